/**
 * Request bodies that are not plain JSON: files, and further media types.
 *
 * @module
 */
export type {}

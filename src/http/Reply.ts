/**
 * Replies that are more than a JSON value.
 *
 * @module
 */
export type {}

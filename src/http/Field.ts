/**
 * What the fields of a schema mean on the wire and in the document.
 *
 * @module
 */
export type {}

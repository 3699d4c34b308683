/**
 * Security schemes, each with its verifier.
 *
 * @module
 */
export type {}

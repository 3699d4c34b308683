/**
 * A live page that shows a program's agents.
 *
 * @module
 */
export * as Inspector from "./Inspector.ts"

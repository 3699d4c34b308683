/**
 * State, reminders and sends in SQLite or PostgreSQL.
 *
 * @module
 */
export * as SqlStore from "./SqlStore.ts"

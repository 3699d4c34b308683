/**
 * The indexes of the messages, which are the same in both dialects. Each is partial, and no query's conditions imply
 * those of two. So a planner has one choice, whatever it believes about a table that fills and empties in seconds.
 */
import type { Tables } from "./tables.ts"

/** `attempts >= 0` always holds. It keeps the queries about one key off the index of all the agent's messages. */
export const isWaiting = "NOT set_aside AND attempts >= 0"

export const isNamed = "name IS NOT NULL"

export const isWaitingReminder = "sender IS NULL AND NOT set_aside"

export const isWaitingSend = "name IS NULL AND NOT set_aside"

export const isDelayedSend = "sender IS NOT NULL AND due > 0 AND NOT set_aside"

export const messageIndexes = ({ messages }: Tables): ReadonlyArray<string> => [
  `CREATE INDEX ${messages}_due ON ${messages} (agent, due, id) WHERE ${isWaiting}`,
  `CREATE UNIQUE INDEX ${messages}_names ON ${messages} (agent, key, name) WHERE ${isNamed}`,
  `CREATE INDEX ${messages}_reminders ON ${messages} (agent, key, due, id) WHERE ${isWaitingReminder}`,
  `CREATE INDEX ${messages}_sends ON ${messages} (agent, key, seq) WHERE ${isWaitingSend}`,
  `CREATE INDEX ${messages}_delayed ON ${messages} (agent, key, sender, due) WHERE ${isDelayedSend}`,
  `CREATE INDEX ${messages}_set_aside ON ${messages} (id) WHERE set_aside`
]

/**
 * A commit as lists of rows, one list for each kind of change. A list goes to the database as one JSON parameter. JSON
 * that is to be stored is a string in it, so that no escape or depth in a value can trouble the database's parser.
 */
import type { Commit } from "../../../internal/durable/storage.ts"

/** The row of a part's change starts with the part's index and the revision that it expects. */
type Of<Rest extends Array<unknown>> = Array<
  readonly [n: number, agent: string, key: string, revision: number, ...Rest]
>

type Text = string | undefined

export interface Changes {
  readonly id: string
  readonly parts: Of<[]>
  readonly values: Of<[name: string, version: number, json: string]>
  readonly destroyed: Of<[]>
  readonly done: Of<[id: string]>
  readonly ticks: Of<[id: string, due: number]>
  readonly cancelled: Of<[name: string]>
  readonly messages: Of<
    [
      id: string,
      toAgent: string,
      toKey: string,
      name: Text,
      sender: Text,
      method: string,
      body: string,
      due: number,
      attempts: number,
      failure: Text
    ]
  >
  readonly receipts: Of<[id: string, outcome: string, expires: number]>
  readonly notes: ReadonlyArray<
    readonly [id: string, wasDue: number, due: number, attempts: number, failure: Text, isSetAside: boolean]
  >
}

/** A time or a limit as an integer column can hold it. Infinity has no JSON. */
export const finite = (n: number): number => Math.max(-Number.MAX_SAFE_INTEGER, Math.min(n, Number.MAX_SAFE_INTEGER))

export const changesOf = ({ id, notes, parts }: Commit): Changes => {
  const changes: Changes = {
    id,
    parts: [],
    values: [],
    destroyed: [],
    done: [],
    ticks: [],
    cancelled: [],
    messages: [],
    receipts: [],
    notes: notes.map((note) => [note.id, note.wasDue, finite(note.due), note.attempts, note.failure, note.isSetAside])
  }
  parts.forEach((part, n) => {
    const { agent, key, revision } = part
    changes.parts.push([n, agent, key, revision])
    for (const { json, name, version } of part.values)
      changes.values.push([n, agent, key, revision, name, version, json])
    if (part.isDestroyed) changes.destroyed.push([n, agent, key, revision])
    for (const id of part.done) changes.done.push([n, agent, key, revision, id])
    for (const { due, id } of part.ticks) changes.ticks.push([n, agent, key, revision, id, finite(due)])
    for (const name of part.cancelled) changes.cancelled.push([n, agent, key, revision, name])
    for (const {
      agent: toAgent,
      attempts,
      body,
      due,
      failure,
      id,
      key: toKey,
      method,
      name,
      sender
    } of part.messages) {
      // prettier-ignore
      changes.messages.push([
        n, agent, key, revision, id, toAgent, toKey, name, sender, method, body, finite(due), attempts, failure
      ])
    }
    for (const { expires, id, outcome } of part.receipts) {
      changes.receipts.push([n, agent, key, revision, id, outcome, finite(expires)])
    }
  })
  return changes
}

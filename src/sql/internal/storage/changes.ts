/**
 * What a commit has besides revisions and values, as a list of rows for each kind of change. A list goes to the database
 * as one JSON parameter. JSON that is to be stored is a string in it, so that no escape or depth in a value can trouble
 * the database's parser.
 */
import type { Commit } from "../../../internal/durable/storage.ts"

/** The row of a part's change starts with the part's index. */
type Of<Rest extends Array<unknown>> = Array<readonly [n: number, ...Rest]>

type Text = string | undefined

export interface Changes {
  readonly destroyed: Of<[agent: string, key: string]>
  readonly done: Of<[id: string]>
  readonly ticks: Of<[id: string, due: number]>
  readonly cancelled: Of<[agent: string, key: string, name: string]>
  readonly messages: Of<
    [
      agent: string,
      key: string,
      id: string,
      name: Text,
      sender: Text,
      method: string,
      body: string,
      due: number,
      attempts: number,
      failure: Text
    ]
  >
  readonly receipts: Of<[agent: string, key: string, id: string, outcome: string, expires: number]>
  readonly notes: ReadonlyArray<
    readonly [id: string, wasDue: number, due: number, attempts: number, failure: Text, isSetAside: boolean]
  >
}

/** A time or a limit as an integer column can hold it. Infinity has no JSON. */
export const finite = (n: number): number => Math.max(-Number.MAX_SAFE_INTEGER, Math.min(n, Number.MAX_SAFE_INTEGER))

export const changesOf = ({ notes, parts }: Commit): Changes => {
  const changes: Changes = {
    destroyed: [],
    done: [],
    ticks: [],
    cancelled: [],
    messages: [],
    receipts: [],
    notes: notes.map((note) => [note.id, note.wasDue, finite(note.due), note.attempts, note.failure, note.isSetAside])
  }
  parts.forEach((part, n) => {
    const { agent, key } = part
    if (part.isDestroyed) changes.destroyed.push([n, agent, key])
    for (const id of part.done) changes.done.push([n, id])
    for (const { due, id } of part.ticks) changes.ticks.push([n, id, finite(due)])
    for (const name of part.cancelled) changes.cancelled.push([n, agent, key, name])
    for (const { agent, attempts, body, due, failure, id, key, method, name, sender } of part.messages) {
      changes.messages.push([n, agent, key, id, name, sender, method, body, finite(due), attempts, failure])
    }
    for (const { expires, id, outcome } of part.receipts)
      changes.receipts.push([n, agent, key, id, outcome, finite(expires)])
  })
  return changes
}

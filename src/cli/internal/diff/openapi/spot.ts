/** A place in both documents at once, and the list that its changes go to. */
import type { Change } from "../report.ts"
import type { Differences, Sender } from "../schema/differences.ts"
import type { Schema } from "../schema/normalForm.ts"
import type { Reader } from "../schema/read.ts"
import type { Source } from "../source.ts"

/** The old and the new. */
export type Pair<A> = readonly [A, A]

export interface Side {
  readonly source: Source
  readonly schema: Reader
}

export interface Spot {
  readonly sides: Pair<Side>
  readonly differences: Differences
  readonly changes: Array<Change>
  readonly operation: string
  readonly location: string
  readonly sender: Sender
}

export const within = (spot: Spot, part: string): Spot => ({
  ...spot,
  location: `${spot.location} ${part}`.trimStart()
})

export const reversed = (spot: Spot): Spot => ({ ...spot, sender: spot.sender === "api" ? "caller" : "api" })

export const note = ({ changes, location, operation }: Spot, breaking: boolean, message: string): void =>
  void changes.push({ breaking, operation, location, message })

/** Reads each of a pair in its own document. */
export const both = <A, B>({ sides }: Spot, pair: Pair<A>, read: (value: A, side: Side) => B): Pair<B> => [
  read(pair[0], sides[0]),
  read(pair[1], sides[1])
]

/** From old and new to sent and accepted, and back: the caller stays as it was, and the API changes. */
export const byRole = <A>({ sender }: Spot, pair: Pair<A>): Pair<A> => (sender === "caller" ? pair : [pair[1], pair[0]])

export const compareSchemas = (spot: Spot, [before, after]: Pair<Schema>): void => {
  for (const change of spot.differences.between(before, after, spot.sender, spot)) spot.changes.push(change)
}

export const compareRequired = (spot: Spot, required: Pair<boolean>): void => {
  if (required[0] !== required[1])
    note(spot, byRole(spot, required)[1], required[1] ? "now required" : "no longer required")
}

export const keysOf = <K>([before, after]: Pair<ReadonlyMap<K, unknown>>): Set<K> =>
  new Set([...before.keys(), ...after.keys()])

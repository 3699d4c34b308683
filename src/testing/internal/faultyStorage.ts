/** A process's connection to its database. Each query takes turns of the scheduler, and can meet a fault. */
import * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import * as Hash from "effect/Hash"
import * as Record from "effect/Record"
import { StoreError } from "../../internal/definition/storeTypes.ts"
import { labelOf } from "../../internal/durable/json.ts"
import type { Address, Commit, Storage } from "../../internal/durable/storage.ts"
import { mix, pick } from "./choices.ts"
import type { StoreFault } from "./faults.ts"

/** What a run offers its stores. */
export interface Stagehand {
  now(): number
  /** Perhaps one of these faults, if the search has it, and the choice that settles its details. */
  chooseFault(key: number, among: ReadonlyArray<StoreFault>): readonly [StoreFault, number] | undefined
  /** Notes a fault that is done. */
  noteFault(text: string): void
}

/** What a connection asks of its process. */
export interface Peer {
  readonly id: number
  isDead(): boolean
  /** Somebody waits for a layer, which a lasting fault would fail. */
  isStarting(): boolean
  crashSoon(): void
}

/** That of a SQL store, by default. */
export const patience = 30_000

const outages = [0, 100, patience * 1.5]

const nothing = { isDestroyed: false, values: [], done: [], ticks: [], cancelled: [], messages: [], receipts: [] }

/** Commits for an instance as a rival would that changed no value. */
const writeAsRival = (storage: Storage, { agent, key }: Address): void => {
  const [stored] = Effect.runSync(storage.load([{ agent, key }]))
  const part = { agent, key, revision: stored!.revision, ...nothing }
  Effect.runSync(storage.commit({ id: "rival", parts: [part], notes: [] }))
}

const failure = (detail: string): Effect.Effect<never, StoreError> => Effect.fail(new StoreError({ detail }))

type Query = (...args: ReadonlyArray<unknown>) => Effect.Effect<unknown, StoreError>

/** `storage` must answer at once, so that nothing comes between a look at the process and a write. */
export const connect = (storage: Storage, peer: Peer, stagehand: Stagehand): Storage => {
  let awayUntil = 0
  const counts = new Map<string, number>()

  /** Which fiber makes a query is a matter of the schedule, so a choice is keyed by what is asked. */
  const keyOf = (subject: string): number => {
    const count = counts.get(subject) ?? 0
    counts.set(subject, count + 1)
    return mix(mix(peer.id, Hash.string(subject)), count)
  }

  const goAway = (choice: number, what: string): Effect.Effect<never, StoreError> => {
    const millis = pick(outages, mix(choice, 1))
    awayUntil = stagehand.now() + millis
    stagehand.noteFault(millis === 0 ? what : `${what}, and the store is away for ${millis} ms`)
    return failure("the test cut the connection")
  }

  const serve = (name: string, args: ReadonlyArray<unknown>): Effect.Effect<unknown, StoreError> => {
    if (peer.isDead()) return failure("the process has crashed")
    if (peer.isStarting()) awayUntil = 0
    if (stagehand.now() < awayUntil) return failure("the test keeps the store away")
    const parts = name === "commit" ? (args[0] as Commit).parts : undefined
    const possible: Array<StoreFault> = ["crash", "storeFailure"]
    if (parts !== undefined) possible.push("lostAck")
    if (parts?.length && !peer.isStarting()) possible.push("staleOwner")
    const subject = parts?.length ? `the commit of ${parts.map(labelOf).join(", ")}` : `the query "${name}"`
    const [fault, choice = 0] = stagehand.chooseFault(keyOf(subject), possible) ?? []
    if (fault === "storeFailure") return goAway(choice, `storeFailure of ${subject}`)
    if (fault === "crash") peer.crashSoon()
    if (fault === "staleOwner") {
      const part = pick(parts!, mix(choice, 1))
      writeAsRival(storage, part)
      stagehand.noteFault(`staleOwner of ${labelOf(part)}, which another instance has written`)
    }
    const answer: Exit.Exit<unknown, StoreError> = Effect.runSyncExit((Reflect.get(storage, name) as Query)(...args))
    return fault === "lostAck" ? goAway(choice, `lostAck of ${subject}`) : answer
  }

  const received = (answer: unknown): Effect.Effect<unknown, StoreError> =>
    Effect.flatMap(Effect.yieldNow, () => (peer.isDead() ? failure("the process has crashed") : Effect.succeed(answer)))

  const queryOf =
    (name: string): Query =>
    (...args) =>
      Effect.flatMap(
        Effect.flatMap(Effect.yieldNow, () => serve(name, args)),
        received
      )

  return Record.map(storage as unknown as Record<string, Query>, (_, name) => queryOf(name)) as unknown as Storage
}

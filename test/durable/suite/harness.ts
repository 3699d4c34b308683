/** What the suite runs on: a real storage behind a tap, through which a test watches commits and makes them go wrong. */
import { it } from "@effect/vitest"
import { Context, Effect, Latch, Layer, Schema, type Scope, Stream } from "effect"
import { TestClock } from "effect/testing"
import { Agent, Method, State, Store } from "effect-agents"
import { engineOf, makeStore } from "../../../src/internal/durable/engine.ts"
import { type Options, settingsOf } from "../../../src/internal/durable/settings.ts"
import type { Commit, Storage } from "../../../src/internal/durable/storage.ts"
import { closable, makeLogs, makeUnhandled } from "../../support/scripted.ts"

export interface Subject {
  readonly skip?: boolean | undefined
  /** Gives the layer of an empty store. */
  readonly layer: Effect.Effect<Layer.Layer<Store.Store, unknown>, never, Scope.Scope>
}

const away = Effect.fail(new Store.StoreError({ detail: "connection refused" }))

const tapOn = (real: Storage) => {
  const tap = {
    commits: [] as Array<Commit>,
    /** The names of the queries that were made. */
    queries: [] as Array<string>,
    /** Commits wait while it is closed. */
    gate: Latch.makeUnsafe(true),
    isAway: false,
    /** Runs after the next commit has landed, whose answer is then lost. */
    loseAnswer: undefined as Effect.Effect<unknown> | undefined,
    inFlight: 0
  }
  const counted = (query: Effect.Effect<unknown, unknown>) =>
    Effect.suspend(
      () => (
        tap.inFlight++,
        Effect.ensuring(
          query,
          Effect.sync(() => tap.inFlight--)
        )
      )
    )
  const commit = Effect.fnUntraced(function* (given: Commit) {
    yield* tap.gate.await
    tap.commits.push(given)
    const refused = yield* counted(real.commit(given))
    const meanwhile = tap.loseAnswer
    tap.loseAnswer = undefined
    return meanwhile === undefined ? refused : yield* Effect.andThen(counted(meanwhile), away)
  })
  const storage = new Proxy(real, {
    get:
      (_, name: string) =>
      (...args) =>
        Effect.suspend(() => {
          tap.queries.push(name)
          return tap.isAway ? away : name === "commit" ? commit(args[0]) : counted(real[name](...args))
        })
  })
  return Object.assign(tap, { storage })
}

export const Count = State.make("Count", { schema: Schema.Int, initial: 0 })
export const Notes = State.make("Notes", { schema: Schema.Array(Schema.String), initial: [] })

const script = {
  payload: Schema.declare((value) => typeof value === "function"),
  success: Schema.Unknown,
  error: Schema.Unknown
}
const note = { payload: Schema.String, success: Schema.Int, error: Schema.Literal("no") }

/** The payload of the first four is what the handler does, given the instance's states. */
export class Box extends Agent.Service<Box>()("Box", {
  run: Method.make(script),
  reenter: Method.make({ ...script, reentrant: true }),
  isolated: Method.make({ ...script, barrier: "isolated" }),
  stream: Method.make({ ...script, stream: true }),
  note: Method.make(note),
  noteOnce: Method.make(note).pipe(State.once({ key: (text) => text, retention: "1 hour" }))
}) {}
export class Boxes extends Agent.keyed(Box, Schema.String) {}

const makeWorld = Effect.fnUntraced(function* (subject: Subject, logs) {
  const real = engineOf(Context.get(yield* Layer.build(Layer.fresh(yield* subject.layer)), Store.Store)).storage
  const taps: Array<ReturnType<typeof tapOn>> = []

  /** Lets all go on that needs no time to pass, the database's answers included. */
  const rest = Effect.gen(function* () {
    const asked = () => taps.reduce((sum, { queries }) => sum + queries.length, 0)
    for (let quiet = 0; quiet < 20; quiet++) {
      const [before, isBusy] = [asked(), taps.some(({ inFlight }) => inFlight > 0)]
      yield* isBusy ? TestClock.withLive(Effect.sleep(1)) : Effect.yieldNow
      if (isBusy || asked() !== before) quiet = 0
    }
  })

  /** A store as another process would have it. */
  const connect = Effect.fnUntraced(function* (options?: Options) {
    const tap = tapOn(real)
    taps.push(tap)
    const store = yield* makeStore(tap.storage, settingsOf("", { pollInterval: Infinity, ...options }))
    return Object.assign(tap, { provide: Effect.provideService(Store.Store, store) })
  })

  /** A process with the keyed agent in it. `onNote` runs in `note`, after its write. */
  const boot = (given: { store?: Options; agent?: object; onNote?; onBuild? } = {}) =>
    Effect.map(
      closable(
        Effect.gen(function* () {
          const tap = yield* connect(given.store)
          const { onUnhandled, unhandled } = makeUnhandled()
          const built: Array<string> = []
          const source = Effect.fnUntraced(function* (key) {
            built.push(key)
            const own = {
              key,
              self: yield* Box,
              boxes: yield* Boxes,
              count: yield* State.open(Count),
              notes: yield* State.open(Notes)
            }
            if (given.onBuild) yield* given.onBuild(own)
            const run = (perform) => perform(own)
            const write = Effect.fnUntraced(function* (text) {
              const { length } = yield* State.updateAndGet(own.notes, (notes) => [...notes, text])
              if (given.onNote) yield* given.onNote(text, own)
              return length
            })
            return Box.handlers({ run, reenter: run, isolated: run, stream: run, note: write, noteOnce: write })
          })
          const boxes = yield* tap.provide(Boxes.make(source, { onUnhandled, ...given.agent }))
          yield* rest
          return {
            tap,
            built,
            unhandled,
            boxes,
            box: boxes.get("a"),
            failed: tap.provide(Stream.runCollect(Store.failed))
          }
        })
      ),
      ([process, stop]) => ({ ...process, stop })
    )

  /** What is durable, read past every agent. */
  const stored = (name: string, key = "a") =>
    Effect.map(real.load([{ agent: "Box", key: JSON.stringify(key) }]), ([row]) => {
      const json = row!.values.find((value) => value.name === name)?.json
      return json === undefined ? undefined : JSON.parse(json)
    })

  /** In `steps` equal steps, since the clock does not wait for a database. */
  const pass = (millis: number, steps = 1) =>
    Effect.andThen(rest, Effect.replicateEffect(Effect.andThen(TestClock.adjust(millis / steps), rest), steps))

  const start = (effect) => Effect.tap(Effect.forkChild(effect), rest)
  return { boot, connect, logs, pass, real, rest, start, stored }
})

export type World = Effect.Success<ReturnType<typeof makeWorld>>

export const testOn =
  (subject: Subject) => (name: string, body: (world: World) => Generator<Effect.Effect<unknown, unknown, unknown>>) =>
    it.effect.skipIf(subject.skip)(name, () => {
      const { logged, logs } = makeLogs()
      return logged(Effect.flatMap(makeWorld(subject, logs), (world) => Effect.gen(() => body(world))))
    })

export type Test = ReturnType<typeof testOn>

export const add =
  (amount = 1) =>
  ({ count }) =>
    State.updateAndGet(count, (n) => n + amount)

export const read = ({ count }) => State.get(count)

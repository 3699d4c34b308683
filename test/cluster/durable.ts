/** An agent that uses a store, and runners that share one storage as processes share a database. */
import { Context, Effect, Exit, Latch, Layer, Schema, Scope } from "effect"
import { Agent, Call, Method, Outbox, Reminder, State, Store } from "effect-agents"
import { AgentCluster } from "effect-agents/cluster"
import { makeStore } from "../../src/internal/durable/engine.ts"
import { makeMemoryStorage } from "../../src/internal/durable/memoryStorage.ts"
import { type Options, settingsOf } from "../../src/internal/durable/settings.ts"
import type { Storage } from "../../src/internal/durable/storage.ts"
import { Refused } from "./fixture.ts"

export class Pad extends Agent.Service<Pad>()("Pad", {
  /** Gives how many notes there are. */
  note: Method.make({ payload: Schema.String, success: Schema.Int }),
  notes: Method.make({ success: Schema.Array(Schema.String) }),
  where: Method.make({ success: Schema.String }),
  pass: Method.make({ payload: { to: Schema.String, texts: Schema.Array(Schema.String) } }),
  remind: Method.make({ payload: { text: Schema.String, after: Schema.Int } }),
  /** Makes a note and releases its call, which then waits for `proceed`. */
  noteAndWait: Method.make({ payload: Schema.String, success: Schema.String }),
  watch: Method.make({ success: Schema.Array(Schema.String), stream: true }),
  /** Waits for `proceed`, and then sends a note to itself. */
  passToSelf: Method.make({ payload: Schema.String }),
  /** A persisted `note`, which refuses a text that starts with "bad". */
  file: Method.make({ payload: Schema.String, success: Schema.Int, error: Refused }).pipe(
    AgentCluster.persisted({ key: (text) => text })
  ),
  fileAndWait: Method.make({ payload: Schema.String, success: Schema.String }).pipe(AgentCluster.persisted())
}) {}

export class Pads extends Agent.keyed(Pad, Schema.String) {}

const Notes = State.make("Notes", { schema: Schema.Array(Schema.String), initial: [] })

/** `log` gets a line for each build and each note, whether or not that is committed. */
export const makePads = () => {
  const log: Array<string> = []
  const proceed = Latch.makeUnsafe()
  const sourceOn = (runner: string) =>
    Effect.fnUntraced(function* (key: string) {
      const [self, pads, notes] = [yield* Pad, yield* Pads, yield* State.open(Notes)]
      log.push(`${runner}: ${key} opens`)
      const note = (text: string) =>
        State.modify(notes, (all) => (log.push(`${runner}: ${key} notes ${text}`), [all.length + 1, [...all, text]]))
      const noteAndWait = (text: string) => Effect.as(Effect.all([note(text), Call.release, proceed.await]), runner)
      return Pad.handlers({
        note,
        notes: () => State.get(notes),
        where: () => Effect.succeed(runner),
        pass: ({ texts, to }) =>
          Effect.forEach(texts, (text) => Outbox.send(pads.get(to).note, text), { discard: true }),
        remind: ({ after, text }) => Reminder.set(text, self.note, text, { after }),
        noteAndWait,
        watch: () => State.changes(notes),
        passToSelf: (text) => Effect.andThen(proceed.await, Outbox.send(self.note, text)),
        file: (text) =>
          Effect.tap(note(text), () => (text.startsWith("bad") ? new Refused({ why: runner }) : Effect.void)),
        fileAndWait: noteAndWait
      })
    })
  return { log, proceed, sourceOn }
}

/** One storage, and for each process a store on it. They don't poll unless they are told to. */
export const makeDatabase = () => {
  const real = makeMemoryStorage()
  const away = Effect.fail(new Store.StoreError({ detail: "connection refused" }))
  const database = {
    /** The names of the queries that were made. */
    queries: [] as Array<string>,
    /** Queries of these names fail. */
    failing: new Set<string>(),
    /** Commits are applied, and then fail. */
    losesAnswers: false,
    /** Commits wait while it is closed. */
    gate: Latch.makeUnsafe(true),
    store: (options?: Options): Layer.Layer<Store.Store> =>
      Layer.effect(Store.Store, makeStore(storage, settingsOf("", { pollInterval: Infinity, ...options })))
  }
  const commit: Storage["commit"] = (given) =>
    Effect.tap(
      Effect.andThen(database.gate.await, () => real.commit(given)),
      () => (database.losesAnswers ? away : Effect.void)
    )
  const storage: Storage = new Proxy(real, {
    get:
      (_, name: string) =>
      (...args: Array<never>) =>
        Effect.suspend(() => {
          database.queries.push(name)
          return database.failing.has(name) ? away : name === "commit" ? commit(args[0]!) : real[name](...args)
        })
  })
  return database
}

/** Builds a layer, which `stop` can close before the test ends. */
export const launch = Effect.fnUntraced(function* <I, S, E, R>(key: Context.Key<I, S>, layer: Layer.Layer<I, E, R>) {
  const scope = yield* Scope.fork(yield* Effect.scope)
  const context = yield* Layer.buildWithScope(Layer.fresh(layer), scope)
  return { context, service: Context.get(context, key), stop: Scope.close(scope, Exit.void) }
})

import { assert, describe, it } from "@effect/vitest"
import { Effect, Fiber, Schedule, Schema, Stream } from "effect"
import { Agent, Call, Tasks } from "effect-agents"
import { AsyncLocalStorage } from "node:async_hooks"
import { A, advance, handlers, makeJobs, type Script, settle } from "../support/scripted.ts"

const tenant = new AsyncLocalStorage<string>()
const look = Effect.sync(() => tenant.getStore() ?? "nobody")

/** Runs on a root fiber of its own, as a server's request does. */
const as = <X>(name: string, script: Effect.Effect<X, unknown, any>) =>
  Effect.map(Effect.context<any>(), (context) => tenant.run(name, () => Effect.runForkWith(context)(script)))

const makeNotes = () => {
  const seen: Record<string, string> = {}
  return { seen, note: (where: string) => Effect.map(look, (name) => void (seen[where] = name)) }
}

describe("a handler sees the store of its own caller", () => {
  const calls: Record<string, (a: A["Service"], script: Script) => Script> = {
    "that waits": (a, script) => a.run(script),
    "that forks": (a, script) => Effect.flatMap(a.run.fork(script), Call.join),
    "that sends": (a, script) => a.run.send(script),
    "that streams": (a, script) => Stream.runDrain(a.stream(Stream.fromEffect(script)))
  }

  for (const [name, call] of Object.entries(calls)) {
    it.effect(`${name}, whether the call is queued or Pending, and in its finalizers`, () =>
      Effect.gen(function* () {
        const seen: Array<string> = []
        const note = Effect.map(look, (name) => void seen.push(name))
        const script = Effect.all([note, Effect.addFinalizer(() => note), Effect.sleep(1), note])
        const a = yield* A.make(handlers, { capacity: { accepted: 2 } })
        for (const name of ["ada", "bo", "cy"]) yield* as(name, call(a, script))
        yield* Effect.forkChild(call(a, script))
        for (let i = 0; i < 4; i++) yield* advance(1)
        assert.deepStrictEqual(
          seen,
          ["ada", "bo", "cy", "nobody"].flatMap((name) => [name, name, name])
        )
      })
    )
  }

  it.effect("when another caller's listener ends it", () =>
    Effect.gen(function* () {
      const { note, seen } = makeNotes()
      const a = yield* A.make(handlers)
      const script = Effect.andThen(
        Effect.addFinalizer(() => note("finalizer")),
        Effect.never
      )
      const call = yield* Effect.flatMap(as("ada", a.run.fork(script)), Fiber.join)
      yield* as("bo", a.run(Effect.void, { listener: () => Call.cancel(call) }))
      yield* settle
      assert.deepStrictEqual(seen, { finalizer: "ada" })
    })
  )
})

it.effect("a listener sees the store of whoever added it", () =>
  Effect.gen(function* () {
    const { note, seen } = makeNotes()
    const a = yield* A.make(handlers)
    yield* as(
      "operator",
      Agent.listen(a, () => note("agent's"), { state: "Executing" })
    )
    yield* as("ada", a.run(Effect.sleep(1)))
    yield* as("bo", a.run(Effect.void, { listener: (call) => note(call.state) }))
    yield* advance(1)
    assert.deepStrictEqual(seen, {
      "agent's": "operator",
      Starting: "bo",
      Accepted: "bo",
      Executing: "bo",
      Finished: "bo"
    })
  })
)

describe("what is the agent's own sees no caller's store", () => {
  const builder = (note: (where: string) => Effect.Effect<void>) =>
    Effect.gen(function* () {
      yield* note("builder")
      yield* Effect.forkScoped(Effect.delay(note("timer"), 1))
      yield* Effect.addFinalizer(() => note("finalizer"))
      return handlers
    })
  const nobody = { builder: "nobody", timer: "nobody", finalizer: "nobody" }

  it.effect.each([{ idleTimeout: 10 }, { maxLive: 1 }])("in a key's instance that is closed by %j", (options) =>
    Effect.gen(function* () {
      const { note, seen } = makeNotes()
      const source = (key: string) => (key === "a" ? ((seen.source = Effect.runSync(look)), builder(note)) : handlers)
      const { get } = yield* Effect.flatMap(
        as("maker", Agent.keyed(A, Schema.String).make(source, options)),
        Fiber.join
      )
      yield* as("ada", get("a").run(Effect.void))
      yield* advance(1)
      yield* as("bo", get("b").run(Effect.void))
      yield* advance(10)
      assert.deepStrictEqual(seen, { source: "nobody", ...nobody })
    })
  )

  it.effect("in a pooled task", () =>
    Effect.gen(function* () {
      const { note, seen } = makeNotes()
      const a = yield* A.make(Tasks.dynamic(builder(note), { timeToLive: 10 }))
      yield* as("ada", a.run(Effect.void))
      yield* advance(10)
      assert.deepStrictEqual(seen, nobody)
    })
  )

  it.effect("in a restart, and in onUnhandled", () =>
    Effect.gen(function* () {
      const { note, seen } = makeNotes()
      const a = yield* A.make(builder(note), { restart: Schedule.forever, onUnhandled: () => note("onUnhandled") })
      yield* as("ada", a.run.send(Effect.die("defect")))
      yield* advance(1)
      assert.deepStrictEqual(seen, { ...nobody, onUnhandled: "nobody" })
    })
  )

  it.effect("nor one that another builder has entered", () =>
    Effect.gen(function* () {
      const jobs = makeJobs()
      const source = (key: string) =>
        Effect.as(
          Effect.andThen(
            Effect.flatMap(look, jobs.note),
            Effect.sync(() => tenant.enterWith(key))
          ),
          handlers
        )
      const { get } = yield* Agent.keyed(A, Schema.String).make(source)
      for (const key of "ab") yield* jobs.note(yield* get(key).run(look) as Effect.Effect<string>)
      assert.deepStrictEqual(jobs.log, Array(4).fill("nobody"))
    })
  )
})

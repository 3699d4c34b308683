/** What a program sets, and how it runs, holds inside its agents. */
import { assert, describe, it } from "@effect/vitest"
import {
  Cause,
  Context,
  Deferred,
  Effect,
  Exit,
  Fiber,
  Option,
  References,
  Schema,
  Scope,
  Stream,
  type Tracer
} from "effect"
import { Agent, Call, Tasks } from "effect-agents"
import { onTestFinished, vi } from "vitest"
import { A, advance, B, closable, handlers, makeLogs, type Script, start } from "../support/scripted.ts"

class As extends Agent.keyed(A, Schema.String) {}

describe("a timer that its handler sets again inside a span", () => {
  const ancestorsOf = (span: Tracer.AnySpan): number =>
    span._tag === "Span" && Option.isSome(span.parent) ? 1 + ancestorsOf(span.parent.value) : 0

  const calls: Record<string, (a: A["Service"], tick: Script) => Script> = {
    "is not sampled": (a, tick) => Effect.forkDetach(Effect.withSpan(a.run.send(tick), "timer", { sampled: false })),
    sends: (a, tick) => Effect.forkDetach(a.run.send(tick)),
    waits: (a, tick) => Effect.forkDetach(a.run(tick)),
    "has a span of its own": (a, tick) =>
      Effect.forkDetach(Effect.withSpan(a.run(tick), "timer"), { startImmediately: true })
  }

  for (const [name, again] of Object.entries(calls)) {
    it.effect(`keeps its trace and only its latest spans, if it ${name}`, () =>
      Effect.gen(function* () {
        const a = yield* A.make(handlers)
        const last = yield* Deferred.make<Tracer.Span, unknown>()
        let ticks = 0
        const tick: Script = Effect.suspend(() =>
          ++ticks < 500 ? again(a, tick) : Deferred.into(Effect.currentSpan, last)
        )
        const first = yield* Effect.withSpan(Effect.andThen(a.run(tick), Effect.currentSpan), "request")
        const span = yield* Deferred.await(last)
        assert.strictEqual(span.traceId, first.traceId)
        assert.isBelow(ancestorsOf(span), 40)
      })
    )
  }
})

describe("the program's log level", () => {
  const levels = [
    ["Error", Effect.logInfo, []],
    ["Debug", Effect.logDebug, ["build", "close", "handler", "timer"]]
  ] as const

  it.effect.each(levels)("%s holds in builders, timers and finalizers", ([level, log, expected]) =>
    Effect.gen(function* () {
      const setUp = Effect.all([log("build"), Effect.forkScoped(log("timer")), Effect.addFinalizer(() => log("close"))])
      const build = Effect.as(setUp, handlers)
      const keyed = Effect.map(
        As.make(() => build),
        ({ get }) => ({ ...get("a") })
      )
      for (const make of [A.make(build), A.make(Tasks.dynamic(build)), keyed]) {
        const { logs, logged } = makeLogs()
        const program = Effect.flatMap(make, (a) => Effect.andThen(a.run(log("handler")), advance(1)))
        yield* program.pipe(Effect.scoped, logged, Effect.provideService(References.MinimumLogLevel, level))
        assert.deepStrictEqual(logs.map(({ text }) => text).sort(), expected)
      }
    })
  )

  it.effect.each([
    ["Info", 2],
    ["Error", 1],
    ["None", 0]
  ] as const)("%s holds in the library's own lines", ([level, lines]) =>
    Effect.gen(function* () {
      const { logs, logged } = makeLogs()
      const [a] = yield* closable(logged(Effect.provideService(A.make(handlers), References.MinimumLogLevel, level)))
      yield* a.run.send(Effect.timeout(a.run(Effect.void), 10))
      yield* Effect.andThen(advance(1), advance(9))
      assert.lengthOf(logs, lines)
    })
  )
})

describe("a call value", () => {
  it.effect("crosses though another copy of the package declared it", () =>
    Effect.gen(function* () {
      vi.resetModules()
      const copy = yield* Effect.promise(() => import("effect-agents"))
      assert.notStrictEqual(copy.Call.Value, Call.Value)
      const Tenant = copy.Call.Value("test/everyday/Tenant", Schema.String)
      const a = yield* A.make(handlers)
      assert.strictEqual(yield* Effect.provideService(a.run(Tenant as never), Tenant, "ada"), "ada")
    })
  )

  it.effect("that is missing is a defect that names its reader and the remedy", () =>
    Effect.gen(function* () {
      const User = Call.Value("User", Schema.String)
      const [a, b] = yield* Effect.all([A.make(handlers), B.make(handlers)])
      const cause = yield* Effect.flip(Effect.sandbox(a.run(b.urgent(User as never))))
      assert.isTrue(Context.isServiceNotFoundError(Cause.squash(cause)))
      const message =
        /B\.urgent reads the call value User, .*Effect\.provideService\(User, value\).*Effect\.serviceOption/
      assert.match((Cause.squash(cause) as Error).message, message)
      assert.match(Cause.pretty(cause), message)
    })
  )
})

it.effect("a timeout that has been counted down past zero only looks", () =>
  Effect.gen(function* () {
    const [busy, idle] = yield* Effect.all([A.make(handlers), B.make(handlers)])
    const call = yield* busy.run.fork(Effect.never)
    for (const timeout of [-1, "-5 seconds", -Infinity] as const) {
      const looks = Effect.all([
        Call.awaitState(call, "Executing", { timeout }),
        Call.awaitState(call, "Finished", { timeout }),
        Agent.await(idle, { timeout }),
        Agent.await(busy, { timeout }),
        Agent.awaitAll([idle, busy], { timeout })
      ])
      assert.deepStrictEqual(yield* Effect.flatMap(start(looks), Fiber.join), [true, false, true, false, false])
    }
  })
)

describe("under runSync", () => {
  let now = 0
  const long = Effect.as(
    Effect.forEach(Array.from({ length: 20_000 }), () => Effect.sync(() => (now += 0.01)), { discard: true }),
    "done"
  )
  const runSync = (use: (a: A["Service"], b: B["Service"]) => Script) => {
    const scope = Scope.makeUnsafe()
    onTestFinished(() => Effect.runPromise(Scope.close(scope, Exit.void)))
    // Each long handler takes more than a turn's budget, on any machine.
    vi.spyOn(Date, "now").mockImplementation(() => now)
    const agents = Effect.all([A.make(handlers), B.make(handlers)])
    return Effect.runSync(
      Scope.provide(
        Effect.flatMap(agents, ([a, b]) => use(a, b)),
        scope
      )
    )
  }

  it("a long handler ends, however it is called", () => {
    const calls: Array<Parameters<typeof runSync>[0]> = [
      (a) => a.run(long),
      (a, b) => a.run(b.run(long)),
      (a) => Effect.flatMap(a.run.fork(long), Call.join),
      (a) => Effect.andThen(a.run.send(long), a.run(long)),
      (a) => Effect.andThen(Effect.replicateEffect(a.run.send(long), 4), a.run(long)),
      (a) => Effect.map(Stream.runCollect(a.stream(Stream.fromEffect(long))), ([first]) => first),
      () =>
        Effect.flatMap(
          As.make(() => handlers),
          ({ get }) => get("a").run(long)
        )
    ]
    assert.deepStrictEqual(calls.map(runSync), Array(calls.length).fill("done"))
  })

  it("calls that are passed round for ever do not keep it from returning", () => {
    const round = (from: A["Service"], to: A["Service"]): Script => Effect.suspend(() => to.run.send(round(to, from)))
    assert.deepStrictEqual([runSync((a) => round(a, a)), runSync((a, b) => round(a, b))], [undefined, undefined])
  })

  it("a task that is freed goes to the next call", () => {
    const next = runSync((a) =>
      Effect.gen(function* () {
        const [first, second] = yield* Effect.all([a.run.fork(Effect.never), a.run.fork(Effect.succeed("served"))])
        return yield* Effect.andThen(Call.cancel(first), Call.join(second))
      })
    )
    assert.strictEqual(next, "served")
    const gate = Deferred.makeUnsafe<number>()
    const all = runSync((a) =>
      Effect.all([a.run(Deferred.await(gate)), a.run(Effect.succeed(2)), Deferred.succeed(gate, 1)], { concurrency: 3 })
    )
    assert.deepStrictEqual(all, [1, 2, true])
  })

  it.live.each(["send", "waiting call"])("the handler of a %s that outlives it lets the event loop in", (kind) =>
    Effect.gen(function* () {
      const a = yield* A.make(handlers)
      let [hasTicked, turns] = [false, 0]
      setImmediate(() => (hasTicked = true))
      const poll = Effect.whileLoop({
        while: () => !hasTicked && ++turns < 1000,
        body: () => Effect.yieldNow,
        step() {}
      })
      Effect.runSync(Effect.forkDetach(kind === "send" ? a.run.send(poll) : a.run(poll), { startImmediately: true }))
      yield* Agent.awaitIdle(a)
      assert.isBelow(turns, 10)
    })
  )
})

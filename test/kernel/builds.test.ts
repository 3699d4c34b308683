/** The builds that an agent begins for its calls: a key's, and a pooled task's. */
import { assert, describe, it } from "@effect/vitest"
import { Effect, Option, Schedule, Schema, type Scope, Tracer } from "effect"
import { Agent, Call, Tasks } from "effect-agents"
import { A, advance, handlers, makeUnhandled, outcome, peek, type Script, start, timers } from "../support/scripted.ts"

class As extends Agent.keyed(A, Schema.String) {}

const User = Call.Value("test/builds/User", Schema.String)
const served = Effect.succeed("served")

type Make = (setUp: Script, options?: Agent.Options) => Effect.Effect<A["Service"], unknown, Scope.Scope>

const pooled = (setUp: Script) => Tasks.dynamic(Effect.as(setUp, handlers), { max: 1 })

const kinds: Record<string, Make> = {
  "a key": (setUp, options) =>
    Effect.map(
      As.make(() => Effect.as(setUp, handlers), options),
      ({ get }) => ({ ...get("a") })
    ),
  "a pooled task": (setUp, options) => A.make(pooled(setUp), options),
  "a key's pooled task": (setUp, options) =>
    Effect.map(
      As.make(() => pooled(setUp), options),
      ({ get }) => ({ ...get("a") })
    )
}

/** Each build does the next of `setUps`, and the last from then on. */
const makeBuilds = (...setUps: Array<Script>) => {
  const log: Array<string> = []
  let count = 0
  const setUp = Effect.suspend(() => {
    const own = ++count
    log.push(`build ${own}`)
    const closed = Effect.addFinalizer(() => Effect.sync(() => log.push(`close ${own}`)))
    return Effect.andThen(closed, setUps[own - 1] ?? setUps.at(-1)!)
  })
  return { log, setUp }
}

const recordSpans = () => {
  const spans: Array<Tracer.Span> = []
  const tracer = Tracer.make({ span: (options) => spans[spans.push(new Tracer.NativeSpan(options)) - 1]! })
  return { traced: Effect.withTracer(tracer), named: (name: string) => spans.find((span) => span.name === name)! }
}

describe.each(Object.entries(kinds))("the build of %s", (_, make) => {
  it.effect("is reported if it fails after its caller has left", () =>
    Effect.gen(function* () {
      const { onUnhandled, unhandled } = makeUnhandled()
      const a = yield* make(Effect.delay(Effect.fail("no database"), 100), { onUnhandled })
      yield* start(Effect.timeout(a.run(served), 50))
      yield* advance(100)
      assert.deepStrictEqual(unhandled, [[undefined, { error: "no database" }]])
    })
  )

  it.effect("is not reported if a caller hears of its failure", () =>
    Effect.gen(function* () {
      const { onUnhandled, unhandled } = makeUnhandled()
      const a = yield* make(makeBuilds(Effect.fail("at once"), Effect.delay(Effect.fail("later"), 1)).setUp, {
        onUnhandled
      })
      const callers = [yield* start(a.run(served)), yield* start(a.run(served))]
      yield* advance(1)
      assert.deepStrictEqual([callers.map(peek), unhandled], [["TaskUnavailable", "TaskUnavailable"], []])
    })
  )

  it.effect("is interrupted a second after the last call that wanted it has left", () =>
    Effect.gen(function* () {
      const { log, setUp } = makeBuilds(Effect.never, Effect.void)
      const a = yield* make(setUp)
      yield* start(Effect.timeout(a.run(served), 100))
      yield* start(a.run(served, { expiration: 5000 }))
      yield* advance(5999)
      assert.deepStrictEqual(log, ["build 1"])
      yield* advance(1)
      assert.deepStrictEqual([log, yield* timers], [["build 1", "close 1"], []])
      assert.strictEqual(yield* a.run(served), "served")
    })
  )

  it.effect("is begun anew for a call that comes when it is no longer wanted", () =>
    Effect.gen(function* () {
      const { log, setUp } = makeBuilds(Effect.never, Effect.void)
      const a = yield* make(setUp)
      const caller = yield* start(Effect.retry(Effect.timeout(a.run(served), 100), { times: 1 }))
      yield* advance(100)
      assert.deepStrictEqual([peek(caller), log], ["served", ["build 1", "close 1", "build 2"]])
    })
  )

  it.effect("ends though its callers retry sooner than it takes", () =>
    Effect.gen(function* () {
      const a = yield* make(Effect.sleep(1000))
      const caller = yield* start(Effect.eventually(Effect.timeout(a.run(served), 100)))
      for (let i = 0; i < 30; i++) yield* advance(100)
      assert.strictEqual(peek(caller), "served")
    })
  )

  it.effect("sees neither the span nor the call values of its maker or its caller", () =>
    Effect.gen(function* () {
      const seen: Array<unknown> = []
      const look = Effect.all([Effect.serviceOption(User), Effect.option(Effect.currentSpan)])
      const setUp = Effect.map(look, ([user, span]) => seen.push(Option.getOrNull(user), Option.getOrNull(span)?.name))
      const a = yield* make(setUp).pipe(Effect.provideService(User, "ada"), Effect.withSpan("ada's request"))
      yield* a.run(served).pipe(Effect.provideService(User, "bo"), Effect.withSpan("bo's request"))
      assert.deepStrictEqual(seen, [null, "A.<build>"])
    })
  )

  it.effect("is a trace of its own, linked to that of its call, which its timers are no part of", () =>
    Effect.gen(function* () {
      const { named, traced } = recordSpans()
      const timer = Effect.forkScoped(Effect.delay(Effect.withSpan(Effect.void, "timer"), 1))
      const a = yield* traced(make(Effect.andThen(timer, Effect.withSpan(Effect.void, "load"))))
      yield* traced(Effect.withSpan(a.run(served), "request"))
      yield* advance(1)
      const build = named("A.<build>")
      assert.deepStrictEqual(
        build.links.map(({ span }) => span.traceId),
        [named("request").traceId]
      )
      assert.deepStrictEqual(
        [build, named("load"), named("timer")].map(({ parent }) => Option.getOrNull(parent)?.spanId),
        [undefined, build.spanId, undefined]
      )
    })
  )
})

it.effect("a key's instance keeps its listeners when its build is given up, and a build for no call goes on", () =>
  Effect.gen(function* () {
    const { log, setUp } = makeBuilds(Effect.never, Effect.void)
    const a = (yield* As.make(() => Effect.as(setUp, handlers))).get("a")
    yield* Agent.listen(a, (call) => Effect.sync(() => log.push(call.completion!)), { state: "Finished" })
    yield* advance("1 hour")
    yield* start(a.run(served, { expiration: 1 }))
    yield* advance("1 hour")
    yield* a.run(served)
    assert.deepStrictEqual(log, ["build 1", "Expired", "close 1", "build 2", "Handled"])
  })
)

it.effect("a pooled task's build goes on with no call, while another task serves them", () =>
  Effect.gen(function* () {
    const { log, setUp } = makeBuilds(Effect.void, Effect.sleep("1 minute"))
    const a = yield* A.make(Tasks.dynamic(Effect.as(setUp, handlers)))
    yield* start(Effect.all([a.run(Effect.sleep(1)), a.run(served)], { concurrency: 2 }))
    yield* advance("1 hour")
    assert.deepStrictEqual(log, ["build 1", "build 2"])
  })
)

it.effect("a restart does not see its maker's call value, and says so if it needs it", () =>
  Effect.gen(function* () {
    const { onUnhandled, unhandled } = makeUnhandled()
    const made = A.make(Effect.as(User, handlers), { restart: Schedule.recurs(1), onUnhandled })
    const a = yield* Effect.provideService(made, User, "ada")
    yield* outcome(a.run(Effect.die("defect")))
    yield* advance(1)
    assert.match(String(unhandled), /A\.<build> reads the call value test\/builds\/User, .*Read it in a handler/)
  })
)

import { assert, describe, it } from "@effect/vitest"
import { Cache, Deferred, Effect, Fiber, Schema, Sink, Stream, Supervisor } from "effect"
import { Agent, Call } from "effect-agents"
import {
  A,
  advance,
  B,
  handlers,
  makeJobs,
  makeLogs,
  outcome,
  peek,
  type Script,
  settle,
  start,
  timers
} from "../support/scripted.ts"

class As extends Agent.keyed(A, Schema.String) {}

const pair = Effect.gen(function* () {
  const { logs, logged } = makeLogs()
  const [a, b] = yield* logged(Effect.all([A.make(handlers), B.make(handlers)]))
  return { a, b, logs, back: b.run(a.urgent(Effect.void)) }
})

const cycle = { deadlock: ["B.run", "A.urgent", "A.run"] }
const served = Effect.succeed("served")
const cacheOf = (lookup: Script) => Cache.make({ lookup: () => lookup, capacity: 1 })

const ways: Record<string, (wait: Script) => Script> = {
  "Effect.all": (wait) => Effect.all([wait, Effect.void], { concurrency: 2 }),
  "Effect.forEach": (wait) => Effect.forEach([1, 2, 3], (n) => (n === 3 ? wait : Effect.yieldNow), { concurrency: 2 }),
  "Effect.zip": (wait) => Effect.zip(Effect.yieldNow, wait, { concurrent: true }),
  "Effect.race": (wait) => Effect.race(wait, Effect.interrupt),
  "Fiber.join": (wait) => Effect.flatMap(Effect.forkChild(wait), Fiber.join),
  "a join that comes later": (wait) => Effect.flatMap(start(wait), Fiber.join),
  "Fiber.joinAll": (wait) => Effect.flatMap(Effect.forEach([Effect.void, wait], start), Fiber.joinAll),
  "Effect.cached": (wait) => Effect.flatten(Effect.cached(wait)),
  "Cache.get": (wait) => Effect.flatMap(cacheOf(wait), (cache) => Cache.get(cache, 0)),
  "one inside another": (wait) => ways["Effect.all"]!(ways["Fiber.join"]!(ways["Effect.zip"]!(wait)))
}

const settled = (effect: Script) => Effect.map(Effect.tap(start(effect), Effect.replicateEffect(settle, 3)), peek)

describe("a cycle through other fibers is broken at once", () => {
  for (const [name, through] of Object.entries(ways)) {
    it.effect(`under ${name}, in either agent`, () =>
      Effect.gen(function* () {
        const { a, b, back, logs } = yield* pair
        assert.deepStrictEqual(yield* settled(a.run(through(back))), cycle)
        assert.deepStrictEqual(yield* settled(a.run(b.run(through(a.urgent(Effect.void))))), cycle)
        assert.deepStrictEqual([logs, yield* timers], [[], []])
      })
    )
  }

  it.effect("when every side of a race is in one", () =>
    Effect.gen(function* () {
      const { a } = yield* pair
      const race = Effect.raceAll([a.urgent(Effect.void), a.urgent(Effect.void), a.urgent(Effect.void)])
      assert.deepStrictEqual(yield* settled(a.run(race)), { deadlock: ["A.run", "A.urgent"] })
    })
  )

  it.effect("when the last fiber that could have moved ends, and not before", () =>
    Effect.gen(function* () {
      const { a, back } = yield* pair
      const caller = yield* start(a.run(Effect.all([back, Effect.sleep(100), Effect.sleep(200)], { concurrency: 3 })))
      yield* advance(199)
      assert.strictEqual(peek(caller), "waiting")
      yield* advance(1)
      assert.deepStrictEqual(peek(caller), cycle)
    })
  )

  it.effect.each(["before", "after"])("when a handler shares a lookup that began outside, and calls %s", (when) =>
    Effect.gen(function* () {
      const jobs = makeJobs()
      const { a } = yield* pair
      const cache = yield* cacheOf(Effect.andThen(jobs.hold("lookup"), a.urgent(Effect.void)))
      yield* start(Cache.get(cache, 0))
      const caller = yield* start(a.run(Effect.andThen(jobs.hold("handler"), Cache.get(cache, 0))))
      yield* when === "before" ? jobs.release("lookup", "handler") : jobs.release("handler", "lookup")
      assert.deepStrictEqual(peek(caller), { deadlock: ["A.run", "A.urgent"] })
    })
  )

  it.effect("when a lowered limit makes it", () =>
    Effect.gen(function* () {
      const a = yield* A.make(handlers, { concurrency: 2 })
      yield* a.run.fork(Effect.never)
      const caller = yield* start(a.run(ways["Effect.all"]!(a.urgent(Effect.void))))
      yield* Effect.andThen(Agent.configure(a, { concurrency: 1 }), settle)
      assert.deepStrictEqual(peek(caller), { deadlock: ["A.run", "A.urgent"] })
    })
  )

  it.effect("between keys, and through a key's builder and finalizer", () =>
    Effect.gen(function* () {
      const heard: Array<unknown> = []
      const call = (key: string, script: Script) =>
        ways["Effect.all"]!(As.use(({ get }) => get(key).run(script)) as Script)
      const note = (script: Script) => Effect.map(outcome(script), (shown) => void heard.push(shown))
      const source = (key: string) =>
        Effect.as(
          key === "builds"
            ? note(call(key, Effect.void))
            : Effect.addFinalizer(() => (key === "closes" ? note(call("other", call(key, Effect.void))) : Effect.void)),
          handlers
        )
      const { get } = yield* As.make(source, { idleTimeout: 10 })
      yield* start(note(get("a").run(call("b", call("a", Effect.void)))))
      yield* start(get("builds").run(Effect.void))
      yield* get("closes").run(Effect.void)
      yield* advance(10)
      assert.deepStrictEqual(
        heard.map((shown: any) => shown.deadlock?.toSorted()),
        [
          ["A.run", "A.run", "A.run"],
          ["A.<build>", "A.run"],
          ["A.<build>", "A.<close>", "A.run", "A.run"]
        ]
      )
    })
  )

  it.effect("when a fan-out pulls a stream that calls back", () =>
    Effect.gen(function* () {
      const { a, b } = yield* pair
      const inFanOut = (script: Script) => settled(a.run(ways["Effect.all"]!(script)))
      assert.deepStrictEqual(yield* inFanOut(Stream.runDrain(b.stream(Stream.fromEffect(a.urgent(Effect.void))))), {
        deadlock: ["B.stream", "A.urgent", "A.run"]
      })
    })
  )

  it.effect("beside a supervisor of the user's, which still sees the handler's fibers", () =>
    Effect.gen(function* () {
      const blocked = new Set<number>()
      const supervisor = { onStart() {}, onEnd() {}, onUnblock() {}, onBlock: ({ id }) => void blocked.add(id) }
      const { a, back } = yield* Effect.provideService(pair, Supervisor.Supervisor, supervisor)
      let id = 0
      const noted = Effect.andThen(
        Effect.map(Effect.fiberId, (own) => (id = own)),
        back
      )
      assert.deepStrictEqual(yield* settled(a.run(ways["Effect.all"]!(noted))), cycle)
      assert.isTrue(blocked.has(id))
      assert.deepStrictEqual(yield* settled(a.run(Effect.withSupervisor(back, { ...supervisor }))), cycle)
    })
  )
})

describe("there is no false alarm", () => {
  it.effect("while another fiber of the fan-out may fail, and so end it", () =>
    Effect.gen(function* () {
      const { a, back } = yield* pair
      const caller = yield* start(a.run(Effect.all([back, Effect.delay(Effect.fail("no"), 10)], { concurrency: 2 })))
      yield* advance(10)
      assert.deepStrictEqual(peek(caller), { error: "no" })
    })
  )

  it.effect("while the other side of a race waits for a healthy agent", () =>
    Effect.gen(function* () {
      const { a, b } = yield* pair
      const caller = yield* start(a.run(Effect.race(a.run(Effect.void), b.run(Effect.delay(served, 10)))))
      yield* advance(10)
      assert.strictEqual(peek(caller), "served")
    })
  )

  it.effect("for a child that nobody waits for, of which nothing is logged either", () =>
    Effect.gen(function* () {
      const { a, b, back, logs } = yield* pair
      const children: Array<Fiber.Fiber<unknown, unknown>> = []
      const leave = Effect.map(Effect.forkDetach(back), (child) => children.push(child))
      const busy = ways["Effect.all"]!(Effect.sleep("1 minute"))
      const caller = yield* start(a.run(Effect.all([leave, Effect.forkChild(b.run(Effect.void)), busy])))
      yield* advance("1 minute")
      assert.deepStrictEqual([caller.pollUnsafe()?._tag, children.map(peek), logs], ["Success", [undefined], []])
    })
  )

  it.effect("when a handler gives the rest of a stream away, and joins a child that calls its agent", () =>
    Effect.gen(function* () {
      const { a, b } = yield* pair
      const script = Effect.gen(function* () {
        const [, rest] = yield* Stream.peel(b.stream(Stream.rechunk(Stream.make(1, 2), 1)), Sink.head())
        yield* Effect.forkChild(Effect.delay(Stream.runDrain(rest), 1000))
        return yield* ways["Fiber.join"]!(b.run(served))
      })
      const caller = yield* start(a.run(script))
      yield* advance(1000)
      assert.strictEqual(peek(caller), "served")
    })
  )

  it.effect("when two children share a stream's pull, and one calls its agent", () =>
    Effect.gen(function* () {
      const { a, b } = yield* pair
      const script = Effect.gen(function* () {
        const pull = yield* Stream.toPull(b.stream(Stream.make(1)))
        yield* Effect.forkChild(Effect.delay(Effect.ignore(pull), 1000))
        return yield* ways["Fiber.join"]!(Effect.andThen(pull, b.run(served)))
      })
      const caller = yield* start(a.run(script))
      yield* advance(1000)
      assert.strictEqual(peek(caller), "served")
    })
  )

  it.effect("when a stream's consumer under a timeout calls its agent", () =>
    Effect.gen(function* () {
      const { a, b } = yield* pair
      const consume = Stream.runForEach(b.stream(Stream.make(1)), () => b.run(Effect.void))
      const caller = yield* start(a.run(Effect.timeoutOrElse(consume, { duration: 10, orElse: () => served })))
      yield* advance(10)
      assert.strictEqual(peek(caller), "served")
    })
  )
})

describe("a cycle that only a timeout ends", () => {
  const endings: Record<string, (a: A["Service"], back: Script) => Script> = {
    "Effect.timeout": (_, back) => Effect.timeout(back, 2000),
    "a race against a sleep": (_, back) => Effect.race(back, Effect.sleep(2000)),
    "a timeout of a join": (_, back) =>
      Effect.flatMap(Effect.forkDetach(back), (f) => Effect.timeout(Fiber.join(f), 2000)),
    "a timeout that must wait for it": (_, back) => Effect.timeout(Effect.uninterruptible(back), 2000),
    "an expiration": (a) => Effect.timeout(a.urgent(Effect.void, { expiration: 2000 }), "1 day"),
    "the timeout of awaitState": (a) =>
      Effect.flatMap(a.urgent.fork(Effect.void), Call.awaitState("Finished", { timeout: 2000 }))
  }

  for (const [name, script] of Object.entries(endings)) {
    it.effect(`is logged when ${name} does, and leaves no timer`, () =>
      Effect.gen(function* () {
        const { a, back, logs } = yield* pair
        yield* start(a.run(script(a, back)))
        yield* advance(1999)
        assert.deepStrictEqual(logs, [])
        yield* advance(1)
        assert.deepStrictEqual([logs.map(({ level }) => level), yield* timers], [["Warn"], []])
        assert.match(logs[0]!.text, /^A deadlock was ended by a timeout.*A\.urgent → A\.run/)
      })
    )
  }

  it.effect("is logged at most once a minute, over all the keys of an agent", () =>
    Effect.gen(function* () {
      const { logs, logged } = makeLogs()
      const { get } = yield* logged(As.make(() => handlers))
      for (const key of "abc") {
        yield* start(get(key).run(Effect.eventually(Effect.timeout(get(key).urgent(Effect.void), 2000))))
      }
      const counts = []
      for (let seconds = 2; seconds <= 62; seconds += 2) counts.push((yield* advance(2000), logs.length))
      assert.deepStrictEqual(counts, [...Array(30).fill(1), 2])
    })
  )

  it.effect("is not logged if it has come apart in time", () =>
    Effect.gen(function* () {
      const { a, logs } = yield* pair
      const never = Deferred.await(yield* Deferred.make())
      yield* start(a.run(Effect.timeout(a.urgent(never), 2000)))
      yield* Agent.configure(a, { concurrency: 2 })
      yield* advance("1 hour")
      assert.deepStrictEqual(logs, [])
    })
  )
})

describe("a cycle that a timeout has yet to end", () => {
  it.effect("is named in one warning when it has lasted 5 seconds", () =>
    Effect.gen(function* () {
      const { logs, logged } = makeLogs()
      const [a, b] = yield* logged(Effect.all([A.make(handlers), B.make(handlers)]))
      const caller = yield* start(a.run(b.run(Effect.timeout(a.urgent(Effect.void), "1 day"))))
      yield* advance(4999)
      assert.deepStrictEqual(logs, [])
      yield* advance(1)
      assert.deepStrictEqual(
        logs.map(({ level }) => level),
        ["Warn"]
      )
      for (const name of ["A.run", "B.run", "A.urgent"]) assert.include(logs[0]!.text, name)
      yield* advance("1 hour")
      assert.deepStrictEqual([logs.length, peek(caller)], [1, "waiting"])
    })
  )

  it.effect("is warned of once, however many children wait in it", () =>
    Effect.gen(function* () {
      const { logs, logged } = makeLogs()
      const a = yield* logged(A.make(handlers))
      yield* a.run.fork(Effect.timeout(Effect.replicateEffect(a.urgent(Effect.void), 3, { concurrency: 3 }), "1 day"))
      yield* settle
      yield* advance("1 hour")
      assert.deepStrictEqual(logs.length, 1)
    })
  )

  it.effect("is timed from the wait that closed it", () =>
    Effect.gen(function* () {
      const jobs = makeJobs()
      const { logs, logged } = makeLogs()
      const [a, b] = yield* logged(Effect.all([A.make(handlers), B.make(handlers)]))
      yield* b.run.fork(Effect.andThen(jobs.hold("b"), a.urgent(Effect.void)))
      yield* a.run.fork(Effect.timeout(b.urgent(Effect.void), "1 day"))
      yield* advance(3000)
      yield* jobs.release("b")
      yield* advance(4999)
      assert.deepStrictEqual(logs.length, 0)
      yield* advance(1)
      assert.deepStrictEqual(logs.length, 1)
    })
  )

  it.effect("is named too if it goes through a stream that a child fiber has pulled", () =>
    Effect.gen(function* () {
      const consumers: Array<(stream: Stream.Stream<unknown, unknown>, call: Script) => Script> = [
        (stream, call) => ways["Effect.all"]!(Stream.runForEach(stream, () => call)),
        (stream, call) => Stream.runForEach(Stream.timeout(stream, "1 day"), () => call)
      ]
      for (const consume of consumers) {
        const { a, b, logs } = yield* pair
        yield* start(a.run(consume(b.stream(Stream.forever(Stream.make(1))), b.run(Effect.void))))
        yield* advance(5000)
        assert.match(logs.map(({ text }) => text).join(), /^Possible deadlock.*B\.stream/)
      }
    })
  )

  it.effect("is not imagined where a child only waits for long", () =>
    Effect.gen(function* () {
      const { logs, logged } = makeLogs()
      const [a, b] = yield* logged(Effect.all([A.make(handlers), B.make(handlers)]))
      yield* b.run.fork(Effect.never)
      yield* start(a.run(Effect.timeout(b.run(Effect.void), "1 day")))
      yield* advance("1 hour")
      assert.deepStrictEqual(logs, [])
    })
  )
})

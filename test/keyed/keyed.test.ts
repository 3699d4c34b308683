import { describe, expect, it } from "@effect/vitest"
import { Effect, Exit, Fiber, Schema, Scope, Stream } from "effect"
import { Agent, Call, Tasks } from "effect-agents"
import { AgentTest } from "effect-agents/testing"
import assert from "node:assert/strict"
import { A, advance, handlers, makeJobs, peek, settle, start, timers } from "../support/scripted.ts"

class As extends Agent.keyed(A, Schema.NonEmptyString) {}

const nothing = Effect.void

/** A keyed agent whose builds and finalizers are jobs: "+key" and "-key". Those in `slow` wait to be released. */
const open = Effect.fnUntraced(function* (options?: Agent.KeyedOptions, ...slow: Array<string>) {
  const jobs = makeJobs()
  const job = (name: string) => (slow.includes(name) ? jobs.hold(name) : jobs.note(name))
  const scope = yield* Scope.fork(yield* Effect.scope)
  const source = (key: string) =>
    Effect.as(
      Effect.andThen(
        job(`+${key}`),
        Effect.addFinalizer(() => job(`-${key}`))
      ),
      handlers
    )
  const keyed = yield* Scope.provide(As.make(source, options), scope)
  const touch = (...keys: Array<string>) =>
    Effect.andThen(
      Effect.forEach(keys, (key) => keyed.get(key).run(nothing)),
      settle
    )
  return { ...jobs, get: keyed.get, touch, close: Scope.close(scope, Exit.void) }
})

const reasonOf = <X, R>(effect: Effect.Effect<X, any, R>) => Effect.map(Effect.flip(effect), (error) => error.reason)

describe("an instance", () => {
  it.effect("is built by its key's first call, once, and has a mailbox of its own", () =>
    Effect.gen(function* () {
      const { get, hold, log, note, release, touch } = yield* open()
      const a = get("a")
      expect([log, Object.keys(a)]).toEqual([[], Object.keys(A.methods)])
      yield* a.run.send(hold("first"))
      yield* (yield* get("a")).run.send(note("second"))
      yield* touch("b")
      yield* release("first")
      expect(log).toEqual(["+a", "first", "+b", "second"])
    })
  )

  it.effect("is found by an equal key, and not made for a key that does not fit", () =>
    Effect.gen(function* () {
      const built: Array<unknown> = []
      const Places = Agent.keyed(A, Schema.Struct({ shop: Schema.Int }))
      const places = yield* Places.make((key) => (built.push(key), handlers))
      for (const shop of [1, 1, 2]) yield* places.get({ shop }).run(nothing)
      expect((yield* reasonOf(places.get({ shop: 0.5 }).run(nothing))).message).toMatch(/the key does not fit/)
      expect(built).toEqual([{ shop: 1 }, { shop: 2 }])
    })
  )

  it.effect("queues, expires and cancels calls while it is built", () =>
    Effect.gen(function* () {
      const { get, log, note, release } = yield* open(undefined, "+a")
      const late = yield* get("a").run.fork(note("late"), { expiration: "1 second" })
      yield* Call.cancel(yield* get("a").run.fork(note("cancelled")))
      for (const name of ["one", "two"]) yield* get("a").run.send(note(name))
      yield* advance("1 second")
      yield* release("+a")
      expect([late.completion, log]).toEqual(["Expired", ["+a", "one", "two"]])
    })
  )

  it.effect.each([
    ["fails", () => Effect.fail("no")],
    ["fails later", () => Effect.andThen(Effect.yieldNow, Effect.fail("no"))],
    ["throws", () => assert.fail(new Error("no"))]
  ] as const)("whose build %s fails the calls that wait, and is built anew by the next", ([, failing]) =>
    Effect.gen(function* () {
      let attempts = 0
      const keyed = yield* As.make(() => (attempts++ < 2 ? failing() : handlers))
      const a = keyed.get("a")
      for (const attempt of [a.run(nothing), Stream.runDrain(a.stream(Stream.empty))]) {
        expect(yield* reasonOf(attempt)).toMatchObject({
          _tag: "TaskUnavailable",
          message: expect.stringContaining("no")
        })
      }
      expect(yield* a.run(Effect.succeed("up"))).toBe("up")
    })
  )

  it.effect("calls itself and other keys, with re-entry and deadlocks as among any agents", () =>
    Effect.gen(function* () {
      const { get } = yield* open()
      const via = (key: string, script: any) => As.use((keyed) => keyed.get(key).run(script)) as any
      const own = A.use((self) => self.reenter(Effect.succeed("own"))) as any
      expect(yield* get("a").run(own)).toBe("own")
      expect(yield* get("a").run(via("b", get("a").reenter(Effect.succeed("back"))))).toBe("back")
      expect((yield* reasonOf(get("a").run(via("b", via("a", nothing)))))._tag).toBe("Deadlock")
    })
  )

  it.effect("takes the usual options, and control through its key's client", () =>
    Effect.gen(function* () {
      const { get } = yield* open({ capacity: { accepted: 1, pending: 0 } })
      yield* Agent.pause(get("a"))
      yield* get("a").run.send(nothing)
      expect((yield* reasonOf(get("a").run.send(nothing)))._tag).toBe("CapacityExceeded")
      yield* Agent.resume(get("a"))
      expect(yield* Agent.await([get("a"), get("b")])).toBe(true)
      expect((yield* Agent.stats(get("a"))).queued).toBe(0)
    })
  )
})

describe("idleTimeout", () => {
  it.effect("closes an instance that long after its last call, and leaves no timer", () =>
    Effect.gen(function* () {
      const { log, touch } = yield* open({ idleTimeout: "10 seconds" })
      yield* touch("a", "b")
      yield* advance("9 seconds")
      yield* touch("a")
      yield* advance("1 second")
      expect(log).toEqual(["+a", "+b", "-b"])
      yield* advance("9 seconds")
      expect([log.at(-1), yield* timers]).toEqual(["-a", []])
    })
  )

  it.effect("spares one that runs a send, a stream or an abandoned handler", () =>
    Effect.gen(function* () {
      const { get, hold, log, release } = yield* open({ idleTimeout: "1 second" })
      yield* get("a").run.send(hold("work"))
      yield* start(Stream.runDrain(get("b").stream(Stream.fromEffect(hold("work")))))
      yield* Call.cancel(yield* get("c").run.fork(hold("work")), { abandon: true, interrupt: false })
      yield* advance("1 hour")
      const closed = () => log.filter((name) => name.startsWith("-")).toSorted()
      expect(closed()).toEqual([])
      yield* release("work")
      yield* advance("1 second")
      expect(closed()).toEqual(["-a", "-b", "-c"])
    })
  )

  it.effect.each([false, true])("has the next instance answer the calls that meet a closing one", (isOnDemand) =>
    Effect.gen(function* () {
      const { hold, log, note, release } = makeJobs()
      const build = Effect.as(
        Effect.acquireRelease(note("+"), () => hold("-")),
        handlers
      )
      const keyed = yield* As.make(() => (isOnDemand ? Tasks.dynamic(build, { max: 1 }) : build), { idleTimeout: 1 })
      const a = keyed.get("a")
      yield* a.run(nothing)
      yield* advance(1)
      // An instance that never opened closes in its turn too.
      yield* Call.cancel(yield* a.run.fork(note("cancelled")))
      yield* advance(1)
      for (const name of ["one", "two"]) yield* a.run.send(note(name))
      yield* settle
      expect(log).toEqual(["+", "-"])
      yield* release("-")
      expect(log).toEqual(["+", "-", "+", "one", "two"])
    })
  )
})

describe("maxLive", () => {
  it.effect("closes the longest idle instance before it builds another", () =>
    Effect.gen(function* () {
      const { log, touch } = yield* open({ maxLive: 2 })
      yield* touch("a", "b", "a", "c", "b")
      expect(log).toEqual(["+a", "+b", "-b", "+c", "-a", "+b"])
    })
  )

  it.effect("is passed while all are busy, and holds again as they rest", () =>
    Effect.gen(function* () {
      const { get, hold, log, release } = yield* open({ maxLive: 1 })
      for (const key of ["a", "b"]) yield* get(key).run.send(hold(key))
      yield* release("a", "b")
      expect(log).toEqual(["+a", "a", "+b", "b", "-a"])
    })
  )

  it.effect("lets a finalizer call the key that it makes room for, and refuses it its own", () =>
    Effect.gen(function* () {
      const seen: Array<unknown> = []
      const farewell = As.use(({ get }) =>
        Effect.map(Effect.all([get("b").run(Effect.succeed("heard")), reasonOf(get("a").run(nothing))]), ([b, a]) =>
          seen.push(b, a._tag)
        )
      )
      const source = (key: string) =>
        Effect.as(
          Effect.addFinalizer(() => (key === "a" ? Effect.orDie(farewell) : nothing)),
          handlers
        )
      const { get } = yield* As.make(source, { maxLive: 1 })
      for (const key of ["a", "b"]) yield* get(key).run(nothing)
      yield* settle
      expect(seen).toEqual(["heard", "Closed"])
    })
  )
})

describe("closing", () => {
  it.effect("ends every call and instance, waits for those that were closing, and refuses more", () =>
    Effect.gen(function* () {
      const { close, get, log, release, touch } = yield* open({ idleTimeout: "1 second" }, "-a")
      yield* touch("a")
      yield* advance("1 second")
      const running = yield* get("b").run.fork(Effect.never)
      const closing = yield* start(close)
      expect([running.completion, closing.pollUnsafe(), log.at(-1)]).toEqual(["Closed", undefined, "-b"])
      yield* release("-a")
      yield* Fiber.join(closing)
      for (const key of ["a", "b", "c"]) expect((yield* reasonOf(get(key).run(nothing)))._tag).toBe("Closed")
    })
  )

  it.effect("with drain lets calls finish, also through a key that was not live", () =>
    Effect.gen(function* () {
      const { close, get, hold, log, release } = yield* open({ drain: "1 minute" })
      const caller = yield* start(get("a").run(Effect.andThen(hold("work"), get("b").run(Effect.succeed("done")))))
      const closing = yield* start(close)
      expect((yield* reasonOf(get("c").run(nothing)))._tag).toBe("Closed")
      yield* release("work")
      yield* Fiber.join(closing)
      expect([peek(caller), log.toSorted()]).toEqual(["done", ["+a", "+b", "-a", "-b", "work"]])
    })
  )
})

it.effect("under any schedule a key has one instance at a time, and no call is lost", () =>
  Effect.gen(function* () {
    let builds = 0
    const program = Effect.gen(function* () {
      const [live, stored] = [new Set<string>(), new Map<string, number>()]
      const source = Effect.fnUntraced(function* (key: string) {
        assert.ok(!live.has(key), `two instances of ${key}`)
        live.add(key)
        builds++
        let count = stored.get(key) ?? 0
        const save = Effect.sync(() => (stored.set(key, count), live.delete(key)))
        yield* Effect.addFinalizer(() => Effect.andThen(Effect.sleep(1), save))
        return { ...handlers, run: () => Effect.sync(() => count++) }
      }, Effect.uninterruptible)
      yield* Effect.scoped(
        Effect.gen(function* () {
          const { get } = yield* As.make(source, { idleTimeout: 1, maxLive: 2 })
          const visit = (key: string, pause: number) =>
            Effect.all([get(key).run.send(nothing), Effect.sleep(pause), get(key).run(nothing), Agent.await(get(key))])
          yield* Effect.forEach(["abc", "cab", "bca"], (keys) => Effect.forEach(keys, visit), { concurrency: 3 })
        })
      )
      assert.deepEqual([live.size, Object.fromEntries(stored)], [0, { a: 6, b: 6, c: 6 }])
    })
    yield* AgentTest.explore(program, { runs: 300, seed: 1 })
    expect(builds).toBeGreaterThan(300 * 4)
  })
)

it.effect.each([
  [{ maxLive: 0 }, "maxLive must be an integer of 1 or more"],
  [{ idleTimeout: 0 }, "idleTimeout must be a duration above zero"],
  [{ idleTimeOut: 1 }, 'there is no option "idleTimeOut"']
] as const)("a wrong option is a defect at once: %j", ([options, says]) =>
  As.make(() => handlers, options as never).pipe(
    Effect.catchDefect((defect) => Effect.succeed(String(defect))),
    Effect.map((message) => expect(message).toContain(says))
  )
)

import { describe, expect, it } from "@effect/vitest"
import { Clock, Effect, Exit, Fiber, Layer, Schema, Scope, Stream } from "effect"
import { Agent, Method } from "effect-agents"
import { TestClock } from "effect/testing"
import type { Kernel } from "../../src/internal/kernel/kernel.ts"
import { registry } from "../../src/internal/kernel/registry.ts"
import { deadlock, Desk, handlers, named, quiet, serve } from "./support.ts"

const kernels = (): Array<Kernel> => {
  const all: Array<Kernel> = []
  for (let kernel = registry.oldest; kernel !== undefined; kernel = kernel.newer) all.push(kernel)
  return all
}

const Desks = Agent.keyed(Desk, Schema.Int)
const makeDesks = (options?: { maxLive: number }) =>
  Effect.flatMap(Layer.build(Desks.toLayer(() => handlers, { ...quiet, ...options })), (context) =>
    Effect.provideContext(Desks, context)
  )

const times = <E>(count: number, effect: Effect.Effect<unknown, E>) =>
  Effect.replicateEffect(effect, count, { discard: true })

describe("the registry", () => {
  it.effect("holds each agent until it has closed, whichever closes first", () =>
    Effect.gen(function* () {
      const scopes = yield* Effect.forEach(["A", "B", "C", "D"], (name) =>
        Effect.tap(Scope.make(), (scope) => Scope.provide(named(name).make(handlers), scope))
      )
      const left: Array<string> = []
      for (const index of [1, 3, 0, 2]) {
        yield* Scope.close(scopes[index]!, Exit.void)
        left.push(kernels().reduce((names, { name }) => names + name, ""))
      }
      expect(left).toEqual(["ACD", "AC", "C", ""])
      expect(registry.newest).toBeUndefined()
    })
  )

  it.effect("keeps no agent that failed to start", () =>
    Effect.gen(function* () {
      yield* Effect.flip(Desk.make(Effect.fail("no")))
      const group = Agent.layerAll([Desk, handlers], [named("Other"), handlers, { concurrency: 0 }])
      expect(Exit.hasDies(yield* Effect.exit(Layer.build(group)))).toBe(true)
      expect(kernels()).toEqual([])
    })
  )
})

describe("what it costs", () => {
  it.effect("has no observer and no timer before the first look, nor soon after the last", () =>
    Effect.gen(function* () {
      const clock = yield* Clock.clockWith(Effect.succeed)
      let sleepers = 0
      const counting: Clock.Clock = Object.assign(Object.create(clock), {
        sleep: (duration: Parameters<Clock.Clock["sleep"]>[0]) =>
          Effect.acquireUseRelease(
            Effect.sync(() => sleepers++),
            () => clock.sleep(duration),
            () => Effect.sync(() => sleepers--)
          )
      })
      const { look } = yield* Effect.provideService(serve(), Clock.Clock, counting)
      yield* Desk.make(handlers)
      const costs = () => [sleepers, registry.watchers.size, kernels().filter(({ audience }) => audience).length]

      expect(costs()).toEqual([0, 0, 0])
      for (const _ of ["first", "again"]) {
        yield* Effect.all([look(), look(), look()], { concurrency: 3 })
        expect(costs()).toEqual([1, 1, 1])
        yield* TestClock.adjust("11 seconds")
        expect(costs()).toEqual([0, 0, 0])
      }
    })
  )

  it.effect("leaves when its layer closes, and takes nobody else's listener or events with it", () =>
    Effect.gen(function* () {
      const desk = yield* Desk.make(handlers)
      let heard = 0
      const scope = yield* Scope.make()
      yield* (yield* Scope.provide(serve(), scope)).look()
      yield* Agent.listen(desk, () => Effect.sync(() => heard++), { state: "Finished" })
      const finished = Stream.filter(Agent.events(desk), ({ state }) => state === "Finished")
      const first = yield* Effect.forkChild(Stream.runHead(finished), { startImmediately: true })
      yield* Scope.close(scope, Exit.void)
      yield* desk.echo(1)
      expect([heard, (yield* Fiber.join(first))._tag, registry.watchers.size]).toEqual([1, "Some", 0])
    })
  )

  it.effect("samples a busy agent, says so, and still counts every call", () =>
    Effect.gen(function* () {
      const { look, next } = yield* serve()
      const desk = yield* Desk.make(handlers)
      yield* look()
      yield* times(5000, desk.echo(1))
      expect(kernels()[0]!.audience).toBeUndefined()
      expect((yield* next()).census.agents).toMatchObject([{ rate: 5000, totals: { Handled: 5000 }, isSampled: true }])
      yield* times(5, desk.echo(1))
      expect((yield* next()).census.agents).toMatchObject([{ rate: 5, totals: { Handled: 5005 }, isSampled: false }])
    })
  )

  it.effect("does not walk or sort a long mailbox", () =>
    Effect.gen(function* () {
      const { look } = yield* serve()
      const desk = yield* Desk.make(handlers, { capacity: { accepted: Infinity }, ...quiet })
      yield* desk.hang.send()
      yield* times(100_000, desk.echo.send(1))
      const [kernel] = kernels()
      let deep = kernel!.mailbox.first!
      for (let i = 0; i < 5000; i++) deep = deep.later!
      const { later } = deep
      let visits = 0
      Object.defineProperty(deep, "later", { get: () => (visits++, later), configurable: true })

      const { calls, census } = yield* look("show=live")
      const { call } = yield* look(`call=${calls[5]!.id}`)
      Object.defineProperty(deep, "later", { value: later, writable: true })
      expect(census.agents).toMatchObject([{ queued: 100_000, executing: 1 }])
      expect([calls.length, call?.waitsFor?.what, visits]).toEqual([60, "earlier calls", 0])
    })
  )
})

describe("watching", () => {
  /** When and how each of a crowd of calls ends. */
  const endings = Effect.fnUntraced(function* (isWatched: boolean) {
    const desk = yield* Desk.make(handlers, { concurrency: 3, capacity: { accepted: 20, pending: 10 }, ...quiet })
    if (isWatched) yield* (yield* serve({ payloads: true })).look()
    const start = yield* Clock.currentTimeMillis
    const log: Array<string> = []
    for (let i = 0; i < 300; i++) {
      const call = i % 3 === 0 ? desk.nap() : i % 7 === 0 ? desk.refuse("no") : desk.echo(i)
      const note = (exit: unknown) =>
        Effect.map(Clock.currentTimeMillis, (now) => log.push(`${i} ${now - start} ${exit}`))
      yield* Effect.forkChild(Effect.flatMap(Effect.exit<unknown, unknown, never>(call), note), {
        startImmediately: true
      })
      if (i % 50 === 49) yield* TestClock.adjust(250)
    }
    yield* TestClock.adjust("2 seconds")
    return log
  }, Effect.scoped)

  it.effect("changes no call's outcome, time or order", () =>
    Effect.gen(function* () {
      const alone = yield* endings(false)
      expect(alone).toHaveLength(300)
      expect(yield* endings(true)).toEqual(alone)
    })
  )
})

describe("what it shows", () => {
  it.effect("has the mailbox, its limits, and wait and run times", () =>
    Effect.gen(function* () {
      const desk = yield* Desk.make(handlers, { capacity: { accepted: 2, pending: 1 }, ...quiet })
      const { look, next } = yield* serve()
      yield* times(4, Effect.forkChild(Effect.ignore(desk.nap()), { startImmediately: true }))
      const { calls, census } = yield* look()
      expect(calls.map(({ state }) => state)).toEqual(["Executing", "Accepted", "Pending"])
      expect(census.agents).toMatchObject([{ name: "Desk", executing: 1, queued: 1, pending: 1, rate: null }])
      expect(census.agents[0]!.busiest[0]!.limits).toMatchObject({ accepted: 2, pending: 1, expiration: null })
      expect((yield* next()).census.agents).toMatchObject([
        { wait: { median: 100, max: 200 }, run: { median: 100 }, totals: { Handled: 3, CapacityExceeded: 1 } }
      ])
    })
  )

  it.effect("leaves calls that were refused at once out of the wait", () =>
    Effect.gen(function* () {
      const desk = yield* Desk.make(handlers, { capacity: { accepted: 2, pending: 0 } })
      const { look, next } = yield* serve()
      yield* look()
      yield* times(9, Effect.ignore(desk.nap.send()))
      expect((yield* next()).census.agents).toMatchObject([{ rate: 9, wait: { median: 100 }, isSampled: false }])
    })
  )

  it.effect("groups keys, and finds the busiest, the stuck and the paused among them", () =>
    Effect.gen(function* () {
      const desks = yield* makeDesks()
      for (let key = 0; key < 5000; key++) yield* desks.get(key).echo(key)
      yield* desks.get(4000).hang.send()
      yield* Agent.pause(desks.get(4001))
      for (let key = 100; key < 120; key++) yield* times(key === 110 ? 9 : 2, desks.get(key).hang.send())
      const [group] = (yield* (yield* serve({ payloads: true })).look()).census.agents
      expect(group).toMatchObject({ instances: 5000, isKeyed: true, executing: 21, queued: 27, paused: 1 })
      const keys = group!.busiest.map(({ key }) => key)
      expect([keys[0], keys.length < 26]).toEqual(["110", true])
      expect(keys).toEqual(expect.arrayContaining(["4000", "4001"]))
      expect(kernels().filter(({ audience }) => audience).length).toBeLessThanOrEqual(1024)
    })
  )

  it.effect("keeps the totals of instances that have closed", () =>
    Effect.gen(function* () {
      const { look, next } = yield* serve()
      yield* look()
      const desks = yield* makeDesks({ maxLive: 3 })
      for (let key = 0; key < 50; key++) yield* desks.get(key).echo(key)
      expect((yield* next()).census.agents).toMatchObject([{ instances: 3, rate: 50, totals: { Handled: 50 } }])
    })
  )

  it.effect("follows a wait from one agent to another, and a call to its end", () =>
    Effect.gen(function* () {
      class Front extends Agent.Service<Front>()("Front", { ask: Method.make() }) {}
      const desk = yield* Desk.make(handlers)
      const front = yield* Front.make({ ask: () => desk.nap() })
      const { id } = yield* front.ask.fork()
      const { look, next } = yield* serve()
      expect((yield* look()).census.edges).toEqual([{ from: "Front", to: "Desk", count: 1, call: id }])
      const inner = (yield* look(`call=${id}`)).call!.waitsFor!.call!
      expect(inner.name).toBe("Desk.nap")
      expect((yield* look(`call=${inner.id}`)).call!.caller).toEqual({ id, name: "Front.ask" })
      expect(yield* next(`call=${id}`)).toMatchObject({ call: { completion: "Handled" }, census: { edges: [] } })
    })
  )

  it.effect("has the end of a listed call that the sampler missed", () =>
    Effect.gen(function* () {
      const desk = yield* Desk.make(handlers, { concurrency: 2 })
      yield* Effect.forkChild(desk.nap(), { startImmediately: true })
      const { look, next } = yield* serve()
      const { id } = (yield* look()).calls[0]!
      yield* times(500, desk.echo(1))
      expect((yield* next(`call=${id}`)).call).toMatchObject({ started: 0, finished: 100 })
    })
  )

  it.effect("has a deadlock from before anyone looked", () =>
    Effect.gen(function* () {
      yield* deadlock
      const { links, victim, isBroken } = (yield* (yield* serve()).look()).deadlock!
      expect(links.map(({ name }) => name)).toEqual(["Pong.bounce", "Ping.back", "Ping.start"])
      expect([victim, isBroken]).toEqual([links[1]!.id, true])
    })
  )

  it.effect("keeps failures in sight among successes", () =>
    Effect.gen(function* () {
      const { look, next } = yield* serve()
      const desk = yield* Desk.make(handlers)
      yield* look()
      yield* Effect.all([Effect.exit(desk.refuse("no")), Effect.exit(desk.crash("no")), times(90, desk.echo(1))])
      expect(yield* next("show=failed")).toMatchObject({
        calls: [{ outcome: "defect" }, { outcome: "error", errorTag: "Refused" }],
        census: { agents: [{ defects: 1 }] }
      })
    })
  )
})

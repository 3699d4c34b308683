import { assert, describe, expect, it } from "@effect/vitest"
import {
  Clock,
  Context,
  Deferred,
  Effect,
  Exit,
  Fiber,
  Latch,
  Pool,
  PubSub,
  Queue,
  Random,
  Request,
  RequestResolver,
  Semaphore,
  Stream,
  TxQueue
} from "effect"
import { Agent, Call } from "effect-agents"
import { AgentTest } from "effect-agents/testing"
import { TestClock } from "effect/testing"
import { A, B, handlers } from "../support/scripted.ts"
import { bugs } from "./bugs.ts"

const find = <R>(program: Effect.Effect<unknown, unknown, R>, options?: AgentTest.Options) =>
  Effect.flip(AgentTest.explore(program, { seed: 1, ...options }))

const afterFirstLine = (text: string) => text.slice(text.indexOf("\n"))

describe.each(Object.entries(bugs))("%s", (_, { options, program, shows }) => {
  it.effect("does not show under Effect's own scheduler", () =>
    Effect.map(Effect.exit(TestClock.withLive(program(false))), (exit) => assert.strictEqual(exit._tag, "Success"))
  )

  it.effect("is found within 300 runs, whatever the seed, and replays from its own", () =>
    Effect.gen(function* () {
      for (let seed = 0; seed < 10; seed++) {
        const found = yield* find(program(false), { ...options, runs: 300, seed })
        const again = yield* find(program(false), { ...options, runs: 1, seed: found.seed })
        expect(found.message).toContain(`{ runs: 1, seed: ${found.seed} }`)
        expect([again.run, again.seed]).toEqual([1, found.seed])
        expect(afterFirstLine(again.message)).toBe(afterFirstLine(found.message))
        expect(Number(/forced choices: (\d+)/.exec(found.message)![1])).toBeLessThanOrEqual(4)
      }
      expect((yield* find(program(false), { ...options, runs: 300 })).message).toMatch(shows)
    })
  )

  it.effect("is not in the corrected twin", () =>
    Effect.map(Effect.exit(AgentTest.explore(program(true), { ...options, runs: 300, seed: 1 })), (exit) =>
      assert.strictEqual(exit._tag, "Success")
    )
  )
})

describe("a run", () => {
  it.effect("is made as often as asked, each time in a scope that closes, with the caller's services", () =>
    Effect.gen(function* () {
      const Log = Context.Service<Array<string>>("Log")
      const log: Array<string> = []
      const program = Log.use((log) =>
        Effect.acquireRelease(
          Effect.sync(() => log.push("open")),
          () => Effect.sync(() => log.push("close"))
        )
      )
      yield* Effect.provideService(AgentTest.explore(program, { runs: 2 }), Log, log)
      expect(log).toEqual(["open", "close", "open", "close"])
    })
  )

  it.effect("reaches every order of three fibers, and the same orders for the same seed", () =>
    Effect.gen(function* () {
      const ordersFor = Effect.fnUntraced(function* (seed: number | string) {
        const orders: Array<string> = []
        const program = Effect.gen(function* () {
          let order = ""
          yield* Effect.forEach("abc", (name) => Effect.sync(() => (order += name)), { concurrency: 3 })
          orders.push(`${order} ${yield* Random.nextIntBetween(0, 1e9)}`)
        })
        yield* AgentTest.explore(program, { seed, runs: 300 })
        return orders
      })
      const orders = yield* ordersFor("one")
      expect(new Set(orders.map((order) => order.slice(0, 3))).size).toBe(6)
      expect(yield* ordersFor("one")).toEqual(orders)
      expect(yield* ordersFor(-1.5)).not.toEqual(orders)
    })
  )

  it.effect("has time that moves only when all are blocked", () =>
    Effect.gen(function* () {
      const seen = new Set<string>()
      const program = Effect.gen(function* () {
        const a = yield* A.make(handlers)
        yield* a.run.send(Effect.andThen(Effect.replicateEffect(Effect.yieldNow, 20), Effect.sleep("30 days")))
        const error = yield* Effect.flip(a.run(Effect.void, { expiration: 0.1 }))
        yield* Agent.await(a)
        seen.add(`${(error as any).reason._tag} ${yield* Clock.currentTimeMillis}`)
      })
      yield* AgentTest.explore(program, { seed: 1 })
      expect([...seen]).toEqual([`Expired ${30 * 86_400_000}`])
    })
  )

  it.effect("lets a program that was written for TestClock adjust it", () =>
    Effect.gen(function* () {
      const seen = new Set<unknown>()
      const program = Effect.gen(function* () {
        const fiber = yield* Effect.forkChild(Effect.as(Effect.sleep("1 second"), "awake"))
        yield* TestClock.adjust("999 millis")
        const early = fiber.pollUnsafe()?._tag
        yield* TestClock.setTime(1000)
        seen.add(`${early} ${fiber.pollUnsafe()?._tag}`)
      })
      yield* AgentTest.explore(program, { seed: 1 })
      expect([...seen]).toEqual(["undefined Success"])
    })
  )

  it.effect("waits for promises before time moves, and finds races across them", () =>
    Effect.gen(function* () {
      const slow = Effect.promise(() => new Promise((resolve) => setTimeout(resolve, 2)))
      yield* AgentTest.explore(Effect.timeout(slow, "1 milli"), { runs: 5, patience: "20 seconds" })
      const race = Effect.gen(function* () {
        const order: Array<number> = []
        const note = (n: number) =>
          Effect.andThen(
            Effect.promise(async () => {}),
            Effect.sync(() => order.push(n))
          )
        yield* Effect.all([note(1), note(2)], { concurrency: 2 })
        expect(order).toEqual([1, 2])
      })
      const found = yield* find(race)
      expect(afterFirstLine((yield* find(race, { runs: 1, seed: found.seed })).message)).toBe(
        afterFirstLine(found.message)
      )
    })
  )

  it.effect("starves no fiber that another polls for, and runs Effect's own primitives", () =>
    Effect.gen(function* () {
      const sums = new Set<number>()
      const program = Effect.gen(function* () {
        const [queue, lock] = [yield* Queue.bounded<number>(1), yield* Semaphore.make(1)]
        const offer = (n: number) => lock.withPermit(Queue.offer(queue, n))
        const offering = yield* Effect.forkChild(Effect.forEach([1, 2, 3], offer, { concurrency: 3 }))
        const taking = yield* Effect.forkChild(Stream.runSum(Stream.take(Stream.fromQueue(queue), 3)))
        while (offering.pollUnsafe() === undefined) yield* Effect.yieldNow
        sums.add(yield* Fiber.join(taking))
      })
      yield* AgentTest.explore(program, { seed: 1 })
      expect([...sums]).toEqual([6])
    })
  )

  it.effect("leaves no fiber behind, after success, a hang or an interruption", () =>
    Effect.gen(function* () {
      let alive = 0
      const linger = Effect.acquireUseRelease(
        Effect.sync(() => alive++),
        () => Effect.never,
        () =>
          Effect.andThen(
            Effect.sleep("1 second"),
            Effect.sync(() => alive--)
          )
      )
      yield* AgentTest.explore(Effect.andThen(Effect.forkDetach(linger), Effect.sleep(1)), { runs: 10 })
      yield* find(
        Effect.flatMap(A.make(handlers), (a) => a.run(linger)),
        { patience: 1 }
      )
      const began = yield* Latch.make()
      const forGood = Effect.andThen(
        began.open,
        Effect.callback(() => {})
      )
      const waiting = Effect.all([linger, forGood], { concurrency: 2 })
      const search = yield* Effect.forkChild(AgentTest.explore(waiting, { patience: "1 hour" }))
      yield* began.await
      yield* Fiber.interrupt(search)
      expect(alive).toBe(0)
    })
  )
})

describe("what is outside a run", () => {
  const afterReal = (millis: number) => Effect.promise(() => new Promise((resolve) => setTimeout(resolve, millis)))
  const stuck = Effect.timeoutOption(
    Effect.promise(() => new Promise(() => {})),
    "1 minute"
  )

  it.effect("lends it no layer that the program provides itself", () => {
    const layer = A.toLayer(handlers)
    const clients = new Set<unknown>()
    const program = Effect.provide(
      A.useSync((a) => clients.add(a)),
      layer
    )
    return AgentTest.explore(program, { runs: 3 }).pipe(
      Effect.provide(layer),
      Effect.map(() => expect(clients.size).toBe(3))
    )
  })

  // If each run waited, these would pass the test's timeout many times over.
  it.effect("is not waited for in every run, if that is in vain", () => {
    interface Get extends Request.Request<number> {}
    const resolver = RequestResolver.make<Get>((entries) =>
      Effect.sync(() => entries.forEach((entry) => entry.completeUnsafe(Exit.succeed(1))))
    ).pipe(RequestResolver.setDelay("1 second"))
    const program = Effect.gen(function* () {
      expect(yield* Effect.request(Request.of<Get>()(), resolver)).toBe(1)
      expect((yield* stuck)._tag).toBe("None")
    })
    return AgentTest.explore(program, { runs: 1000, patience: 100 })
  })

  it.effect("is waited for again before a timeout counts as a failure", () =>
    AgentTest.explore(Effect.andThen(stuck, Effect.timeout(afterReal(5), 1)), { runs: 1, patience: 300 })
  )

  it.effect("may take its time to complete a Deferred", () => {
    const program = Effect.suspend(() => {
      const done = Deferred.makeUnsafe<void>()
      setTimeout(() => Deferred.doneUnsafe(done, Effect.void), 150)
      return Deferred.await(done)
    })
    return AgentTest.explore(program, { runs: 1, patience: "1 minute" })
  })

  it.effect("has no live clock to lend to TestClock.withLive", () =>
    AgentTest.explore(TestClock.withLive(Effect.sleep("1 day")), { runs: 2 })
  )
})

describe("a counterexample", () => {
  it.effect("keeps the failure and the calls, and shows logs and times among them", () =>
    Effect.gen(function* () {
      const script = Effect.andThen(Effect.sleep("2 seconds"), Effect.log("woke", { up: true }))
      const found = yield* find(Effect.flatMap(A.make(handlers), (a) => a.run(Effect.andThen(script, Effect.fail(7)))))
      expect(found).toBeInstanceOf(AgentTest.Counterexample)
      expect(found).toMatchObject({ _tag: "Counterexample", kind: "Failed", run: 1, cause: 7 })
      expect(found.calls.map((call) => [call.method, call.completion])).toEqual([["run", "Handled"]])
      expect(found.message).toMatch(
        /2000 ms {2}#1 A\.run logs Info: woke {"up":true}\n +#1 A\.run: Finished with the error 7/
      )
    })
  )

  it.effect("is given for a defect or a deadlock that only a `send` meets, unless `onUnhandled` takes it", () =>
    Effect.gen(function* () {
      const program = (script: Effect.Effect<unknown, unknown, A>, options?: Agent.Options) =>
        Effect.flatMap(A.make(handlers, options), (a) => Effect.andThen(a.run.send(script as never), Agent.await(a)))
      expect((yield* find(program(Effect.die("boom")))).cause).toBe("boom")
      expect((yield* find(program(A.use((a) => a.run(Effect.void))))).message).toContain("deadlock: A.run")
      yield* AgentTest.explore(program(Effect.die("boom"), { onUnhandled: () => Effect.void }), { runs: 5 })
      yield* AgentTest.explore(program(Effect.fail("declared")), { runs: 5 })
    })
  )

  it.effect("is given for a defect of a listener or of an abandoned handler", () =>
    Effect.gen(function* () {
      const listening = Effect.flatMap(A.make(handlers), (a) =>
        a.run(Effect.void, { listener: () => Effect.die("heard") })
      )
      expect((yield* find(listening)).cause).toBe("heard")
      const abandoning = Effect.gen(function* () {
        const call = yield* (yield* A.make(handlers)).run.fork(Effect.delay(Effect.die("late"), 2))
        yield* Effect.delay(Call.cancel(call, { interrupt: false, abandon: true }), 1)
        yield* Effect.sleep(5)
      })
      expect((yield* find(abandoning)).message).toContain("unhandled failure in #1 A.run")
    })
  )

  it.effect("outlines a value that has too many paths to print", () =>
    Effect.gen(function* () {
      let maze: object = {}
      for (let depth = 0; depth < 60; depth++) maze = { left: maze, right: maze }
      const program = Effect.flatMap(A.make(handlers), (a) => a.run(Effect.fail({ id: 7, maze })))
      const { message } = yield* find(program)
      expect(message).toContain('{"id":7,"maze":{"left":<Object>,"right":<Object>}}')
      expect(message).toContain("#1 A.run(<Effect>)")
    })
  )

  it.effect("warns when the same schedule does not fail again", () =>
    Effect.gen(function* () {
      let runs = 0
      const warning = "the seed may not replay it"
      expect((yield* find(Effect.sync(() => assert.notEqual(++runs, 3)))).message).toContain(warning)
      expect((yield* find(Effect.fail("always"))).message).not.toContain(warning)
    })
  )

  it.effect("of a hang says who waits for whom", () =>
    Effect.gen(function* () {
      const program = Effect.gen(function* () {
        const [a, b] = [yield* A.make(handlers), yield* B.make(handlers)]
        const signal = yield* Deferred.make<void>()
        yield* b.run.send(Deferred.await(signal))
        yield* a.run(b.run(Deferred.succeed(signal, undefined)))
      })
      const found = yield* find(program, { patience: 1 })
      expect(found.kind).toBe("Hung")
      expect(found.message).toContain(
        [
          "Who waits for whom:",
          "the program waits for #2 A.run",
          "#1 B.run waits for a Deferred",
          "#2 A.run waits for #3 B.run",
          "#3 B.run is Accepted, and waits for a task, held by #1 B.run"
        ].join("\n  ")
      )
    })
  )

  const ticking = Effect.forkChild(Effect.forever(Effect.sleep("1 second")))

  it.effect.each([
    ["Effect.never", Effect.never],
    ["a Latch", Effect.flatMap(Latch.make(), (latch) => latch.await)],
    ["a Semaphore", Effect.flatMap(Semaphore.make(0), (semaphore) => semaphore.take(1))],
    ["a Queue", Effect.flatMap(Queue.unbounded(), Queue.take)],
    ["a Pool", Effect.flatMap(Pool.make({ acquire: Effect.void, size: 1 }), (pool) => Effect.forever(Pool.get(pool)))],
    ["a PubSub", PubSub.unbounded().pipe(Effect.flatMap(PubSub.subscribe), Effect.flatMap(PubSub.take))],
    ["a transaction to retry", Effect.flatMap(TxQueue.unbounded(), TxQueue.take)],
    ["fiber 1", Effect.flatMap(Effect.forkChild(Effect.never), Fiber.join)],
    ["a promise or a callback", Effect.promise(() => new Promise(() => {}))],
    ["Effect.never", Effect.andThen(ticking, Effect.never)],
    ["Effect.never", Effect.addFinalizer(() => Effect.never)]
  ] as const)("of a hang names %s", ([blocker, program]) =>
    Effect.map(find(program, { patience: 1, maxSteps: 5000 }), ({ message }) =>
      expect(message).toContain(`the program waits for ${blocker}`)
    )
  )

  it.effect("is given for a program that never blocks and never ends", () =>
    Effect.map(find(Effect.forever(Effect.void), { maxSteps: 10_000 }), ({ message }) =>
      expect(message).toMatch(/after 10000 steps[^]*the program is running/)
    )
  )
})

describe("faults", () => {
  const endings = Effect.fnUntraced(function* (faults: AgentTest.Options["faults"]) {
    const seen = new Set<string>()
    const program = Effect.gen(function* () {
      const a = yield* A.make(handlers)
      let isDone = false
      const first = yield* a.run.fork(
        Effect.andThen(
          Effect.sleep(1),
          Effect.sync(() => (isDone = true))
        )
      )
      const second = yield* a.run.fork(Effect.void)
      yield* Effect.forEach([first, second], Call.await)
      yield* Effect.sleep(2)
      for (const call of [first, second])
        seen.add(call.exit!._tag === "Failure" && call.completion === "Handled" ? "Died" : call.completion!)
      if (first.times.finished === 0 && isDone) seen.add("RanOn")
    })
    yield* AgentTest.explore(program, { faults, runs: 200, seed: 1 })
    return [...seen].toSorted()
  })

  it.effect.each([
    [undefined, ["Handled"]],
    [["cancel"], ["Cancelled", "Handled"]],
    [["abandon"], ["Cancelled", "Handled", "RanOn"]],
    [["expire"], ["Expired", "Handled"]],
    [["defect"], ["Died", "Handled"]],
    [true, ["Cancelled", "Died", "Expired", "Handled", "RanOn"]]
  ] as const)("%j", ([faults, expected]) => Effect.map(endings(faults), (seen) => expect(seen).toEqual(expected)))
})

it.effect.each([
  [{ runs: 0 }, "runs must be an integer of 1 or more"],
  [{ run: 5 }, 'there is no option "run"'],
  [{ seed: NaN }, "seed must be a number or a string"],
  [{ faults: ["flood"] }, 'each fault must be one of "cancel"']
] as const)("a wrong option is a defect that names it: %j", ([options, says]) =>
  AgentTest.explore(Effect.void, options as never).pipe(
    Effect.catchDefect((defect) => Effect.succeed(String(defect))),
    Effect.map((message) => expect(message).toContain(says))
  )
)

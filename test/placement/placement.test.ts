/** The call model, with the same callers' code in every placement. Nothing here knows which one it is in. */
import { describe, expect, it } from "@effect/vitest"
import { Cause, Duration, Effect, Exit, Fiber, Option, Queue, type Scope, Stream } from "effect"
import { Agent, AgentError, Call } from "effect-agents"
import { vi } from "vitest"
import { has, newJob, reach, release, startOrder, until } from "./board.ts"
import { Baggage, innerError, Parcel, Refused, tenant, until as refusedUntil, User } from "./desk.ts"
import { type Options, type Placed, placements, withDateOff } from "./placements.ts"
import { cellOf, type Feature } from "./table.ts"

// Threads are slow to start on a busy machine.
vi.setConfig({ testTimeout: 120_000 })

const jobs = <const N extends number>(count: N) =>
  Array.from({ length: count }, newJob) as Array<number> & Record<0 | 1 | 2 | 3 | 4, number>

/** The tag of an `AgentError`'s reason. A reply or a declared error passes. */
const outcomeOf = <A, E, R>(effect: Effect.Effect<A, E, R>) =>
  Effect.map(Effect.exit(effect), (exit) => {
    if (Exit.isSuccess(exit)) return "passes"
    if (Cause.hasInterrupts(exit.cause)) return "interrupted"
    if (Cause.hasDies(exit.cause)) return "a defect"
    const error = Cause.squash(exit.cause)
    return error instanceof AgentError.AgentError ? error.reason._tag : "passes"
  })

const reasonOf = <A, R>(effect: Effect.Effect<A, AgentError.AgentError, R>) =>
  Effect.map(Effect.flip(effect), ({ reason }) => reason)

const untilStats = ({ home }: Placed, isSo: (stats: Agent.Stats) => boolean) =>
  until(Effect.map(Agent.stats(home), isSo))

/** Starts a call that keeps a task until its job is released. */
const occupy = Effect.fnUntraced(function* ({ desk }: Placed) {
  const job = newJob()
  const fiber = yield* Effect.forkChild(desk.hold(job))
  yield* reach(job, "started")
  return { job, fiber, finish: Effect.andThen(release(job), Fiber.join(fiber)) }
})

describe.each(placements)("$name", ({ column, behind = column, start }) => {
  type Body = (placed: Placed) => Generator<Effect.Effect<unknown, unknown, Scope.Scope>, void, never>

  const test = (name: string, body: Body, options: Options = {}) =>
    it.live(name, () =>
      Effect.flatMap(start({ onUnhandled: () => Effect.void, ...options }), (placed) => Effect.gen(() => body(placed)))
    )

  const cell = (feature: Feature) => cellOf(feature, column)

  /** Where the table says "no", each use must be refused while the agent is too busy to answer anything. */
  const where = (
    feature: Feature,
    uses: (placed: Placed, job: number) => ReadonlyArray<Effect.Effect<unknown, unknown, Scope.Scope>>,
    tests: Record<string, Body>
  ) => {
    if (cell(feature) === "yes") return Object.entries(tests).forEach(([name, body]) => test(name, body))
    test(`${feature} is Unsupported at once`, function* (placed) {
      const busy = yield* occupy(placed)
      const job = newJob()
      for (const use of uses(placed, job)) expect(yield* outcomeOf(use)).toBe("Unsupported")
      expect(has(job, "started")).toBe(false)
      expect(yield* busy.finish).toBe(busy.job)
    })
  }

  describe("outcomes", () => {
    test("a payload and its reply keep their classes and values", function* ({ desk }) {
      const parcel = new Parcel({
        label: 'é😀 "\n',
        weight: 2n ** 70n,
        sent: new Date(1234),
        within: Duration.millis(1500),
        content: Uint8Array.of(0, 255),
        note: Option.some("")
      })
      expect(yield* desk.echo(parcel)).toStrictEqual(parcel)
    })

    test("each of many callers gets its own reply", function* ({ desk }) {
      const all = jobs(40)
      expect(yield* Effect.forEach(all, (job) => desk.note(job), { concurrency: "unbounded" })).toEqual(all)
    })

    test("a declared error keeps its class and fields", function* ({ desk }) {
      const error = yield* Effect.flip(desk.refuse("closed"))
      expect(error).toBeInstanceOf(Refused)
      expect(error).toMatchObject({ why: "closed", until: refusedUntil })
    })

    test(
      "a defect fails its own call, and the agent goes on",
      function* (placed) {
        const other = yield* occupy(placed)
        const exit = yield* Effect.exit(placed.desk.crash("out of ink"))
        expect(yield* outcomeOf(exit)).toBe(cell("defect"))
        expect(Exit.isFailure(exit) && Cause.pretty(exit.cause).includes("out of ink")).toBe(
          cell("defect") === "a defect"
        )
        expect(yield* other.finish).toBe(other.job)
        expect((yield* Agent.stats(placed.home)).totals.Handled).toBe(2)
      },
      { concurrency: 2 }
    )

    test("an AgentError that a handler passes on still names the inner call", function* ({ desk }) {
      const error = yield* Effect.flip(desk.passOn())
      expect(error).toBeInstanceOf(AgentError.AgentError)
      expect([error.agent, error.method, error.reason]).toEqual(["Inner", "ask", innerError.reason])
    })

    test("a payload that does not fit is InvalidPayload, however it is sent", function* ({ desk }) {
      const expected = { agent: "Desk", reason: { _tag: "InvalidPayload" } }
      expect(yield* Effect.flip(desk.note(1.5))).toMatchObject({ ...expected, method: "note" })
      expect(yield* Effect.flip(desk.note.send(1.5))).toMatchObject(expected)
      expect(yield* Effect.flip(Stream.runDrain(desk.watch(1.5)))).toMatchObject(expected)
    })

    test("a wrong option is a defect that names it", function* ({ desk }) {
      const said = yield* Effect.catchDefect(desk.note(newJob(), { runTimeout: 0 }), (d) => Effect.succeed(String(d)))
      expect(said).toContain("runTimeout must be a duration above zero")
    })

    test(
      "a value that cannot be encoded fails its own call only",
      function* (placed) {
        const { desk } = placed
        const other = yield* occupy(placed)
        expect(yield* outcomeOf(desk.take({ value: () => 1 }))).toBe(cell("oddPayload"))
        expect(yield* outcomeOf(desk.giveFunction())).toBe(cellOf("oddReply", behind))
        expect(yield* outcomeOf(Stream.runDrain(desk.streamFunction()))).toBe(cellOf("oddReply", behind))
        expect(yield* outcomeOf(desk.failWithFunction())).toBe(cellOf("oddReply", behind))
        const laden = Effect.provideService(desk.note(newJob()), Baggage, () => 1)
        expect(yield* outcomeOf(laden)).toBe(cell("callValues") === "cross" ? cell("oddPayload") : "passes")
        yield* desk.take({ value: [1, { a: null }] })
        expect(yield* other.finish).toBe(other.job)
      },
      { concurrency: 2 }
    )
  })

  describe("order", () => {
    test("calls start as they came, and a higher priority first", function* (placed) {
      const busy = yield* occupy(placed)
      const all = jobs(5)
      for (const [index, priority] of [0, -1, 0, 5, 0].entries())
        yield* placed.desk.note.send(all[index]!, { priority })
      expect(startOrder(all)).toEqual([])
      yield* busy.finish
      yield* reach(all[1], "started")
      expect(startOrder(all)).toEqual([all[3], all[0], all[2], all[4], all[1]])
    })

    test(
      "as many calls run at once as there is concurrency",
      function* (placed) {
        const [first] = [yield* occupy(placed), yield* occupy(placed)]
        const third = newJob()
        yield* placed.desk.note.send(third)
        expect(yield* Agent.stats(placed.home)).toMatchObject({ executing: 2, queued: 1 })
        yield* first.finish
        yield* reach(third, "started")
      },
      { concurrency: 2 }
    )

    test(
      "a method's own concurrency holds up no other method",
      function* (placed) {
        const { 0: first, 1: second } = jobs(2)
        yield* Effect.forEach([first, second], (job) => placed.desk.single.send(job))
        yield* placed.desk.note(newJob())
        expect(yield* Agent.stats(placed.home)).toMatchObject({ executing: 1, queued: 1 })
        yield* Effect.andThen(release(first), reach(second, "started"))
      },
      { concurrency: 2 }
    )

    test(
      "an isolated call waits for earlier ones, and later ones for it",
      function* (placed) {
        const earlier = yield* occupy(placed)
        const { 0: barrier, 1: later } = jobs(2)
        yield* placed.desk.isolated.send(barrier)
        yield* placed.desk.note.send(later, { priority: 5 })
        expect(yield* Agent.stats(placed.home)).toMatchObject({ executing: 1, queued: 2 })
        yield* earlier.finish
        yield* reach(barrier, "started")
        expect(yield* Agent.stats(placed.home)).toMatchObject({ executing: 1, queued: 1 })
        yield* release(barrier)
        yield* reach(later, "started")
        expect(has(barrier, "ended")).toBe(true)
      },
      { concurrency: 2 }
    )

    test(
      "a trailing barrier is overtaken, and a leading one is not",
      function* (placed) {
        const earlier = yield* occupy(placed)
        const { 0: trailing, 1: overtaker, 2: leading, 3: later } = jobs(4)
        yield* placed.desk.trailing.send(trailing)
        yield* placed.desk.note(overtaker)
        yield* placed.desk.leading.send(leading)
        yield* reach(leading, "started")
        yield* placed.desk.note.send(later)
        yield* Effect.andThen(release(trailing), earlier.finish)
        yield* untilStats(placed, ({ totals }) => totals.Handled === 3)
        expect(has(later, "started")).toBe(false)
        yield* Effect.andThen(release(leading), reach(later, "started"))
      },
      { concurrency: 2 }
    )
  })

  describe("limits", () => {
    test(
      "beyond the capacity callers wait, and beyond that they are refused",
      function* (placed) {
        const busy = yield* occupy(placed)
        const all = jobs(3)
        yield* placed.desk.note.send(all[0])
        const waiting = yield* Effect.forkChild(placed.desk.note.send(all[1]))
        yield* untilStats(placed, ({ pending }) => pending === 1)
        const full = { _tag: "CapacityExceeded", limit: "pending", accepted: 2, pending: 1 }
        expect(yield* reasonOf(placed.desk.note(all[2]))).toMatchObject(full)
        expect(yield* reasonOf(placed.desk.note.send(all[2]))).toMatchObject(full)
        expect(waiting.pollUnsafe()).toBeUndefined()
        yield* Effect.all([busy.finish, Fiber.join(waiting), reach(all[1], "started")])
        expect(startOrder(all)).toEqual([all[0], all[1]])
      },
      { capacity: { accepted: 2, pending: 1 } }
    )

    test(
      "a wait for room ends at the capacity's timeout",
      function* (placed) {
        yield* occupy(placed)
        expect(yield* reasonOf(placed.desk.note(newJob()))).toMatchObject({
          _tag: "CapacityExceeded",
          limit: "timeout"
        })
      },
      { capacity: { accepted: 1, timeout: "30 millis" } }
    )

    test("a call that has not started by its expiration never runs", function* (placed) {
      const busy = yield* occupy(placed)
      const job = newJob()
      expect(yield* outcomeOf(placed.desk.note(job, { expiration: "30 millis" }))).toBe("Expired")
      yield* Effect.andThen(busy.finish, placed.desk.note(newJob()))
      expect(has(job, "started")).toBe(false)
    })

    test("a run timeout, the call's or the method's, interrupts the handler", function* ({ desk }) {
      yield* desk.note(newJob())
      const { 0: own, 1: declared } = jobs(2)
      const timedOut = (millis: number) => new AgentError.TimedOut({ runTimeout: Duration.millis(millis) })
      expect(yield* reasonOf(desk.hold(own, { runTimeout: "40 millis" }))).toEqual(timedOut(40))
      expect(yield* reasonOf(desk.brief(declared))).toEqual(timedOut(50))
      // On a slow machine the time may be up before the handler has begun.
      for (const job of [own, declared]) expect(has(job, "ended")).toBe(has(job, "started"))
    })

    for (const hours of [1, -1]) {
      test(`the time left crosses, though the caller's date is off by ${hours} hour`, function* (placed) {
        const { desk } = placed
        const left = yield* withDateOff(hours)(
          desk.timeLeft(undefined, { expiration: "1 minute", runTimeout: "1 minute" })
        )
        expect(left).toBeGreaterThan(30_000)
        expect(left).toBeLessThanOrEqual(60_001)
        yield* occupy(placed)
        expect(yield* outcomeOf(withDateOff(hours)(desk.note(newJob(), { expiration: "30 millis" })))).toBe("Expired")
      })
    }
  })

  describe("send", () => {
    test("returns once the call is accepted, and the call outlives its sender", function* (placed) {
      const busy = yield* occupy(placed)
      const job = newJob()
      yield* Fiber.join(yield* Effect.forkChild(Effect.scoped(placed.desk.hold.send(job))))
      expect((yield* Agent.stats(placed.home)).queued).toBe(1)
      yield* Effect.all([busy.finish, release(job), reach(job, "ended"), Agent.awaitIdle(placed.home)])
      expect((yield* Agent.stats(placed.home)).totals.Handled).toBe(2)
    })

    it.live("has its failure told to onUnhandled", () =>
      Effect.gen(function* () {
        const told = yield* Queue.unbounded<unknown>()
        const { desk } = yield* start({ onUnhandled: (cause) => Effect.asVoid(Queue.offer(told, Cause.squash(cause))) })
        yield* desk.refuse.send("nobody listens")
        expect(yield* Queue.take(told)).toMatchObject({ _tag: "Refused", why: "nobody listens" })
      })
    )
  })

  describe("streams", () => {
    test("give every element in order, and then their declared error", function* ({ desk }) {
      const all = yield* Stream.runCollect(desk.count({ to: 500, fail: false }))
      expect(all).toEqual(Array.from({ length: 500 }, (_, index) => index + 1))
      const caught = Stream.catchTag(desk.count({ to: 2, fail: true }), "Refused", ({ until }) => Stream.make(until))
      expect(yield* Stream.runCollect(caught)).toEqual([1, 2, refusedUntil])
    })

    test("keep their task until the consumer stops, which cancels them", function* (placed) {
      const { 0: job, 1: next } = jobs(2)
      const meanwhile = Effect.gen(function* () {
        yield* placed.desk.note.send(next)
        expect(yield* Agent.stats(placed.home)).toMatchObject({ executing: 1, queued: 1 })
      })
      expect(
        yield* placed.desk.watch(job).pipe(
          Stream.tap(() => meanwhile),
          Stream.take(1),
          Stream.runCollect
        )
      ).toEqual([job])
      yield* reach(next, "started")
      expect(has(job, "ended")).toBe(true)
    })

    test("go at their consumer's pace", function* ({ desk }) {
      const job = newJob()
      yield* Effect.andThen(yield* Stream.toPull(desk.flood(job)), Effect.sleep(300))
      expect(has(job, "ended")).toBe(false)
    })

    test("hold up a consumer that calls their agent", function* ({ desk }) {
      const options = cell("consumer") === "waits" ? { expiration: 200 } : {}
      const consumer = Stream.runForEach(desk.flood(newJob()), () => desk.note(newJob(), options))
      expect(yield* outcomeOf(consumer)).toBe(cell("consumer") === "waits" ? "Expired" : cell("consumer"))
    })

    test("have the limits of any call", function* (placed) {
      const endless = (options: Call.Options) => outcomeOf(Stream.runDrain(placed.desk.watch(newJob(), options)))
      expect(yield* endless({ runTimeout: "50 millis" })).toBe("TimedOut")
      yield* occupy(placed)
      expect(yield* endless({ expiration: "30 millis" })).toBe("Expired")
    })
  })

  describe("a released call", () => {
    if (cell("release") === "no") {
      return test("is Unsupported", function* ({ desk }) {
        const uses = [desk.poll(newJob()), Stream.runDrain(desk.subscribe(newJob()))]
        for (const use of uses) expect(yield* outcomeOf<unknown, unknown, never>(use)).toBe("Unsupported")
      })
    }

    test("holds up no other, and gets its reply or is stopped by its caller", function* (placed) {
      const { desk, home } = placed
      const { 0: polled, 1: watched } = jobs(2)
      const poll = yield* Effect.forkChild(desk.poll(polled))
      const subscription = yield* Effect.forkChild(Stream.runDrain(desk.subscribe(watched)))
      yield* Effect.all([reach(polled, "started"), reach(watched, "started"), desk.note(newJob())])
      expect(yield* Agent.stats(home)).toMatchObject({ executing: 0, released: 2 })
      expect(yield* Effect.andThen(release(polled), Fiber.join(poll))).toBe(polled)
      yield* Effect.andThen(Fiber.interrupt(subscription), reach(watched, "ended"))
      yield* untilStats(placed, ({ released }) => released === 0)
    })

    test("lets its stream's consumer call the agent", function* ({ desk }) {
      const job = newJob()
      const echoed = Stream.mapEffect(Stream.take(desk.subscribe(job), 1), (element) => desk.note(element))
      expect(yield* Stream.runCollect(echoed)).toEqual([job])
    })

    test(
      "that is a stream ends with Closed at once, even with drain",
      function* ({ close, desk }) {
        const job = newJob()
        const pull = yield* Stream.toPull(desk.subscribe(job))
        const next = yield* Effect.andThen(pull, Effect.forkChild(pull, { startImmediately: true }))
        yield* close
        expect([yield* outcomeOf(Fiber.join(next)), has(job, "ended")]).toEqual(["Closed", true])
      },
      { drain: "1 hour" }
    )
  })

  describe("interruption", () => {
    test("stops a running call, whose finalizers run before the next call", function* (placed) {
      const { 0: job, 1: next } = jobs(2)
      const caller = yield* Effect.forkChild(placed.desk.cling(job))
      yield* reach(job, "started")
      const leaving = yield* Effect.forkChild(Fiber.interrupt(caller), { startImmediately: true })
      yield* placed.desk.note.send(next)
      yield* cell("interruption") === "at once" ? Fiber.join(leaving) : Effect.sleep(50)
      const seen = [caller.pollUnsafe() === undefined ? "after finalizers" : "at once", has(next, "started")]
      yield* Effect.all([release(job), Fiber.join(leaving), reach(next, "started")])
      expect(seen).toEqual([cell("interruption"), false])
      expect(has(job, "ended")).toBe(true)
      expect((yield* Agent.stats(placed.home)).totals.CallerInterrupted).toBe(1)
    })

    // Over a network the next call can start before its cancellation has arrived.
    const whereInTime = cell("siblings") === "never start" ? test : () => {}

    whereInTime(
      "of a fan-out takes back its queued calls, though that of its first frees the task",
      function* (placed) {
        const [first, ...rest] = jobs(6)
        const queue = Effect.forEach(rest, (job) => placed.desk.note(job), { concurrency: "unbounded" })
        const calls = [placed.desk.block(first!), Effect.andThen(reach(first!, "started"), queue)]
        yield* Effect.raceFirst(
          Effect.all(calls, { concurrency: 2 }),
          untilStats(placed, (stats) => stats.queued === 5)
        )
        yield* Agent.awaitIdle(placed.home)
        expect(startOrder(rest)).toEqual([])
      }
    )

    whereInTime("of a race's loser comes before its start", function* (placed) {
      const { 0: winner, 1: loser } = jobs(2)
      const queued = Effect.andThen(reach(winner, "started"), placed.desk.note(loser))
      const race = yield* Effect.forkChild(Effect.race(placed.desk.hold(winner), queued))
      yield* untilStats(placed, (stats) => stats.queued === 1)
      yield* Effect.all([release(winner), Fiber.join(race), Agent.awaitIdle(placed.home)])
      expect(has(loser, "started")).toBe(false)
    })

    test(
      "takes back a call that is queued, and a send that waits for room",
      function* (placed) {
        const busy = yield* occupy(placed)
        const all = jobs(2)
        const queued = yield* Effect.forkChild(placed.desk.note(all[0]))
        yield* untilStats(placed, (stats) => stats.queued === 1)
        const pending = yield* Effect.forkChild(placed.desk.note.send(all[1]))
        yield* untilStats(placed, (stats) => stats.pending === 1)
        yield* Effect.andThen(
          Fiber.interrupt(pending),
          untilStats(placed, (stats) => stats.pending === 0)
        )
        yield* Effect.andThen(
          Fiber.interrupt(queued),
          untilStats(placed, (stats) => stats.queued === 0)
        )
        yield* Effect.andThen(busy.finish, placed.desk.note(newJob()))
        expect(startOrder(all)).toEqual([])
      },
      { capacity: { accepted: 2 } }
    )
  })

  describe("what a handler sees", () => {
    test("its caller's call values, and no other caller's", function* ({ desk }) {
      const user = { name: "ada", since: new Date(5) }
      const seen = yield* Effect.provideService(desk.user(), User, user)
      expect(seen).toEqual(cell("callValues") === "cross" ? Option.some(user) : Option.none())
      expect(yield* Effect.provideService(Stream.runCollect(desk.users()), User, user)).toEqual([seen])
      const job = newJob()
      yield* Effect.provideService(desk.noteUser.send(job), User, user)
      expect(yield* desk.user()).toEqual(Option.none())
      expect(has(job, "started")).toBe(Option.isSome(seen))
    })

    test("no other caller's AsyncLocalStorage", function* ({ desk }) {
      const names = ["ada", "bo", "cy"]
      const callAs = (name: string) => tenant.run(name, () => Effect.runPromise(desk.tenant()))
      const seen = yield* Effect.promise(() => Promise.all(names.map(callAs)))
      expect(seen).toEqual(cell("stores") === "crosses" ? names : ["nobody", "nobody", "nobody"])
    })

    test("its caller's log annotations", function* ({ desk }) {
      const seen = yield* Effect.annotateLogs(desk.annotation(), "request", "r-1")
      expect([seen, yield* desk.annotation()]).toEqual([cell("logging") === "cross" ? "r-1" : "undefined", "undefined"])
    })

    test("its caller's trace, and no other caller's", function* ({ desk }) {
      const traced = Effect.withSpan(Effect.all([Effect.currentSpan, desk.traceId()]), "caller", { root: true })
      for (const [span, seen] of [yield* traced, yield* traced]) expect(seen).toBe(span.traceId)
    })

    test("its own client, which re-enters and finds a deadlock", function* ({ desk }) {
      const job = newJob()
      if (cell("ownClient") === "no") {
        expect(yield* outcomeOf(desk.reenter())).toBe("Unsupported")
        expect(yield* outcomeOf(desk.callSelf(job))).toBe("Unsupported")
      } else {
        expect([yield* desk.reenter(), yield* desk.peek()]).toEqual(["re-entered", "queued"])
        const deadlock = yield* reasonOf(desk.callSelf(job))
        expect(deadlock._tag === "Deadlock" && deadlock.cycle.toSorted()).toEqual(["Desk.callSelf", "Desk.note"])
        expect(yield* outcomeOf(desk.fanOutToSelf(job))).toBe("Deadlock")
      }
      yield* desk.note(newJob())
      expect(has(job, "started")).toBe(false)
    })
  })

  describe("a call in hand", () => {
    where("fork", ({ desk }, job) => [desk.note.fork(job)], {
      *"moves through its states to its outcome"(placed) {
        const busy = yield* occupy(placed)
        const job = newJob()
        const call = yield* placed.desk.hold.fork(job)
        expect(call).toMatchObject({ agent: "Desk", method: "hold", payload: job, state: "Accepted" })
        const heard: Array<string> = []
        expect(yield* Call.listen(call, ({ state }) => Effect.sync(() => void heard.push(state)))).toBe("Accepted")
        expect(yield* Call.awaitState(call, "Executing", { timeout: "10 millis" })).toBe(false)
        yield* Effect.andThen(busy.finish, Call.awaitState(call, "Executing"))
        yield* Effect.timeoutOption(Call.join(call), "10 millis")
        yield* release(job)
        expect(yield* Call.join(call)).toBe(job)
        expect([call.completion, heard]).toEqual(["Handled", ["Executing", "Finished"]])
        expect(yield* Call.cancel(call)).toBe(false)
      },
      *"gives a declared error, an expiry or a refusal"(placed) {
        const refused = yield* Call.await(yield* placed.desk.refuse.fork("no"))
        expect(Exit.isFailure(refused) && Cause.squash(refused.cause)).toBeInstanceOf(Refused)
        expect(yield* outcomeOf(placed.desk.note.fork(1.5))).toBe("InvalidPayload")
        yield* occupy(placed)
        const late = Effect.flatMap(placed.desk.note.fork(newJob(), { expiration: "30 millis" }), Call.join)
        expect(yield* outcomeOf(late)).toBe("Expired")
      },
      *"is cancelled, queued or running"({ desk }) {
        const { 0: first, 1: second } = jobs(2)
        const [running, queued] = [yield* desk.hold.fork(first), yield* desk.hold.fork(second)]
        yield* reach(first, "started")
        expect(yield* Call.cancel(running, { interrupt: false })).toBe(false)
        expect([yield* Call.cancel(queued), yield* Call.cancel(running)]).toEqual([true, true])
        expect([has(first, "ended"), has(second, "started")]).toEqual([true, false])
        for (const call of [running, queued]) {
          expect([call.completion, yield* outcomeOf(Call.join(call))]).toEqual(["Cancelled", "Cancelled"])
        }
      },
      *"is abandoned, and keeps its task until its handler ends"(placed) {
        const { 0: job, 1: next } = jobs(2)
        const call = yield* placed.desk.hold.fork(job)
        yield* reach(job, "started")
        expect(yield* Call.cancel(call, { interrupt: false, abandon: true })).toBe(true)
        yield* placed.desk.note.send(next)
        expect(yield* Agent.stats(placed.home)).toMatchObject({ abandoned: 1, queued: 1 })
        yield* Effect.andThen(release(job), reach(next, "started"))
      }
    })

    where("listener", ({ desk }, job) => [desk.note(job, { listener: () => Effect.void })], {
      *"tells the listener of its options"({ desk }) {
        const heard: Array<string> = []
        yield* desk.note(newJob(), { listener: ({ state }) => Effect.sync(() => void heard.push(state)) })
        expect(heard).toEqual(["Starting", "Accepted", "Executing", "Finished"])
      }
    })

    where(
      "steering",
      ({ desk }, job) =>
        [
          Call.remaining,
          Call.setPayload(job),
          Call.setExpiration("1 hour"),
          Call.finish(Exit.succeed(job)),
          Call.atomically(Effect.void)
        ].map((steer) => Effect.flatMap(desk.note.fork(job), (call): Effect.Effect<unknown, unknown> => steer(call))),
      {
        *"is steered"(placed) {
          const busy = yield* occupy(placed)
          const { 0: given, 1: changed } = jobs(2)
          const call = yield* placed.desk.note.fork(given)
          const forced = yield* placed.desk.note.fork(given)
          yield* Effect.all([Call.setPayload(call, changed), Call.setExpiration(call, "1 hour")])
          expect(Duration.toMinutes(yield* Call.remaining(call))).toBeCloseTo(59.7, 0)
          yield* Call.atomically(forced, Call.finish(forced, Exit.succeed(-1)))
          yield* busy.finish
          expect([yield* Call.join(call), yield* Call.join(forced), has(given, "started")]).toEqual([
            changed,
            -1,
            false
          ])
        }
      }
    )
  })

  describe("the agent", () => {
    where(
      "control",
      ({ desk }) => [
        ...[Agent.stats, Agent.calls, Agent.config, Agent.pause, Agent.resume].map((control) => control(desk)),
        ...[Agent.mark, Agent.await, Agent.awaitIdle].map((control) => control(desk)),
        Agent.awaitAll([desk]),
        Agent.configure(desk, { expiration: "1 hour" }),
        Agent.site(desk, "note"),
        Agent.lock(desk, "key"),
        Agent.listen(desk, () => Effect.void),
        Stream.runDrain(Agent.events(desk))
      ],
      {
        *"is paused, watched, configured and awaited"({ desk }) {
          const job = newJob()
          const finished: Array<unknown> = []
          yield* Agent.listen(desk, (call) => Effect.sync(() => void finished.push(call.completion)), {
            state: "Finished"
          })
          yield* Effect.andThen(Agent.pause(desk), desk.note.send(job))
          expect((yield* Agent.calls(desk)).map(({ payload }) => payload)).toEqual([job])
          yield* Agent.configure(desk, { capacity: { accepted: 1, pending: 0 } })
          expect(yield* outcomeOf(desk.note(newJob()))).toBe("CapacityExceeded")
          yield* Effect.andThen(Agent.resume(desk), Agent.await(desk))
          expect([has(job, "started"), finished]).toEqual([true, ["CapacityExceeded", "Handled"]])
        }
      }
    )

    test("fails its running, queued and later calls when it closes", function* (placed) {
      const running = yield* occupy(placed)
      const job = newJob()
      const queued = yield* Effect.forkChild(placed.desk.note(job))
      yield* untilStats(placed, (stats) => stats.queued === 1)
      yield* placed.close
      expect(has(running.job, "ended")).toBe(true)
      expect(yield* outcomeOf(Fiber.join(running.fiber))).toBe("Closed")
      const unstarted = [placed.desk.note(job), Fiber.join(queued)]
      expect(yield* Effect.forEach(unstarted, outcomeOf)).toEqual([cell("closing"), cell("closing")])
      expect(has(job, "started")).toBe(false)
    })

    test(
      "with drain finishes the calls that it has before it closes",
      function* (placed) {
        const running = yield* occupy(placed)
        const job = newJob()
        yield* placed.desk.note.send(job)
        const closing = yield* Effect.forkChild(placed.close, { startImmediately: true })
        expect(yield* running.finish).toBe(running.job)
        yield* Fiber.join(closing)
        expect(has(job, "started")).toBe(true)
      },
      { drain: "20 seconds" }
    )

    test(
      "is Unreachable for a call and a stream whose transport fails",
      function* (placed) {
        if (placed.cut === undefined) return expect(cell("transport")).toBe("none")
        const running = yield* occupy(placed)
        const job = newJob()
        const streaming = yield* Effect.forkChild(Stream.runDrain(placed.desk.watch(job)))
        yield* Effect.andThen(reach(job, "started"), placed.cut)
        expect(yield* outcomeOf(Fiber.join(running.fiber))).toBe(cell("transport"))
        expect(yield* outcomeOf(Fiber.join(streaming))).toBe(cell("transport"))
      },
      { concurrency: 2 }
    )
  })
})

import { assert } from "@effect/vitest"
import { Deferred, Effect, Exit, Fiber, Record, Stream } from "effect"
import { Agent, Call, Outbox, Reminder, State, Tasks } from "effect-agents"
import { makeJobs, makeUnhandled, outcome, peek } from "../../support/scripted.ts"
import { add, Box, Boxes, Count, read, type Test } from "./harness.ts"

const everything = (own) =>
  Effect.all([
    add(5)(own),
    Reminder.set("r", own.self.note, "reminded", { after: 10 }),
    Outbox.send(own.boxes.get("b").note, "sent")
  ])

const then = (end) => (own) => Effect.andThen(everything(own), end)

export const transactions = (test: Test) => {
  test("writes, reminders and sends take effect in one commit", function* ({ boot, pass, stored }) {
    const { box, tap } = yield* boot()
    yield* box.run(everything)
    const [{ messages, values }] = tap.commits[0]!.parts
    assert.deepStrictEqual([values.length, messages.length], [1, 2])
    yield* pass(10)
    assert.deepStrictEqual([yield* stored("Notes"), yield* stored("Notes", "b")], [["reminded"], ["sent"]])
  })

  test("a call that does not succeed leaves none of them", function* ({ boot, pass, rest, start }) {
    const { box, tap } = yield* boot()
    const jobs = makeJobs()
    yield* Effect.exit(box.run(then(Effect.fail("no"))))
    yield* Effect.exit(box.run(then(Effect.die("bug"))))
    yield* Effect.exit(box.run(then(Effect.addFinalizer(() => Effect.die("bug")))))
    yield* Fiber.interrupt(yield* start(box.run(then(Effect.never))))
    yield* start(Effect.timeout(box.run(then(Effect.never)), 5))
    yield* box.run.send(then(Effect.never), { runTimeout: 20 })
    yield* pass(40, 4)
    yield* Call.finish(yield* box.run.fork(then(Effect.never)), Exit.void)
    yield* Call.cancel(yield* box.run.fork(then(jobs.hold("abandoned"))), { abandon: true, interrupt: false })
    yield* jobs.release("abandoned")
    yield* start(Call.cancel(yield* box.run.fork((own) => Effect.uninterruptible(then(jobs.hold("stubborn"))(own)))))
    yield* jobs.release("stubborn")
    yield* rest
    assert.deepStrictEqual([jobs.log, yield* box.run(read), tap.commits], [["abandoned", "stubborn"], 0, []])
  })

  test("a fan-out, a race and a span inside a handler are part of its transaction", function* ({ boot, stored }) {
    const { box } = yield* boot()
    yield* box.run((own) =>
      Effect.forEach([1, 2, 3], (n) => Effect.andThen(Effect.yieldNow, add(n)(own)), { concurrency: 3 }).pipe(
        Effect.andThen(Effect.race(add(10)(own), Effect.never)),
        Effect.timeout("1 second"),
        Effect.withSpan("work")
      )
    )
    assert.strictEqual(yield* stored("Count"), 16)
  })

  test("re-entries see their host's writes, and one that fails takes back only its own", function* ({ boot, stored }) {
    const { box } = yield* boot()
    const seen = yield* box.run(
      Effect.fnUntraced(function* (own) {
        yield* add(1)(own)
        yield* own.self.reenter(add(10))
        yield* Effect.exit(own.self.reenter(() => Effect.andThen(own.self.reenter(add(100)), Effect.fail("no"))))
        const slowly = (n) => own.self.reenter(() => Effect.andThen(add(n)(own), Effect.yieldNow))
        yield* Effect.forEach([1000, 1000], slowly, { concurrency: 2 })
        return yield* read(own)
      })
    )
    yield* Effect.exit(box.run(({ self }) => Effect.andThen(self.reenter(add(7)), Effect.fail("no"))))
    assert.deepStrictEqual([seen, yield* stored("Count")], [2011, 2011])
  })

  test("a write over that of a re-entry which then fails cannot commit", function* ({ boot }) {
    const { box } = yield* boot()
    const tangled = (own) =>
      Effect.all(
        [
          Effect.exit(own.self.reenter(() => Effect.all([add(1)(own), Effect.yieldNow, Effect.fail("no")]))),
          own.self.reenter(add(10))
        ],
        { concurrency: 2 }
      )
    assert.match(yield* outcome(box.run(tangled)), /^defect: Box.reenter wrote over a change of Box.reenter/)
    assert.strictEqual(yield* box.run(read), 0)
  })

  test("a re-entry that outlives its host commits nothing, and says so", function* ({ boot, stored }) {
    const { box } = yield* boot()
    const jobs = makeJobs()
    const late = (own) => own.self.reenter(() => Effect.andThen(add(5)(own), jobs.hold("late")))
    const fiber = yield* box.run((own) =>
      Effect.andThen(State.set(own.notes, ["host"]), Effect.forkDetach(late(own), { startImmediately: true }))
    )
    yield* jobs.release("late")
    assert.match(peek(fiber), /^defect: Box.reenter outlived the call that it re-entered/)
    assert.deepStrictEqual([yield* stored("Count"), yield* stored("Notes")], [undefined, ["host"]])
  })

  test("where calls run side by side, only an isolated one may write", function* ({ boot }) {
    const { box } = yield* boot({ agent: { concurrency: 4 } })
    assert.strictEqual(
      yield* outcome(box.run(add())),
      'defect: Box.run used State.updateAndGet while other calls can run beside it. Give Box.run barrier: "isolated", or Box a concurrency of 1'
    )
    assert.match(yield* outcome(box.run(() => State.destroy)), /^defect: Box.run used State.destroy/)
    assert.strictEqual(yield* box.isolated(({ self }) => self.reenter(add())), 1)
    assert.strictEqual(yield* box.run(read), 1)
  })

  test("a release commits, and a change after it or after the end is a defect", function* ({ boot, stored }) {
    const { box } = yield* boot()
    const late = (change) => outcome(box.run((own) => Effect.all([add()(own), Call.release, change(own)])))
    assert.match(yield* late(add(100)), /^defect: Box.run used State.updateAndGet after Call.release/)
    assert.match(yield* late(({ self }) => Outbox.send(self.note, "")), /^defect: Box.run used Outbox.send after/)
    const go = yield* Deferred.make()
    const fiber = yield* box.run((own) => Effect.forkDetach(Effect.andThen(Deferred.await(go), add(100)(own))))
    yield* Deferred.succeed(go, undefined)
    assert.match(yield* outcome(Fiber.join(fiber)), /^defect: Box.run used State.updateAndGet after its end/)
    assert.strictEqual(yield* stored("Count"), 2)
  })

  test("a value that does not fit or is too large fails its own call, and no other", function* ({ boot, stored }) {
    const { box } = yield* boot({ store: { maxValueSize: 100 } })
    const calls = [box.run(add(1)), box.run(add(0.5)), box.note("é".repeat(50)), box.note("short"), box.run(add(1))]
    const [first, unfit, large, ...rest] = yield* Effect.all(calls.map(outcome), { concurrency: "unbounded" })
    assert.match(unfit, /^defect: the state Count of Box "a" cannot be stored: Expected an integer/)
    assert.match(large, /^defect: the state Notes of Box "a" is too large to store \(maxValueSize is 100 bytes\)/)
    assert.deepStrictEqual([first, ...rest, yield* stored("Count")], [1, 1, 2, 2])
  })

  test("a builder's changes are durable before its first call's outcome", function* ({ boot, start, stored }) {
    const onBuild = (own) => Effect.andThen(add(3)(own), own.key === "bad" ? Effect.fail("no") : Effect.void)
    const { box, boxes, tap } = yield* boot({ onBuild })
    tap.gate.closeUnsafe()
    const call = yield* start(box.run(() => Effect.succeed("touches nothing")))
    assert.strictEqual(peek(call), "waiting")
    yield* tap.gate.open
    yield* Fiber.join(call)
    assert.strictEqual(yield* outcome(boxes.get("bad").run(read)), "TaskUnavailable")
    assert.deepStrictEqual([yield* stored("Count"), yield* stored("Count", "bad")], [3, undefined])
  })

  test("the elements of a stream that writes come once it has committed", function* ({ boot, rest, start }) {
    const { box, tap } = yield* boot()
    const seen = []
    const consume = (make) => Stream.runForEach(box.stream(make), (n) => Effect.sync(() => seen.push(n)))
    const twice = (own) => Stream.concat(Stream.fromEffect(add()(own)), Stream.fromEffect(add()(own)))
    yield* Effect.exit(consume((own) => Stream.concat(twice(own), Stream.fail("no"))))
    tap.gate.closeUnsafe()
    yield* start(consume(twice))
    yield* start(consume((own) => Stream.concat(twice(own), Stream.unwrap(Effect.as(Call.release, Stream.never)))))
    assert.deepStrictEqual(seen, [])
    yield* Effect.andThen(tap.gate.open, rest)
    assert.deepStrictEqual(seen, [1, 2, 3, 4])

    const endless = (own) => Stream.unwrap(Effect.as(add()(own), Stream.forever(Stream.range(1, 5000))))
    assert.match(yield* outcome(consume(endless)), /^defect: Box.stream: .*Use Call.release after the last change/)
    yield* Agent.await(box)
  })

  test("a builder cannot set a value from one that a call has changed since", function* ({ connect, rest, stored }) {
    const jobs = makeJobs()
    const { onUnhandled, unhandled } = makeUnhandled()
    const task = (prepare) =>
      Effect.gen(function* () {
        const own = { count: yield* State.open(Count) }
        yield* prepare(own)
        return Record.map(Box.methods, () => (perform) => perform(own))
      })
    const slow = (own) => Effect.flatMap(Effect.tap(read(own), jobs.hold("slow")), (n) => State.set(own.count, n + 1))
    const source = () => Tasks.fixed([task(() => Effect.void), task(slow)])
    const box = (yield* (yield* connect()).provide(Boxes.make(source, { onUnhandled }))).get("a")
    yield* Effect.andThen(Effect.andThen(box.run(read), rest), box.isolated(add(10)))
    yield* Effect.andThen(jobs.release("slow"), rest)
    assert.strictEqual(yield* stored("Count"), 10)
    assert.match(unhandled[0][1], /the state Count of Box "a" was changed by another/)
  })
}

import { assert } from "@effect/vitest"
import { Effect, Fiber, Schema, Stream } from "effect"
import { Agent, Call, Method, Outbox, State, Store } from "effect-agents"
import { failure, makeJobs, outcome, peek } from "../../support/scripted.ts"
import { add, Count, read, type Test } from "./harness.ts"

export const faults = (test: Test) => {
  test("a stale instance's part is refused whole, and it is built anew", function* ({ boot, rest, start, stored }) {
    const [old, fresh] = [yield* boot(), yield* boot()]
    const jobs = makeJobs()
    yield* old.box.run(add())
    const watcher = yield* start(Stream.runDrain(old.box.stream(({ count }) => State.changes(count))))
    yield* fresh.box.run(add(10))
    assert.strictEqual(yield* old.box.run(read), 1)

    old.tap.gate.closeUnsafe()
    yield* start(old.boxes.get("first").run(add()))
    const calls = yield* Effect.forEach(
      [
        failure(old.box.run((own) => Effect.andThen(add(100)(own), Outbox.send(own.boxes.get("c").note, "lost")))),
        old.box.run(read),
        old.box.run((own) => Effect.all([add(100)(own), Call.release, Effect.never])),
        old.box.run((own) => Effect.andThen(add(100)(own), jobs.hold("running"))),
        old.box.run(add(1000)),
        old.boxes.get("b").run(add())
      ],
      start
    )
    yield* Effect.andThen(old.tap.gate.open, rest)
    yield* Effect.andThen(jobs.release("running"), rest)
    const [{ cause, reason }, ...others] = calls.map(peek)
    assert.deepStrictEqual([reason._tag, cause instanceof Store.StoreError], ["TaskUnavailable", true])
    assert.deepStrictEqual(others, ["TaskUnavailable", "TaskUnavailable", "TaskUnavailable", 1011, 1])
    assert.deepStrictEqual([peek(watcher), yield* stored("Notes", "c")], ["Closed", undefined])
    assert.strictEqual(old.built.filter((key) => key === "a").length, 2)
  })

  test("the revision outlives destroy", function* ({ boot, stored }) {
    const [old, fresh] = [yield* boot(), yield* boot()]
    yield* old.box.run(read)
    yield* fresh.box.run(add())
    yield* fresh.box.run(() => State.destroy)
    assert.deepStrictEqual([yield* outcome(old.box.run(add())), yield* stored("Count")], ["TaskUnavailable", undefined])
  })

  test("of two plain agents on one store, the stale one goes on from the other's value", function* ({ connect }) {
    class Counter extends Agent.Service<Counter>()("Counter", { next: Method.make({ success: Schema.Int }) }) {}
    const { provide } = yield* connect()
    const make = provide(Counter.make(Effect.map(State.open(Count), (count) => ({ next: () => add()({ count }) }))))
    const [a, b] = [yield* make, yield* make]
    assert.deepStrictEqual(yield* Effect.all([a.next(), b.next()].map(outcome), { concurrency: 2 }), [
      1,
      "TaskUnavailable"
    ])
    assert.strictEqual(yield* b.next(), 2)
  })

  test("calls wait while the store is away, and it is logged once", function* ({ boot, logs, pass, start }) {
    const { box, boxes, built, tap } = yield* boot()
    yield* box.run(read)
    tap.isAway = true
    const calls = [yield* start(box.run(add())), yield* start(boxes.get("cold").run(add()))]
    yield* pass(20_000, 10)
    assert.deepStrictEqual(calls.map(peek), ["waiting", "waiting"])
    tap.isAway = false
    yield* pass(1000)
    assert.deepStrictEqual([calls.map(peek), built, logs.length], [[1, 1], ["a", "cold"], 1])
  })

  for (const how of ["refuses", "hangs"]) {
    test(`after its patience with a store that ${how}, a call is Unreachable`, function* ({ boot, pass, start }) {
      const { box, boxes, tap } = yield* boot()
      yield* Effect.all([box.run(add()), boxes.get("b").run(read)])
      if (how === "hangs") tap.gate.closeUnsafe()
      else tap.isAway = true
      const first = yield* start(failure(box.run(add())))
      yield* pass(20_000, 4)
      const later = yield* start(boxes.get("b").run(add()))
      yield* pass(10_000, 2)
      const { cause, reason } = yield* Fiber.join(first)
      assert.deepStrictEqual(
        [reason._tag, cause instanceof Store.StoreError, peek(later)],
        ["Unreachable", true, "waiting"]
      )
      tap.isAway = false
      yield* Effect.andThen(tap.gate.open, pass(1000))
      assert.deepStrictEqual([peek(later), yield* box.run(add())], [1, 2])
    })
  }

  test("closing does not wait for a store that fails just then", function* ({ boot, rest, start }) {
    const { box, stop, tap } = yield* boot({ onNote: () => Effect.never })
    yield* Effect.andThen(
      box.run(({ self }) => Outbox.send(self.note, "cut short")),
      rest
    )
    tap.gate.closeUnsafe()
    tap.loseAnswer = Effect.void
    const closing = yield* start(stop)
    yield* Effect.andThen(tap.gate.open, rest)
    assert.strictEqual(peek(closing), undefined)
  })

  test("a commit whose answer was lost is applied once", function* ({ boot, pass, start, stored }) {
    const { box, built, tap } = yield* boot()
    tap.loseAnswer = Effect.void
    const call = yield* start(box.run((own) => Effect.andThen(Outbox.send(own.self.note, "once"), add()(own))))
    yield* pass(100)
    assert.deepStrictEqual([peek(call), yield* box.run(add()), built], [1, 2, ["a"]])
    assert.deepStrictEqual(yield* stored("Notes"), ["once"])
  })

  test("the sends of a commit that landed unheard arrive with no poll", function* ({ boot, pass, start, stored }) {
    const { box, tap } = yield* boot()
    tap.loseAnswer = Effect.sync(() => (tap.isAway = true))
    const call = yield* start(box.run((own) => Outbox.send(own.boxes.get("b").note, "sent")))
    yield* pass(30_000, 3)
    tap.isAway = false
    yield* pass(2000, 2)
    assert.deepStrictEqual([peek(call), yield* stored("Notes", "b")], ["Unreachable", ["sent"]])
  })

  test("so do those of one that another has written over", function* ({ boot, pass, real, start, stored }) {
    const { box, tap } = yield* boot()
    const overwrite = () =>
      real.commit({ id: "other", notes: [], parts: [{ ...tap.commits.at(-1)!.parts[0]!, revision: 1, messages: [] }] })
    tap.loseAnswer = Effect.orDie(Effect.suspend(overwrite))
    const call = yield* start(box.run((own) => Outbox.send(own.boxes.get("b").note, "sent")))
    yield* pass(2000, 4)
    assert.deepStrictEqual([peek(call), yield* stored("Notes", "b")], ["Unreachable", ["sent"]])
  })

  test("a message comes again though its back-off was over before it was stored", function* ({ boot, pass, stored }) {
    let attempts = 0
    const dieSlowly = Effect.andThen(
      Effect.sync(() => tap.gate.closeUnsafe()),
      Effect.die("once")
    )
    const { box, tap } = yield* boot({ onNote: () => (attempts++ === 0 ? dieSlowly : Effect.void) })
    yield* box.run((own) => Outbox.send(own.self.note, "sent"))
    yield* pass(2000)
    yield* Effect.andThen(tap.gate.open, pass(10))
    assert.deepStrictEqual([attempts, yield* stored("Notes")], [2, ["sent"]])
  })

  test("a lost answer is never called refused if another has written over it since", function* ({
    boot,
    pass,
    start,
    stored
  }) {
    const [first, second] = [yield* boot(), yield* boot()]
    first.tap.loseAnswer = Effect.orDie(second.box.run(add(10)))
    const call = yield* start(first.box.run(add()))
    yield* pass(100)
    assert.deepStrictEqual([peek(call), yield* stored("Count")], ["Unreachable", 11])
  })

  test("the calls that wait for an instance to be built anew share one patience", function* ({ boot, pass, start }) {
    const { box, tap } = yield* boot()
    yield* box.run(read)
    tap.isAway = true
    yield* Effect.andThen(start(box.run(add())), pass(30_000))
    const calls = yield* Effect.replicateEffect(start(box.run(add())), 3)
    yield* pass(30_000)
    assert.deepStrictEqual(calls.map(peek), ["TaskUnavailable", "TaskUnavailable", "TaskUnavailable"])
    tap.isAway = false
    assert.strictEqual(yield* box.run(add()), 1)
  })
}

import { assert } from "@effect/vitest"
import { Effect, Fiber, Stream } from "effect"
import { Agent, Call, State } from "effect-agents"
import { fate, load, makeJobs, peek } from "../../support/scripted.ts"
import { add, read, type Test } from "./harness.ts"

const all = (effects) => Effect.all(effects, { concurrency: "unbounded" })

export const commits = (test: Test) => {
  test("an outcome waits for all that it wrote or read, while the next calls run", function* ({ boot, rest, start }) {
    const { box, tap } = yield* boot()
    const jobs = makeJobs()
    tap.gate.closeUnsafe()
    const calls = yield* Effect.forEach(
      [
        add(),
        (own) => Effect.tap(add()(own), (n) => jobs.note(`ran on ${n - 1}`)),
        read,
        (own) => Effect.flatMap(read(own), Effect.fail)
      ],
      (script) => start(box.run(script))
    )
    assert.strictEqual(yield* box.run(() => Effect.succeed("touches nothing")), "touches nothing")
    const waits = yield* Effect.forEach([Agent.await(box), Agent.awaitIdle(box), box.run(() => State.synced)], start)
    assert.deepStrictEqual([jobs.log, new Set([...calls, ...waits].map(peek))], [["ran on 1"], new Set(["waiting"])])
    assert.strictEqual((yield* Agent.calls(box)).length, 5)
    yield* Effect.andThen(tap.gate.open, rest)
    assert.deepStrictEqual([...calls, ...waits].map(peek), [1, 2, 2, { error: 2 }, true, undefined, undefined])
  })

  test("a held call keeps its room, and it is too late to cancel it", function* ({ boot, pass, start, stored }) {
    const { box, tap } = yield* boot({ agent: { capacity: { accepted: 2 }, runTimeout: 10 } })
    yield* box.run(read)
    tap.gate.closeUnsafe()
    const first = yield* box.isolated.fork(add())
    const caller = yield* start(box.run(add()))
    const third = yield* start(box.run(add()))
    assert.deepStrictEqual([yield* load(box), yield* Call.cancel(first)], [[1, 0, 2, 0], false])
    yield* Fiber.interrupt(caller)
    yield* pass(100)
    yield* tap.gate.open
    assert.deepStrictEqual([yield* Fiber.join(third), fate(first), yield* stored("Count")], [3, ["Handled", 1], 3])
  })

  test("closing waits for a held call", function* ({ boot, start }) {
    const { box, stop, tap } = yield* boot()
    tap.gate.closeUnsafe()
    const [call, closing] = [yield* start(box.run(add())), yield* start(stop)]
    assert.strictEqual(peek(closing), "waiting")
    yield* tap.gate.open
    yield* Fiber.join(closing)
    assert.strictEqual(peek(call), 1)
  })

  test("all that is ready goes in the next commit, each key once", function* ({ boot, rest, start }) {
    const { box, boxes, tap } = yield* boot()
    const keys = Array.from({ length: 20 }, (_, i) => `key ${i}`)
    yield* all(keys.map((key) => boxes.get(key).run(read)))
    assert.strictEqual(tap.queries.filter((name) => name === "load").length, 1)
    tap.gate.closeUnsafe()
    yield* start(box.run(add()))
    yield* start(all([...keys, ...keys, ...keys].map((key) => boxes.get(key).run(add()))))
    yield* Effect.andThen(tap.gate.open, rest)
    assert.deepStrictEqual(
      tap.commits.map(({ parts }) => parts.map(({ values }) => values.map(({ json }) => json).join())),
      [["1"], keys.map(() => "3")]
    )
    tap.queries.length = 0
    assert.deepStrictEqual([yield* box.run(read), tap.queries], [1, []])
  })

  test("nothing that is not durable reaches a stream, or a call that has released", function* ({ boot, rest, start }) {
    const { box, tap } = yield* boot()
    const jobs = makeJobs()
    const seen = []
    const watch = (make) => start(Stream.runForEach(box.stream(make), (n) => Effect.sync(() => seen.push(n))))
    yield* watch(({ count }) => State.changes(count))
    const poll = yield* start(
      box.run((own) => Effect.andThen(Effect.andThen(Call.release, jobs.hold("poll")), read(own)))
    )
    tap.gate.closeUnsafe()
    yield* start(box.run(add(5)))
    yield* watch(({ count }) => State.changes(count))
    yield* watch((own) => Stream.fromEffect(read(own)))
    yield* jobs.release("poll")
    assert.deepStrictEqual([seen, peek(poll)], [[0], 0])
    yield* Effect.andThen(tap.gate.open, rest)
    assert.deepStrictEqual(seen, [0, 5, 5, 5])
  })

  test("a slow reader of changes skips to the newest, and holds nobody up", function* ({ boot, rest, start }) {
    const { box } = yield* boot()
    const jobs = makeJobs()
    yield* start(
      Stream.runForEach(
        box.stream(({ count }) => State.changes(count)),
        (n) => jobs.hold(`${n}`)
      )
    )
    yield* Effect.replicateEffect(box.run(add()), 5)
    yield* Effect.andThen(jobs.release("0"), rest)
    assert.deepStrictEqual([jobs.log, (yield* Agent.stats(box)).released], [["0", "5"], 1])
  })

  test("no fiber of a call goes on from its release before that is durable", function* ({ boot, rest, start }) {
    const { box, tap } = yield* boot()
    const seen = []
    const note = (value) => Effect.sync(() => seen.push(value))
    const after = (own) => Effect.flatMap(Effect.andThen(Call.release, read(own)), note)
    const first = ({ count }) => Stream.runForEach(Stream.take(State.changes(count), 1), note)
    tap.gate.closeUnsafe()
    yield* start(box.run((own) => Effect.andThen(add()(own), all([after(own), after(own), first(own)]))))
    assert.deepStrictEqual(seen, [])
    yield* Effect.andThen(tap.gate.open, rest)
    assert.deepStrictEqual(seen, [1, 1, 1])
  })

  test("an abandoned handler does not go on from a release as if it had committed", function* ({ boot, stored }) {
    const jobs = makeJobs()
    const { box } = yield* boot()
    yield* box.run(read)
    const call = yield* box.run.fork((own) => Effect.all([add()(own), jobs.hold("a"), Call.release, jobs.note("b")]))
    yield* Call.cancel(call, { abandon: true, interrupt: false })
    yield* jobs.release("a")
    assert.deepStrictEqual([jobs.log, yield* box.run(read), yield* stored("Count")], [["a"], 0, undefined])
  })
}

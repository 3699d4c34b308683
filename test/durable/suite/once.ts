import { assert } from "@effect/vitest"
import { Effect, Fiber } from "effect"
import { Call } from "effect-agents"
import { makeJobs, outcome, peek } from "../../support/scripted.ts"
import type { Test } from "./harness.ts"

const all = (effects) => Effect.all(effects, { concurrency: "unbounded" })

export const once = (test: Test) => {
  test("of the calls with one key, one runs and all get its success", function* ({ boot, pass, stored }) {
    const first = yield* boot()
    assert.deepStrictEqual(yield* all(["x", "y", "x"].map((text) => first.box.noteOnce(text))), [1, 2, 1])
    assert.strictEqual(yield* first.boxes.get("b").noteOnce("y"), 1)
    yield* first.stop
    const { box } = yield* boot()
    yield* pass(3_599_999)
    assert.deepStrictEqual([yield* box.noteOnce("y"), yield* stored("Notes")], [2, ["x", "y"]])
    yield* pass(1)
    assert.deepStrictEqual([yield* box.noteOnce("y"), yield* box.noteOnce("y")], [3, 3])
  })

  test("a failure is not kept, and a repeat waits until the first is durable", function* ({ boot, start }) {
    let isBroken = true
    const { box, tap } = yield* boot({ onNote: () => (isBroken ? Effect.fail("no") : Effect.void) })
    assert.deepStrictEqual(yield* outcome(box.noteOnce("x")), { error: "no" })
    isBroken = false
    tap.gate.closeUnsafe()
    const calls = [yield* start(box.noteOnce("x")), yield* start(box.noteOnce("x"))]
    assert.deepStrictEqual(calls.map(peek), ["waiting", "waiting"])
    yield* tap.gate.open
    assert.deepStrictEqual(yield* Effect.forEach(calls, Fiber.join), [1, 1])
  })

  test("many receipts are found again, with reads that the waiting calls share", function* ({ boot }) {
    const texts = Array.from({ length: 200 }, (_, i) => `${i}`)
    const { box, tap } = yield* boot()
    const firsts = yield* all(texts.map((text) => box.noteOnce(text)))
    yield* box.noteOnce("one more")
    assert.deepStrictEqual(yield* all(texts.map((text) => box.noteOnce(text))), firsts)
    assert.includeMembers([1, 2, 3], [tap.queries.filter((name) => name === "receipts").length])
  })

  test("a call that releases changes state once, even if it never succeeds", function* ({ boot, rest, start, stored }) {
    const jobs = makeJobs()
    const { box } = yield* boot({ onNote: (text) => Effect.andThen(Call.release, jobs.hold(text)) })
    yield* Fiber.interrupt(yield* start(box.noteOnce("x")))
    const calls = [yield* start(box.noteOnce("x")), yield* start(box.noteOnce("x"))]
    yield* Effect.andThen(jobs.release("x"), rest)
    assert.deepStrictEqual([jobs.log, yield* stored("Notes")], [["x", "x"], ["x"]])
    assert.deepStrictEqual(calls.map(peek), [2, 2])
  })

  test("expired receipts are removed when new ones come", function* ({ boot, pass, real, rest }) {
    const { box } = yield* boot()
    yield* box.noteOnce("old")
    yield* pass(2 * 3_600_000)
    yield* Effect.andThen(box.noteOnce("new"), rest)
    const ids = ["old", "new"].map((text) => ({ agent: "Box", key: '"a"', id: JSON.stringify(["noteOnce", text]) }))
    assert.deepStrictEqual((yield* real.receipts(ids)).map(Boolean), [false, true])
  })

  test("a repeat that has waited for a released call which fails runs in turn", function* ({
    boot,
    rest,
    start,
    stored
  }) {
    const jobs = makeJobs()
    const { box } = yield* boot({ onNote: (text) => Effect.andThen(Call.release, jobs.hold(text)) })
    const [first, ...repeats] = yield* Effect.replicateEffect(start(box.noteOnce("x")), 3)
    yield* Effect.andThen(Fiber.interrupt(first), rest)
    yield* Effect.andThen(jobs.release("x"), rest)
    assert.deepStrictEqual([jobs.log, repeats.map(peek), yield* stored("Notes")], [["x", "x"], [2, 2], ["x"]])
  })

  test("a repeat does not wait for a first call that is abandoned", function* ({ boot, rest, start }) {
    const jobs = makeJobs()
    const onNote = (text) => Effect.andThen(Call.release, jobs.log.length === 0 ? jobs.hold(text) : Effect.void)
    const { box } = yield* boot({ onNote })
    const first = yield* Effect.tap(box.noteOnce.fork("x"), rest)
    yield* Call.cancel(first, { abandon: true, interrupt: false })
    assert.strictEqual(peek(yield* start(box.noteOnce("x"))), 2)
  })
}

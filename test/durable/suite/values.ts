import { assert } from "@effect/vitest"
import { Effect, Option, Schema, Stream } from "effect"
import { Agent, Method, Reminder, State, Store, Tasks } from "effect-agents"
import { failure, outcome } from "../../support/scripted.ts"
import { add, Boxes, Count, read, type Test } from "./harness.ts"

class Plain extends Agent.Service<Plain>()("Plain", {
  get: Method.make({ success: Schema.Unknown }),
  set: Method.make({ payload: Schema.Unknown, barrier: "isolated" })
}) {}

const holding = (definition) =>
  Effect.map(State.open(definition), (state) => ({
    get: () => State.get(state),
    set: (value) => State.set(state, value)
  }))

const V1 = State.make("Value", { schema: Schema.Int, initial: 0 })
const V2 = V1.pipe(State.evolve({ schema: Schema.String, initial: "", from: (n) => `#${n}` }))
const V3 = V2.pipe(State.evolve({ schema: Schema.Array(Schema.String), initial: [], from: (text) => [text] }))

export const values = (test: Test) => {
  test("each key's values outlast its process, and opening writes nothing", function* ({ boot }) {
    const first = yield* boot()
    assert.strictEqual(yield* first.box.run(read), 0)
    assert.deepStrictEqual(first.tap.commits, [])
    yield* first.box.run(add(5))
    yield* first.boxes.get("b").note("for b")
    yield* first.stop
    const { boxes } = yield* boot()
    const both = ({ count, notes }) => Effect.all([State.get(count), State.get(notes)])
    assert.deepStrictEqual(yield* Effect.forEach(["a", "b"], (key) => boxes.get(key).run(both)), [
      [5, []],
      [0, ["for b"]]
    ])
  })

  test("an evicted key comes back with its value", function* ({ boot, pass }) {
    const { box, built } = yield* boot({ agent: { idleTimeout: "1 second" } })
    yield* box.run(add())
    yield* pass(2000)
    assert.deepStrictEqual([yield* box.run(add()), built], [2, ["a", "a"]])
  })

  test("the operations are those of a Ref, in both forms", function* ({ boot }) {
    const { box } = yield* boot()
    const all = ({ count }) =>
      Effect.all([
        State.set(count, 1),
        count.pipe(State.update((n) => n + 1)),
        count.pipe(State.updateAndGet((n) => n * 5)),
        State.modify(count, (n) => [`was ${n}`, 7]),
        count.pipe(State.get)
      ])
    assert.deepStrictEqual(yield* box.run(all), [undefined, undefined, 10, "was 10", 7])
  })

  test("a plain agent's tasks share one value, whatever JSON lacks", function* ({ connect }) {
    const { provide } = yield* connect()
    const Rich = State.make("Rich", {
      schema: Schema.Option(Schema.Struct({ at: Schema.Date, big: Schema.BigInt, text: Schema.String })),
      initial: Option.none()
    })
    const value = Option.some({ at: new Date(5), big: 2n ** 70n, text: "'); -- \0 \ud800 ë" })
    const agent = yield* provide(Plain.make(Tasks.fixed([holding(Rich), holding(Rich)])))
    yield* agent.set(value)
    const again = yield* provide(Plain.make(holding(Rich)))
    assert.deepStrictEqual([yield* agent.get(), yield* agent.get(), yield* again.get()], [value, value, value])
  })

  test("an older row passes through the chain, and a newer one is left untouched", function* ({ connect }) {
    const { provide } = yield* connect()
    const on = (definition, use) => provide(Effect.scoped(Effect.flatMap(Plain.make(holding(definition)), use)))
    yield* on(V1, (agent) => agent.set(7))
    assert.deepStrictEqual(yield* on(V3, (agent) => agent.get()), ["#7"])
    assert.strictEqual(yield* on(V1, (agent) => agent.get()), 7)
    yield* on(V3, (agent) => agent.set(["new"]))
    const error = yield* failure(on(V2, (agent) => agent.get()))
    assert.match(error.message, /state Value of Plain .*stored as version 3, and this code knows versions up to 2/)
    assert.deepStrictEqual(yield* on(V3, (agent) => agent.get()), ["new"])
  })

  test("a row that does not decode is TaskUnavailable, never the initial value", function* ({ boot, connect, stored }) {
    yield* (yield* boot()).box.run(add(5))
    const { provide } = yield* connect()
    const Other = State.make(Count.name, { schema: Schema.String, initial: "" })
    const boxes = yield* provide(Boxes.make(() => Effect.andThen(State.open(Other), Effect.die("was opened"))))
    const { cause, message, reason } = yield* failure(boxes.get("a").run(read))
    assert.deepStrictEqual([reason._tag, cause instanceof Store.StoreError], ["TaskUnavailable", true])
    assert.match(message, /the state Count of Box "a" cannot be loaded: Expected string/)
    assert.strictEqual(yield* stored("Count"), 5)
  })

  test("destroy removes values, reminders and receipts with the call's commit", function* ({ boot, stored }) {
    const { box, boxes, tap } = yield* boot()
    const keys = Effect.map(tap.provide(Stream.runCollect(Store.keys(Boxes))), (found) => found.sort())
    yield* box.run(add(5))
    yield* box.noteOnce("x")
    yield* box.run(({ self }) => Reminder.set("r", self.note, "later", { after: "1 day" }))
    yield* boxes.get("only reminded").run(({ self }) => Reminder.set("r", self.note, "", { after: "1 day" }))
    yield* boxes.get("only read").run(read)
    yield* Effect.exit(box.run(() => Effect.andThen(State.destroy, Effect.fail("no"))))
    assert.deepStrictEqual(yield* keys, ["a", "only reminded"])

    const seen = yield* box.run((own) => Effect.andThen(State.destroy, Effect.all([read(own), Reminder.list])))
    assert.deepStrictEqual([seen, yield* stored("Count"), yield* keys], [[0, []], undefined, ["only reminded"]])
    yield* box.noteOnce("x")
    assert.deepStrictEqual(yield* stored("Notes"), ["x"])
    yield* box.run((own) => Effect.all([add(9)(own), State.destroy, add(2)(own)]))
    assert.deepStrictEqual([yield* stored("Count"), yield* stored("Notes")], [2, undefined])
  })

  test("a key that no database could hold fails alone", function* ({ boot }) {
    const { boxes } = yield* boot()
    const calls = ["k".repeat(2000), "\0\ud800'"].map((key) => outcome(boxes.get(key).run(add())))
    assert.deepStrictEqual(yield* Effect.all(calls, { concurrency: 2 }), ["TaskUnavailable", 1])
  })

  test("what is no JSON is refused by name, though its schema takes anything", function* ({ boot }) {
    const { box } = yield* boot()
    const Anything = State.make("Anything", { schema: Schema.Any, initial: 0 })
    for (const value of [undefined, 1n]) {
      const set = () => Effect.flatMap(State.open(Anything), (state) => State.set(state, value))
      assert.match(yield* outcome(box.run(set)), /the state Anything of Box "a" cannot be stored/)
    }
  })
}

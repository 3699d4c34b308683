import { assert, it } from "@effect/vitest"
import { Duration, Effect, Layer, Schema } from "effect"
import { Agent, Method } from "effect-agents"
import { load, outcome, totals } from "../support/scripted.ts"

const ping = Method.make()
class Pinger extends Agent.Service<Pinger>()("Pinger", { ping }) {}
class Counter extends Agent.Service<Counter>()("Counter", {
  add: Method.make({ payload: { n: Schema.Int }, success: Schema.Int })
}) {}

it("a method defaults to a void payload, a void success and no error", () => {
  assert.deepStrictEqual([ping.payload, ping.success, ping.error], [Schema.Void, Schema.Void, Schema.Never])
  assert.deepStrictEqual(
    [ping.stream, ping.reentrant, ping.barrier, ping.priority, ping.deprecated],
    [false, false, undefined, 0, false]
  )
})

it("a method keeps its settings and its documentation", () => {
  const method = Method.make({
    barrier: "leading",
    expiration: "1 second",
    runTimeout: 5,
    priority: -2,
    concurrency: 3,
    summary: "s",
    description: "d",
    deprecated: true
  })
  assert.deepStrictEqual(
    [method.barrier, method.expiration, method.runTimeout],
    ["leading", Duration.seconds(1), Duration.millis(5)]
  )
  assert.deepStrictEqual(
    [method.priority, method.concurrency, method.summary, method.description, method.deprecated],
    [-2, 3, "s", "d", true]
  )
})

it.each(["trailing", "leading", "isolated"] as const)("a barrier that is %s can't be reentrant", (barrier) => {
  assert.throws(() => Method.make({ barrier, reentrant: true }), /barrier.*reentrant|reentrant.*barrier/)
})

it("a wrong setting of a method is refused by name", () => {
  assert.throws(() => Method.make({ concurrency: 0 }), "concurrency must be an integer of 1 or more")
  assert.throws(() => Method.make({ expiration: 0 }), "expiration must be a duration above zero")
  assert.throws(() => Method.make({ priority: NaN }), "priority must be a finite number")
  assert.throws(
    () => Method.make({ barrier: "full" as never }),
    'barrier must be one of "trailing", "leading", "isolated"'
  )
})

it.effect("the third argument gives a description and default limits, which the options of make beat", () =>
  Effect.gen(function* () {
    class Tuned extends Agent.Service<Tuned>()(
      "Tuned",
      { ping },
      { description: "Tuned down", concurrency: 3, capacity: { accepted: 7, pending: 9 } }
    ) {}
    const { concurrency, capacity } = yield* Agent.config(
      yield* Tuned.make({ ping: () => Effect.void }, { capacity: { pending: 2 } })
    )
    assert.deepStrictEqual(
      [Tuned.description, concurrency, capacity.accepted, capacity.pending],
      ["Tuned down", 3, 7, 2]
    )
  })
)

it.effect("interfaces combine, and the same method twice merges", () =>
  Effect.gen(function* () {
    const Health = Agent.Interface("Health", { ping })
    const Named = Agent.Interface("Named", { ping, name: Method.make({ success: Schema.String }) })
    class Both extends Agent.Service<Both>()("Both", [Health, Named]) {}
    const both = yield* Both.make({ ping: () => Effect.void, name: () => Effect.succeed("both") })
    assert.deepStrictEqual([Object.keys(both), yield* both.name()], [["ping", "name"], "both"])
  })
)

it("two different methods under one name are refused, by name", () => {
  const first = Agent.Interface("First", { ping })
  for (const other of [Method.make({ success: Schema.Int }), Method.make({ barrier: "isolated" })]) {
    assert.throws(
      () => Agent.Service()("Clash", [first, Agent.Interface("Second", { ping: other })]),
      'Clash: First and Second have different methods named "ping"'
    )
  }
})

it.effect("a missing handler is a defect at make that names it", () =>
  Effect.gen(function* () {
    assert.deepStrictEqual(
      yield* outcome(Pinger.make({} as Agent.Handlers<Pinger>)),
      'defect: Pinger: there is no handler for "ping"'
    )
    assert.deepStrictEqual(
      yield* outcome(Pinger.make(Effect.succeed({} as Agent.Handlers<Pinger>))),
      'defect: Pinger: there is no handler for "ping"'
    )
  })
)

it.effect("the client holds the methods and nothing else", () =>
  Effect.gen(function* () {
    assert.deepStrictEqual(Reflect.ownKeys(yield* Pinger.make({ ping: () => Effect.void })), ["ping"])
  })
)

it.each(["then", "__proto__"])("the name %s is refused", (name) => {
  assert.throws(() => Agent.Service()("Odd", { [name]: ping }), `cannot be named "${name}"`)
  assert.throws(() => Agent.Interface("Odd", { [name]: ping }), `cannot be named "${name}"`)
})

const makeOdd = (name: string, source: object) =>
  Agent.Service()("Odd", { [name]: Method.make({ success: Schema.String }) }).make(source as {})

for (const name of ["constructor", "toString", "hasOwnProperty", "length", "pipe", "fork", "toJSON", "_tag", "", "0"]) {
  it.effect(`a method may be named "${name}"`, () =>
    Effect.gen(function* () {
      const odd = yield* makeOdd(name, { [name]: () => Effect.succeed("answer") })
      yield* Agent.configure(odd, { methods: { [name]: { priority: 2 } } })
      assert.deepStrictEqual([yield* odd[name]!(), (yield* Agent.site(odd, name)).priority], ["answer", 2])
    })
  )
}

it.effect("what every object or class instance has does not pass for a handler", () =>
  Effect.gen(function* () {
    assert.deepStrictEqual(yield* outcome(makeOdd("toString", {})), 'defect: Odd: there is no handler for "toString"')
    assert.deepStrictEqual(
      yield* outcome(makeOdd("constructor", {})),
      'defect: Odd: there is no handler for "constructor"'
    )
    assert.deepStrictEqual(
      yield* outcome(Effect.as(makeOdd("constructor", new (class {})()), "made")),
      'defect: Odd: there is no handler for "constructor"'
    )
  })
)

it.effect("a class instance serves as handlers, with its this", () =>
  Effect.gen(function* () {
    class Tally {
      #total = 0
      add({ n }: { readonly n: number }) {
        return Effect.succeed((this.#total += n))
      }
    }
    const counter = yield* Counter.make(new Tally())
    assert.deepStrictEqual([yield* counter.add({ n: 2 }), yield* counter.add({ n: 3 })], [2, 5])
  })
)

it.effect("each agent made from one builder has its own state", () =>
  Effect.gen(function* () {
    const build = Effect.sync(() => {
      let total = 0
      return Counter.handlers({ add: ({ n }) => Effect.sync(() => (total += n)) })
    })
    const made = yield* Counter.make(build)
    yield* made.add({ n: 10 })
    assert.deepStrictEqual(
      yield* Effect.provide(
        Counter.use((counter) => counter.add({ n: 1 })),
        Counter.toLayer(build)
      ),
      1
    )
    assert.deepStrictEqual(yield* made.add({ n: 1 }), 11)
  })
)

const count = "an integer of 1 or more, or Infinity"
const duration = "a duration above zero, or Duration.infinity"
const wrong: Array<[Agent.Options, string]> = [
  [{ concurrency: 0 }, `concurrency must be ${count}, but is 0`],
  [{ concurrency: 1.5 }, `concurrency must be ${count}, but is 1.5`],
  [{ concurrency: NaN }, `concurrency must be ${count}, but is NaN`],
  [{ capacity: { accepted: 0 } }, `capacity.accepted must be ${count}, but is 0`],
  [{ capacity: { pending: -1 } }, "capacity.pending must be an integer of 0 or more, or Infinity, but is -1"],
  [{ capacity: { timeout: 0 } }, `capacity.timeout must be ${duration}, but is 0`],
  [{ expiration: "-1 seconds" }, `expiration must be ${duration}, but is "-1 seconds"`],
  [{ runTimeout: NaN }, `runTimeout must be ${duration}, but is NaN`],
  [{ drain: -1 }, `drain must be ${duration}, but is -1`],
  [{ restart: 3 as never }, "restart must be a Schedule, but is 3"]
]
for (const [options, message] of wrong) {
  it.effect(`a wrong option is a defect: ${message}`, () =>
    Effect.gen(function* () {
      assert.deepStrictEqual(
        yield* outcome(Pinger.make({ ping: () => Effect.void }, options)),
        `defect: Pinger: ${message}`
      )
      assert.deepStrictEqual(
        yield* outcome(Layer.build(Pinger.toLayer({ ping: () => Effect.void }, options))),
        `defect: Pinger: ${message}`
      )
    })
  )
}

it.effect("a wrong option of a call is a defect, and makes no call", () =>
  Effect.gen(function* () {
    const pinger = yield* Pinger.make({ ping: () => Effect.void })
    assert.deepStrictEqual(
      yield* outcome(pinger.ping(undefined, { expiration: 0 })),
      `defect: Pinger.ping: expiration must be ${duration}, but is 0`
    )
    assert.deepStrictEqual([yield* load(pinger), yield* totals(pinger)], [[0, 0, 0, 0], {}])
  })
)

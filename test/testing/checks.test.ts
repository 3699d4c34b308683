import { describe, expect, it } from "@effect/vitest"
import { Arbitrary, Context, Effect, Layer, Ref, Schema, Stream } from "effect"
import { Agent, Method } from "effect-agents"
import { AgentTest } from "effect-agents/testing"
import { serve } from "../http/fixtures/harness.ts"

class Missing extends Schema.TaggedError<Missing>()("Missing", { key: Schema.String }) {}

const Key = Schema.String.check(Schema.isMinLength(8))

class Store extends Agent.Service<Store>()("Store", {
  put: Method.make({ payload: { key: Key, value: Schema.Int } }),
  get: Method.make({ payload: { key: Key }, success: Schema.Int, error: Missing }),
  remove: Method.make({ payload: { key: Key }, success: Schema.Boolean }),
  keys: Method.make({ success: Schema.String, stream: true })
}) {}

type Entries = ReadonlyMap<string, number>

const without = (entries: Entries, key: string): Entries => new Map([...entries].filter(([other]) => other !== key))

const model: AgentTest.Model<typeof Store, Entries> = {
  initial: new Map(),
  methods: {
    put: (entries, { key, value }) => ({ state: new Map(entries).set(key, value) }),
    get: (entries, { key }) => (entries.has(key) ? { reply: entries.get(key)! } : { error: new Missing({ key }) }),
    remove: (entries, { key }) => ({ state: without(entries, key), reply: entries.has(key) }),
    keys: (entries) => ({ reply: [...entries.keys()].toSorted() })
  }
}

type Changes = (state: Ref.Ref<Entries>) => Partial<Agent.Handlers<Store>>

const storeWith = (changes?: Changes, options?: Agent.Options) =>
  Store.toLayer(
    Effect.map(Ref.make<Entries>(new Map()), (state) =>
      Store.handlers({
        put: ({ key, value }) =>
          Effect.flatMap(Ref.get(state), (entries) => Ref.set(state, new Map(entries).set(key, value))),
        get: ({ key }) =>
          Effect.flatMap(Ref.get(state), (entries) =>
            entries.has(key) ? Effect.succeed(entries.get(key)!) : Effect.fail(new Missing({ key }))
          ),
        remove: ({ key }) => Ref.modify(state, (entries) => [entries.has(key), without(entries, key)]),
        keys: () => Stream.fromIterableEffect(Effect.map(Ref.get(state), (entries) => [...entries.keys()].toSorted())),
        ...changes?.(state)
      })
    ),
    options
  )

const passes = <R>(check: Effect.Effect<void, AgentTest.Counterexample, R>) =>
  Effect.map(Effect.match(check, { onFailure: ({ message }) => message, onSuccess: () => "passed" }), (verdict) =>
    expect(verdict).toBe("passed")
  )

const methodsOf = ({ calls }: AgentTest.Counterexample) => calls.map(({ method }) => method)

describe("checkModel", () => {
  it.effect("passes an agent that does what its model says", () =>
    passes(AgentTest.checkModel(Store, storeWith(), model, { seed: 1 }))
  )

  it.effect("shrinks to the fewest calls, though they must share a long random key, and replays", () =>
    Effect.gen(function* () {
      const forgetful = storeWith((state) => ({
        remove: ({ key }) => Effect.map(Ref.get(state), (entries) => entries.has(key))
      }))
      for (let seed = 0; seed < 5; seed++) {
        const found = yield* Effect.flip(AgentTest.checkModel(Store, forgetful, model, { seed }))
        expect(methodsOf(found)).toEqual(["put", "remove", expect.any(String)])
        expect(found.message).toContain("the agent and the model differ at call 3")
        const again = yield* Effect.flip(AgentTest.checkModel(Store, forgetful, model, { runs: 1, seed: found.seed }))
        expect(again.cause).toEqual(found.cause)
      }
    })
  )

  it.effect("tells declared errors apart by their fields", () =>
    Effect.gen(function* () {
      const vague = storeWith(() => ({ get: () => Effect.fail(new Missing({ key: "?" })) }))
      const found = yield* Effect.flip(AgentTest.checkModel(Store, vague, model, { seed: 1 }))
      expect(found.message).toMatch(/1\. Store\.get\(.*\) gave the error Missing {"key":"\?"}/)
    })
  )

  it.effect("calls only the model's methods, with the payloads that it is given", () =>
    Effect.gen(function* () {
      const seen = new Set<string>()
      const spy = AgentTest.mock(Store, { put: ({ key }) => Effect.sync(() => void seen.add(key)) })
      const payloads = { put: Arbitrary.Constant({ key: "the one key", value: 1 }) }
      yield* AgentTest.checkModel(Store, spy, { initial: 0, methods: { put: () => ({}) } }, { payloads, runs: 10 })
      expect([...seen]).toEqual(["the one key"])
    })
  )

  it.effect("with faults, lets a call take effect or not, but not in part", () =>
    Effect.gen(function* () {
      yield* passes(AgentTest.checkModel(Store, storeWith(), model, { faults: true, runs: 200, seed: 1 }))
      const inTwoSteps = storeWith((state) => ({
        put: ({ key, value }) =>
          Effect.forEach([~value, value], (n) => Ref.update(state, (entries) => new Map(entries).set(key, n)), {
            discard: true
          })
      }))
      yield* passes(AgentTest.checkModel(Store, inTwoSteps, model, { seed: 1 }))
      const options = { faults: ["cancel"], runs: 300, seed: 1 } as const
      const found = yield* Effect.flip(AgentTest.checkModel(Store, inTwoSteps, model, options))
      expect(found.message).toMatch(/fault: cancel #\d Store\.put/)
    })
  )

  it.effect("gives the test runner both outcomes in full", () =>
    Effect.gen(function* () {
      const key = "k".repeat(200)
      const wrong = storeWith(() => ({ get: () => Effect.fail(new Missing({ key: `${key}!` })) }))
      const payloads = { get: Arbitrary.schema(Schema.Struct({ key: Schema.Literal(key) })) }
      const gets = { initial: model.initial, methods: { get: model.methods.get! } }
      const { cause } = yield* Effect.flip(AgentTest.checkModel(Store, wrong, gets, { payloads }))
      expect(cause).toMatchObject({ expected: { error: { key } }, actual: { error: { key: `${key}!` } } })
    })
  )

  it.effect.each([
    ["mutates its state", (keys: Array<string>) => ({ reply: keys.push("key") > 0 })],
    ["must return an object", () => undefined as never]
  ] as const)("blames a model that is at fault: %s", ([says, remove]) =>
    Effect.map(
      Effect.flip(AgentTest.checkModel(Store, storeWith(), { initial: [] as Array<string>, methods: { remove } })),
      ({ message }) => expect(message).toContain(`The model's "remove" ${says}`)
    )
  )

  it.effect("refuses a model of a method that the agent lacks", () =>
    AgentTest.checkModel(Store, storeWith(), { initial: 0, methods: { putt: () => ({}) } as never }).pipe(
      Effect.catchDefect((defect) => Effect.succeed(String(defect))),
      Effect.map((message) => expect(message).toMatch(/each method of the model must be one of "put".*"putt"/))
    )
  )
})

describe("checkLinearizable", () => {
  it.effect("passes an agent that takes one call at a time, and one whose calls are atomic", () =>
    Effect.gen(function* () {
      yield* passes(AgentTest.checkLinearizable(Store, storeWith(), model, { seed: 1 }))
      const atomic: Changes = (state) => ({
        put: ({ key, value }) => Ref.update(state, (entries) => new Map(entries).set(key, value))
      })
      yield* passes(AgentTest.checkLinearizable(Store, storeWith(atomic, { concurrency: 3 }), model, { seed: 1 }))
    })
  )

  it.effect("finds the lost update that no sequence shows, shrinks it and replays it", () =>
    Effect.gen(function* () {
      const racy = storeWith(undefined, { concurrency: 2 })
      yield* passes(AgentTest.checkModel(Store, racy, model, { seed: 1 }))
      const found = yield* Effect.flip(AgentTest.checkLinearizable(Store, racy, model, { runs: 300, seed: 1 }))
      expect(found.message).toContain("not linearizable")
      expect(found.calls.length).toBeLessThanOrEqual(4)
      const again = yield* Effect.flip(AgentTest.checkLinearizable(Store, racy, model, { runs: 1, seed: found.seed }))
      expect(again.cause).toEqual(found.cause)
    })
  )

  it.effect("holds a call to the order of real time: a write that lands after its reply is found", () =>
    Effect.gen(function* () {
      const late = storeWith((state) => ({
        put: ({ key, value }) =>
          Effect.asVoid(Effect.forkDetach(Ref.update(state, (entries) => new Map(entries).set(key, value))))
      }))
      const found = yield* Effect.flip(AgentTest.checkLinearizable(Store, late, model, { seed: 1 }))
      expect(methodsOf(found)).toEqual(["put", expect.any(String)])
    })
  )
})

class Point extends Schema.Class<Point>("Point")({ x: Schema.Number, at: Schema.Date }) {}

it.effect.each([
  ["classes in a union", Schema.Union([Point, Missing, Schema.Null])],
  ["Option", Schema.Option(Schema.Number)],
  ["Redacted", Schema.Redacted(Schema.String)],
  [
    "NaN, behind a filter that few values pass",
    Schema.Number.check(Schema.makeFilter((n) => !Number.isFinite(n) || n === 0))
  ]
] as ReadonlyArray<readonly [string, Schema.Codec<unknown, unknown>]>)(
  "outcomes are compared by their schemas: %s",
  ([, schema]) =>
    Effect.gen(function* () {
      class Echo extends Agent.Service<Echo>()("Echo", { echo: Method.make({ payload: schema, success: schema }) }) {}
      const layer = Echo.toLayer({ echo: Effect.succeed })
      const echoes = (isStale: boolean): AgentTest.Model<typeof Echo, ReadonlyArray<unknown>> => ({
        initial: [],
        methods: { echo: (last, value) => ({ state: [value], reply: isStale && last.length > 0 ? last[0] : value }) }
      })
      yield* passes(AgentTest.checkModel(Echo, layer, echoes(false), { runs: 5, seed: 1 }))
      expect((yield* Effect.flip(AgentTest.checkModel(Echo, layer, echoes(true), { seed: 1 }))).calls).toHaveLength(2)
    })
)

describe("checkContract", () => {
  it.effect("names the method whose payloads it can't make", () => {
    class Odd extends Agent.Service<Odd>()("Odd", { keep: Method.make({ payload: Schema.instanceOf(WeakMap) }) }) {}
    return AgentTest.checkContract(Odd, AgentTest.mock(Odd, {})).pipe(
      Effect.catchDefect((defect) => Effect.succeed(String(defect))),
      Effect.map((message) => expect(message).toContain('no payload of "keep" was found; give it in `payloads`'))
    )
  })

  it.effect("passes an agent that keeps to its schemas, though its stream is endless", () =>
    passes(
      AgentTest.checkContract(
        Store,
        storeWith(() => ({ keys: () => Stream.forever(Stream.make("a")) })),
        { seed: 1 }
      )
    )
  )

  it.effect.each([
    ["success schema", { get: () => Effect.succeed(0.5) }],
    ["success schema", { keys: () => Stream.make("a", 1) }],
    ["error schema", { get: () => Effect.fail("no") }],
    ["met a defect", { put: ({ value }: any) => Effect.sync(() => "x".repeat(value % 5)) }],
    ["failed with Deadlock", { remove: (payload: any) => Store.use((self) => self.remove(payload)) }],
    ["hung", { put: () => Effect.never }]
  ] as const)("finds: %s", ([says, changes]) =>
    Effect.map(
      Effect.flip(
        AgentTest.checkContract(
          Store,
          storeWith(() => changes as never),
          { seed: 1, patience: 1 }
        )
      ),
      (found) => {
        expect(found.message).toContain(says)
        expect([...new Set(methodsOf(found))]).toEqual(Object.keys(changes))
      }
    )
  )

  it.effect("calls only the methods that it is told to", () =>
    passes(AgentTest.checkContract(Store, AgentTest.mock(Store, { put: () => Effect.void }), { methods: ["put"] }))
  )
})

describe("checkAgreement", () => {
  const overHttp = (layer: Layer.Layer<Store>) =>
    Layer.effect(
      Store,
      Effect.gen(function* () {
        return (yield* serve(Store, Context.get(yield* Layer.build(layer), Store))).remote
      })
    )

  it.effect("passes the same agent in process and behind a real server", () =>
    passes(AgentTest.checkAgreement(Store, storeWith(), overHttp(storeWith()), { runs: 10, seed: 1 }))
  )

  it.effect("shows what each client gave", () =>
    Effect.gen(function* () {
      const eager = storeWith(() => ({ remove: () => Effect.succeed(true) }))
      const options = { methods: ["remove"], maxCalls: 2, seed: 1 } as const
      const found = yield* Effect.flip(AgentTest.checkAgreement(Store, storeWith(), overHttp(eager), options))
      expect(found.message).toMatch(/at call 1, the two clients disagree\n.*gave false, and then true/)
    })
  )
})

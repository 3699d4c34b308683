import { describe, expect, it } from "@effect/vitest"
import { Effect, Result, Schema as S } from "effect"
import { Agent, Method } from "effect-agents"
import { AgentIndex } from "effect-agents/reflect"
import { api as petstore } from "../../../examples/petstore/api.ts"
import { Shop } from "../../http/fixtures/shop.ts"
import { diff, lines, outcome, placesIn, refusal, seeded, string, taking } from "./support.ts"

const indexOf = (...agents: Array<unknown>) =>
  JSON.parse(AgentIndex.save(Effect.runSync(AgentIndex.make(agents as never))))

const agentOf = (methods: Record<string, Method.Method>, name = "A") =>
  class extends Agent.Service<unknown>()(name, methods) {}

const withMethod = (options: object) => indexOf(agentOf({ m: Method.make(options) }))

class Gone extends S.TaggedError<Gone>()("Gone", {}) {}
class Busy extends S.TaggedError<Busy>()("Busy", { wait: S.Duration }) {}

const treeOf = (value: S.Top, identifier: string): S.Top => {
  const tree: S.Top = S.Struct({ value, children: S.Array(S.suspend(() => tree)) }).annotate({ identifier })
  return tree
}

/** Whether it breaks: a payload from a to b, one from b to a, a success from a to b, and one from b to a. */
const verdicts = (a: S.Top, b: S.Top) =>
  ["payload", "success"].flatMap((key) => {
    const [one, other] = [withMethod({ [key]: a }), withMethod({ [key]: b })]
    return [diff(one, other).breaking, diff(other, one).breaking]
  })

describe("a type", () => {
  it("that becomes a union of literals is told with all of them", () => {
    const [free, listed] = [S.String, S.Literals(["a", "b"])].map((payload) => withMethod({ payload }))
    expect(lines(diff(free, listed))).toEqual(['! payload: the limit to "a", "b" added'])
    expect(lines(diff(listed, free))).toEqual(['+ payload: the limit to "a", "b" removed'])
  })

  it.each<[string, S.Top, S.Top]>([
    ["whole numbers", S.Int, S.Finite],
    ["finite numbers", S.Finite, S.Number],
    ["literals", S.Literals([1, 2]), S.Int],
    ["a bigint", S.Literal(1n), S.BigInt],
    ["bounds", S.Int.check(S.isBetween({ minimum: 1, maximum: 3 })), S.Int.check(S.isGreaterThan(0))],
    ["lengths", S.String.check(S.isBetweenLength(2, 3)), S.NonEmptyString],
    ["the length of bytes", S.Uint8Array.check(S.isMaxLength(2)), S.Uint8Array],
    ["a filter", S.String.check(S.makeFilter((text: string) => text !== "a")), S.String],
    ["null", S.Date, S.NullOr(S.Date)],
    ["unknown", S.BigInt, S.UndefinedOr(S.Unknown)],
    ["a field", S.Struct({ a: S.String }), S.Struct({ a: S.optional(S.String) })],
    ["a tuple", S.Tuple([S.Int, S.Int]), S.NonEmptyArray(S.Finite)],
    ["a record", S.Record(S.String, S.Int), S.Record(S.String, S.Finite)],
    ["a free record", S.Struct({ a: S.optionalKey(S.Int) }), S.Record(S.String, S.Unknown)],
    ["a type argument", S.Option(S.Int), S.Option(S.Finite)],
    ["recursion", treeOf(S.Int, "Tree"), treeOf(S.Finite, "Bush")]
  ])("may widen in a payload and narrow in a success: %s", (_, narrow, wide) => {
    expect(verdicts(narrow, wide)).toEqual([false, true, true, false])
  })

  it.each<[string, S.Top, S.Top]>([
    ["its encoding", S.Finite, S.FiniteFromString],
    ["what it decodes to", S.DateFromString, S.FiniteFromString],
    ["an encoded key", S.Struct({ a: S.String }), S.Struct({ a: S.String }).pipe(S.encodeKeys({ a: "b" }))],
    ["a pattern", S.String.check(S.isPattern(/a/)), S.String.check(S.isPattern(/b/))]
  ])("breaks each way on a change of %s", (_, a, b) => expect(verdicts(a, b)).toEqual([true, true, true, true]))

  it("may be renamed", () => {
    const [a, b] = ["Tree", "Bush"].map((name) => withMethod({ success: treeOf(S.Date, name) }))
    expect(diff(a, b).changes).toEqual([])
  })
})

describe("an index", () => {
  it("may gain a parameter that is optional or has a default", () => {
    const adding = (b: S.Top) =>
      lines(diff(withMethod({ payload: { a: S.Int } }), withMethod({ payload: { a: S.Int, b } })))
    expect(adding(S.optional(S.Int))).toEqual(["+ payload $.b: property added"])
    expect(adding(S.Int.pipe(S.withDecodingDefaultKey(Effect.succeed(1))))).toEqual(["+ payload $.b: property added"])
    expect(adding(S.Int)).toEqual(["! payload $.b: required property added"])
  })

  it("may lose an error, and not gain one", () => {
    const [none, one, two] = [{}, { error: Gone }, { error: S.Union([Busy, Gone]) }].map(withMethod)
    expect(lines(diff(none, one))).toEqual(['! error: alternative (_tag "Gone") added'])
    expect(lines(diff(one, two))).toEqual(['! error: alternative (_tag "Busy") added'])
    expect(lines(diff(two, one))).toEqual(['+ error: alternative (_tag "Busy") removed'])
  })

  it("tells of agents, methods, streams and settings", () => {
    const plain = Method.make({})
    const before = indexOf(agentOf({ gone: plain, m: Method.make({ success: S.Int }) }), agentOf({ m: plain }, "B"))
    const m = Method.make({ success: S.Int, stream: true, priority: 2 })
    const after = indexOf(agentOf({ fresh: plain, m }), agentOf({ m: plain }, "C"))
    expect(diff(before, after).changes.map((change) => [change.breaking, change.operation, change.message])).toEqual([
      [true, "A.gone", "method removed"],
      [true, "A.m", "now a stream"],
      [true, "B", "agent removed"],
      [false, "A.m", "priority changed from 0 to 2"],
      [false, "A.fresh", "method added"],
      [false, "C", "agent added"]
    ])
  })

  it("may widen a key, and neither gain nor lose one", () => {
    const agent = agentOf({ m: Method.make({}) })
    const [none, whole, any] = [agent, Agent.keyed(agent, S.Int), Agent.keyed(agent, S.Finite)].map((one) =>
      indexOf(one)
    )
    const pairs = [
      [whole, any],
      [any, whole],
      [none, whole],
      [whole, none]
    ]
    expect(pairs.map(([a, b]) => diff(a, b).breaking)).toEqual([false, true, true, true])
  })

  it("is refused beside a document, or when it is newer", () => {
    const index = withMethod({})
    expect(refusal(taking(string), index)).toMatch(/^new.json: is an index, and old.json is an OpenAPI document/)
    expect(refusal({ ...index, version: 99 }, index)).toMatch(/^old.json: .*version 99/)
  })

  it("is compatible with itself, and gives a report or one line however it is damaged", () => {
    const { pick } = seeded(8)
    const original = indexOf(Shop, ...petstore.agents)
    expect(diff(original, original).changes).toEqual([])
    const outcomes = new Set<string>()
    for (let run = 0; run < 60 * Number(process.env.MODEL_SCALE ?? 1); run++) {
      const damaged = structuredClone(original)
      const places = placesIn(damaged)
      const [holder, key] = pick(places)
      const alike = places.filter(([, name]) => name === key).map(([donor]) => donor[key])
      holder[key] = structuredClone(pick([pick(alike), pick(alike), pick([null, -1, "", {}, []])]))
      const result = outcome(original, damaged)
      if (Result.isFailure(result)) expect(result.failure.message).toMatch(/^new\.json: .+$/)
      outcomes.add(Result.isFailure(result) ? "refused" : `breaking: ${result.success.breaking}`)
    }
    expect(outcomes.size).toBe(3)
  }, 300_000)
})

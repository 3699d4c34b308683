import { assert, describe, it } from "@effect/vitest"
import { Schema } from "effect"
import { readAnswer, readOrder, shortenAnswer, shortenOrder } from "../../src/cluster/internal/briefMessages.ts"
import type { Answer, Order } from "../../src/cluster/internal/protocol.ts"

const plain = (payload: unknown): Order => ({ version: 1, method: "add", kind: "reply", request: { payload } })
const handled = (value: unknown): Answer => ({ version: 1, completion: "Handled", value })

const long = (message: unknown) => JSON.parse(JSON.stringify(message))
const sent = (order: Order) => readOrder(JSON.stringify(shortenOrder(order)))
const answered = (answer: Answer) => readAnswer(JSON.stringify(shortenAnswer(answer)))

const crossesAlike = (value: unknown) => {
  assert.deepStrictEqual(sent(plain(value)), long(plain(value)))
  assert.deepStrictEqual(answered(handled(value)).value, long(handled(value)).value)
}

describe("the brief form", () => {
  it("is that of a plain call and of its reply", () => {
    assert.deepStrictEqual(shortenOrder({ ...plain({ amount: 2 }), chain: undefined }), [1, "add", { amount: 2 }])
    assert.deepStrictEqual(shortenAnswer(handled(7)), [7])
  })

  it.prop("carries JSON as the long form does", [Schema.Json], ([value]) => crossesAlike(value), {
    arbitrary: { seed: 1 }
  })

  it.each([
    ["undefined", undefined],
    ["NaN", NaN],
    ["a function", () => 1],
    ["a symbol", Symbol("s")],
    ["a date", new Date(0)],
    ["what writes itself as nothing", { toJSON: () => undefined }]
  ])("carries %s as the long form does", (_, value) => crossesAlike(value))

  it.each<Partial<Order>>([
    { kind: "send" },
    { id: "a" },
    { chain: { hops: [], streams: [] } },
    { waited: 0 },
    { isFinalizer: true },
    { afterStored: true },
    { request: { payload: 1, expiration: null } },
    { request: { payload: 1, priority: 0 } },
    { request: { payload: undefined, priority: 1 } }
  ])("loses nothing of an order with %j", (more) => {
    const order = { ...plain(1), ...more }
    assert.deepStrictEqual(sent(order), long(order))
  })

  it("loses nothing of a failure", () => {
    const answer: Answer = { version: 1, completion: "Failed", failure: { _tag: "CallFailure", reasons: [] } }
    assert.deepStrictEqual(answered(answer), answer)
  })
})

/** What `Storage` promises, case by case. */
import { assert, it } from "@effect/vitest"
import { Array as Arr, Effect, type Scope } from "effect"
import type { Storage } from "../../src/internal/durable/storage.ts"
import { at, commit, ids, note, part, reminder, send, value } from "./rows.ts"

const [a, b, c] = [at('"a"'), at('"b"'), at('"c"')]
const start = { due: -Infinity, id: "" }
const receipt = (id: string, expires = 100) => ({ id, outcome: `"${id}"`, expires })

export const conformance = (empty: Effect.Effect<Storage, unknown, Scope.Scope>): void => {
  const test = (title: string, body: (storage: Storage) => Generator<Effect.Effect<unknown, unknown>, void, never>) =>
    it.live(title, () => Effect.flatMap(empty, (storage) => Effect.gen(() => body(storage))))

  const inbox = (storage: Storage, now: number, limit = 100) =>
    Effect.map(storage.inboxes([{ ...a, limit }], now), ([first]) => ids(first!.messages))

  test("loads in the order asked, and a value replaces only its own name", function* (storage) {
    yield* storage.commit(commit([part(a, 0, { values: [value("1"), value("2", "W")] }), part(b, 0)], [], "c1"))
    yield* storage.commit(commit([part(a, 1, { values: [value("3", "W", 2)] })], [], "c2"))
    const [none, second, first] = yield* storage.load([c, b, a])
    assert.deepStrictEqual(none, { revision: 0, commit: undefined, values: [], hasReceipts: false })
    assert.deepStrictEqual(second, { revision: 1, commit: "c1", values: [], hasReceipts: false })
    assert.deepInclude(first, { revision: 2, commit: "c2" })
    assert.sameDeepMembers([...first!.values], [value("1"), value("3", "W", 2)])
  })

  test("keeps any text and any JSON as it was given", function* (storage) {
    const odd = at(JSON.stringify("'); DROP TABLE x; -- \u0000 \ud800 😀 \\ $1 ?"), `It's "odd" \\u0000`)
    const texts = [JSON.stringify({ z: "\u0000", a: "\udc00", é: "😀\n" }), "null", "1e400", '"7"', "[ 1.0 ]"]
    const values = [...texts, "[".repeat(3000) + "]".repeat(3000)].map((json, n) => value(json, `$."${n}`))
    const message = { ...reminder(odd, "007", 1, "1e3"), body: texts[0]!, failure: "a\tb" }
    const receipts = [{ id: "null", outcome: texts[0]!, expires: 2 ** 53 - 1 }]
    yield* storage.commit(commit([part(odd, 0, { values, messages: [message], receipts })]))
    assert.sameDeepMembers([...(yield* storage.load([odd]))[0]!.values], values)
    assert.deepStrictEqual(yield* storage.reminders(odd), [message])
    assert.deepStrictEqual(yield* storage.receipts([{ ...odd, id: "null" }]), receipts)
  })

  test("refuses the whole of a part with another revision, and applies the rest", function* (storage) {
    const messages = [reminder(a, "r1", 5), reminder(a, "r2", 5), reminder(a, "r3", 5)]
    yield* storage.commit(commit([part(a, 0, { values: [value("1")], messages, receipts: [receipt("x")] })]))
    const before = yield* storage.load([a])
    const stale = part(a, 0, {
      isDestroyed: true,
      values: [value("2"), value("2", "W")],
      done: ["r1"],
      ticks: [{ id: "r2", due: 9 }],
      cancelled: ["r3"],
      messages: [send(b, "s")],
      receipts: [receipt("y")]
    })
    assert.deepStrictEqual(yield* storage.commit(commit([stale, part(b, 0), part(c, 4)], [], "d")), [0, 2])
    assert.deepStrictEqual(yield* storage.load([a]), before)
    assert.deepStrictEqual(yield* storage.messages(["r1", "r2", "r3", "s"]), [...messages, undefined])
    const receipts = yield* storage.receipts(["x", "y"].map((id) => ({ ...a, id })))
    assert.deepStrictEqual(receipts, [receipt("x"), undefined])
    assert.deepStrictEqual(
      Arr.map(yield* storage.load([b, c]), ({ revision }) => revision),
      [1, 0]
    )
  })

  test("a commit that is made twice applies once", function* (storage) {
    const twice = commit([part(a, 0, { messages: [send(a, "s")] })])
    assert.deepStrictEqual([yield* storage.commit(twice), yield* storage.commit(twice)], [[], [0]])
    assert.deepStrictEqual(yield* inbox(storage, 0), ["s"])
  })

  test("destroying keeps the revision, the sends, and what the same part writes", function* (storage) {
    const values = [value("1"), value("1", "W")]
    const messages = [reminder(a, "r1", 0), reminder(a, "r2", 0), send(a, "s")]
    yield* storage.commit(commit([part(a, 0, { values, messages, receipts: [receipt("x"), receipt("y")] })]))
    yield* storage.commit(commit([], [note("r2", { isSetAside: true })]))
    const again = { values: [value("2")], messages: [reminder(a, "r3", 0, "r1")], receipts: [receipt("x", 7)] }
    yield* storage.commit(commit([part(a, 1, { isDestroyed: true, ...again })]))
    assert.deepStrictEqual(yield* storage.load([a]), [
      { revision: 2, commit: "c", values: [value("2")], hasReceipts: true }
    ])
    assert.deepStrictEqual(yield* inbox(storage, 0), ["r3", "s"])
    assert.deepStrictEqual(yield* storage.setAside("", 10), [])
    const receipts = yield* storage.receipts(["x", "y"].map((id) => ({ ...a, id })))
    assert.deepStrictEqual(receipts, [receipt("x", 7), undefined])
  })

  test("a tick clears the attempts, and revives no reminder that is cancelled", function* (storage) {
    yield* storage.commit(commit([part(a, 0, { messages: [reminder(a, "r1", 0), reminder(a, "r2", 0)] })]))
    yield* storage.commit(commit([], [note("r1", { due: 3, failure: "no" })]))
    const ticks = ["r1", "r2", "gone"].map((id) => ({ id, due: 9 }))
    yield* storage.commit(commit([part(a, 1, { ticks, cancelled: ["r2"], done: ["gone too"] })]))
    assert.deepStrictEqual(yield* storage.reminders(a), [reminder(a, "r1", 9)])
  })

  test("a note applies only to the due time that it saw", function* (storage) {
    yield* storage.commit(commit([part(a, 0, { messages: [reminder(a, "r1", 5), reminder(a, "r2", 6)] })]))
    const changes = { due: 8, attempts: 2, failure: "no" }
    yield* storage.commit(
      commit(
        [],
        ["r1", "r2", "gone"].map((id) => note(id, { wasDue: 5, ...changes }))
      )
    )
    assert.deepStrictEqual(yield* storage.messages(["r1", "r2"]), [
      { ...reminder(a, "r1", 5), ...changes },
      reminder(a, "r2", 6)
    ])
  })

  test("an inbox has reminders by time and then sends as stored, each up to the limit", function* (storage) {
    const messages = [send(a, "z"), reminder(a, "r1", 2), send(a, "y"), reminder(a, "r2", 1), reminder(a, "r3", 3)]
    yield* storage.commit(commit([part(a, 0, { messages })]))
    yield* storage.commit(commit([part(b, 0, { messages: [send(a, "x"), send(c, "w")] })]))
    assert.deepStrictEqual(yield* inbox(storage, 2), ["r2", "r1", "z", "y", "x"])
    const inboxes = yield* storage.inboxes(
      [
        { ...c, limit: 5 },
        { ...b, limit: 5 },
        { ...a, limit: 2 }
      ],
      9
    )
    assert.deepStrictEqual(
      inboxes.map(({ messages, revision }) => [revision, ...ids(messages)]),
      [[0, "w"], [1], [1, "r2", "r1", "z", "y"]]
    )
  })

  test("a send that waits holds up its sender's others, until it is due or set aside", function* (storage) {
    yield* storage.commit(commit([part(b, 0, { messages: [send(a, "s1"), send(a, "t1", "T"), send(a, "s2")] })]))
    yield* storage.commit(commit([], [note("s1", { due: 10 })]))
    assert.deepStrictEqual(yield* inbox(storage, 9, 1), ["t1"])
    assert.deepStrictEqual(yield* inbox(storage, 10), ["s1", "t1", "s2"])
    yield* storage.commit(commit([], [note("s1", { wasDue: 10, due: 10, isSetAside: true })]))
    assert.deepStrictEqual(yield* inbox(storage, 9), ["t1", "s2"])
  })

  test("pages through what is due, over several agents", function* (storage) {
    const [other, unasked] = [at("", "B"), at("", "C")]
    const sends = [send(a, "m3"), send(other, "m2"), send(a, "m1"), send(unasked, "m0")]
    const messages = [...sends, reminder(a, "m0a", 5), reminder(a, "late", 7)]
    yield* storage.commit(commit([part(a, 0, { messages })]))
    const first = yield* storage.due(["A", "B"], start, 5, 2)
    assert.deepStrictEqual(first, [
      { ...a, due: 0, id: "m1" },
      { ...other, due: 0, id: "m2" }
    ])
    assert.deepStrictEqual(ids(yield* storage.due(["A", "B"], first[1]!, 5, 9)), ["m3", "m0a"])
    const next = yield* Effect.forEach([-1, 0, 5, 7], (after) => storage.nextDue(["A", "B"], after))
    assert.deepStrictEqual(next, [0, 5, 7, undefined])
    assert.deepStrictEqual([yield* storage.due([], start, 5, 2), yield* storage.nextDue([], 0)], [[], undefined])
  })

  test("what is set aside is seen only as such, until it is retried or discarded", function* (storage) {
    yield* storage.commit(commit([part(a, 0, { messages: [send(a, "s"), reminder(a, "r", 4), send(b, "live")] })]))
    const aside = { due: 4, attempts: 10, failure: "no", isSetAside: true }
    yield* storage.commit(commit([], [note("s", aside), note("r", { ...aside, wasDue: 4 })]))
    assert.deepStrictEqual([yield* inbox(storage, 9), yield* storage.reminders(a)], [[], []])
    assert.deepStrictEqual([yield* storage.messages(["s"]), yield* storage.nextDue(["A"], 0)], [[undefined], undefined])
    assert.deepStrictEqual(ids(yield* storage.due(["A"], start, 9, 9)), ["live"])
    assert.deepStrictEqual(yield* storage.setAside("", 1), [{ ...reminder(a, "r", 4), attempts: 10, failure: "no" }])
    assert.deepStrictEqual(ids(yield* storage.setAside("r", 9)), ["s"])
    assert.deepStrictEqual([yield* storage.retry("live"), yield* storage.discard("live")], [undefined, false])
    assert.deepStrictEqual([yield* storage.retry("r"), yield* storage.discard("s")], [a, true])
    assert.deepStrictEqual([yield* storage.reminders(a), yield* storage.setAside("", 9)], [[reminder(a, "r", 0)], []])
  })

  test("forgets expired receipts, a few at a time", function* (storage) {
    yield* storage.commit(commit([part(a, 0, { receipts: [1, 2, 3, 4].map((n) => receipt(`x${n}`, n)) })]))
    assert.deepStrictEqual(yield* Effect.forEach([2, 2, 2], (limit) => storage.forgetReceipts(3, limit)), [2, 1, 0])
    assert.deepStrictEqual(
      yield* storage.receipts([
        { ...a, id: "x4" },
        { ...b, id: "x4" }
      ]),
      [receipt("x4", 4), undefined]
    )
  })

  test("lists the keys that have something", function* (storage) {
    const parts = [
      part(at("1"), 0, { values: [value("1"), value("1", "W")] }),
      part(at("2"), 0, { messages: [send(at("2"), "s")], receipts: [receipt("x", 5)] }),
      part(at("3"), 0, { messages: [reminder(at("3"), "r", 0)] }),
      part(at("4"), 0, { receipts: [receipt("x", 6)] }),
      part(at("5", "B"), 0, { values: [value("1")] })
    ]
    yield* storage.commit(commit(parts))
    yield* storage.commit(commit([], [note("r", { isSetAside: true })]))
    assert.deepStrictEqual(
      [yield* storage.keys("A", "", 5, 2), yield* storage.keys("A", "3", 5, 2)],
      [["1", "3"], ["4"]]
    )
  })
}

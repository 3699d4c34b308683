import { describe, expect, it } from "@effect/vitest"
import { Effect, Fiber, Logger, type Scope, Stream } from "effect"
import { Agent, Call } from "effect-agents"
import { TestClock } from "effect/testing"
import { bidBy, makeLots } from "./lots.ts"
import { Desk, handlers, quiet, serve } from "./support.ts"

const test = (name: string, body: () => Effect.gen.Return<void, unknown, Scope.Scope>) =>
  it.effect(name, () => Effect.provide(Effect.gen(body), Logger.layer([])))

describe("calls that have no task", () => {
  test("released ones are counted, come last, crowd nobody out, and can be cancelled", function* () {
    const { next, post } = yield* serve({ control: true })
    const desk = yield* Desk.make(
      { ...handlers, nap: () => Effect.andThen(Effect.orDie(Call.release), Effect.never) },
      quiet
    )
    const [first] = yield* Effect.replicateEffect(desk.nap.fork(), 100)
    yield* Effect.replicateEffect(desk.hang.send(), 3)
    const { calls, census } = yield* next()
    expect(census).toMatchObject({ store: null, agents: [{ released: 100, executing: 1, queued: 2, held: 0 }] })
    expect(calls.map(({ isReleased }) => isReleased)).toEqual([false, false, false, ...Array(9).fill(true)])
    expect((yield* post("cancel", first!.id)).status).toBe(204)
    expect((yield* next()).census.agents[0]).toMatchObject({ released: 99, totals: { Cancelled: 1 } })
  })

  test("a released one is not slow, however long it waits", function* () {
    const { lot } = yield* makeLots
    yield* lot("a").poll.send()
    yield* TestClock.adjust("1 hour")
    expect((yield* (yield* serve()).look()).census.agents).toMatchObject([{ released: 1, longestRun: 0 }])
  })

  test("a held one waits for its commit, and can no longer be cancelled", function* () {
    const { look, next, post } = yield* serve({ control: true })
    const { lot, tap } = yield* makeLots
    yield* tap.gate.close
    const call = yield* lot("a").bid.fork(bidBy("ann"))
    const awaiting = yield* Effect.forkChild(Agent.await(lot("a")))
    const held = yield* next("agent=Lot")
    expect(held.census.agents).toMatchObject([{ held: 1, executing: 1 }])
    expect(held.calls).toMatchObject([{ id: call.id, isHeld: true }])
    expect(held.stored!.instances).toMatchObject([{ revision: 0, isCommitting: true }])
    expect((yield* look(`call=${call.id}`)).call!.waitsFor).toEqual({ what: "a commit", call: null })
    expect(yield* post("cancel", call.id)).toMatchObject({ status: 409, body: expect.stringContaining("committed") })

    yield* Effect.andThen(tap.gate.open, Fiber.join(awaiting))
    const done = yield* next("agent=Lot")
    expect(done.census).toMatchObject({ agents: [{ held: 0 }], store: { commits: 1, rate: 1 } })
    expect(done.stored!.instances).toMatchObject([{ revision: 1, isCommitting: false }])
  })
})

describe("what is stored", () => {
  const seen = Effect.fnUntraced(function* (payloads: boolean) {
    const { next } = yield* serve({ payloads })
    const { lot, setAside } = yield* makeLots
    yield* Effect.andThen(lot("marked-key").bid(bidBy("marked-ann")), lot("marked-key").bid(bidBy("marked-bo")))
    yield* Effect.forkChild(Stream.runDrain(lot("marked-key").watch()))
    const id = yield* setAside("marked-failure")
    return {
      id,
      ofAgent: yield* next("agent=Lot").pipe(Effect.repeat({ times: 1 })),
      ofStore: yield* next("store").pipe(Effect.repeat({ times: 1 }))
    }
  })

  test("has only names of the code and numbers by default", function* () {
    const { id, ofAgent, ofStore } = yield* seen(false)
    expect(JSON.stringify([ofAgent, ofStore])).not.toMatch(/marked|secret/)
    expect(ofStore.census.store!.setAside).toEqual({ agents: ["Lot"], hasMore: false })
    expect(ofAgent.stored).toMatchObject({
      instances: [{ revision: 2, states: [{ name: "Best", version: 1, value: null }] }],
      waiting: { messages: [{ method: "close", kind: "reminder", due: 86_400_000, attempts: 0 }] },
      setAside: { messages: [{ id, attempts: 10 }] }
    })
    expect(ofStore.stored).toEqual({ ...ofAgent.stored, agent: null, instances: [] })
  })

  test("is shown with payloads, but no Redacted, though the store has it unwrapped", function* () {
    const { ofAgent, ofStore } = yield* seen(true)
    expect(JSON.stringify([ofAgent, ofStore])).not.toContain("secret")
    expect(ofAgent.stored!.instances[0]!.states[0]!.value).toBe('{ by: "marked-bo", card: <redacted> }')
    expect(ofStore.stored!.setAside.messages[0]!.texts).toEqual({
      key: '{ name: "marked-key", pin: <redacted> }',
      name: "close-marked-ann",
      payload: '{ by: "marked-ann", card: <redacted> }',
      failure: "marked-failure"
    })
  })

  test("stays hidden where no schema reads it", function* () {
    const { real } = yield* makeLots
    const letter = {
      key: '"secret"',
      method: "close",
      name: "r",
      sender: undefined,
      due: 1e9,
      attempts: 1,
      failure: "secret"
    }
    const messages = [
      { ...letter, id: "1", agent: "Lot", body: '{"version":1,"payload":"secret"}' },
      { ...letter, id: "2", agent: "Gone", body: "secret" }
    ]
    const empty = { isDestroyed: false, values: [], done: [], ticks: [], cancelled: [], receipts: [] }
    yield* real.commit({ id: "a", parts: [{ ...empty, agent: "Lot", key: "", revision: 0, messages }], notes: [] })
    yield* real.commit({
      id: "b",
      parts: [],
      notes: messages.map((each) => ({ ...each, wasDue: 1e9, isSetAside: true }))
    })
    const { stored } = yield* (yield* serve({ payloads: true })).next("store")
    expect(stored!.setAside.messages).toHaveLength(2)
    expect(JSON.stringify(stored)).not.toContain("secret")
  })

  test("is read within a limit, with no key woken, and only while someone looks", function* () {
    const { lot, setAside, tap } = yield* makeLots
    for (let i = 0; i < 60; i++) yield* lot(`k${i}`).bid(bidBy("ann"))
    yield* Effect.replicateEffect(setAside("broken"), 25)
    yield* TestClock.adjust("5 minutes")
    const { look, next } = yield* serve()
    tap.rows.length = 0
    expect((yield* look("store")).stored!.waiting).toBeNull()
    const { census, stored } = yield* next("store")
    expect([census.agents, tap.built, Math.max(...tap.rows)]).toEqual([[], 60, 21])
    for (const list of [stored!.waiting!, stored!.setAside])
      expect([list.messages.length, list.hasMore]).toEqual([20, true])

    const asked = tap.rows.length
    yield* Effect.replicateEffect(look("store"), 5)
    expect(tap.rows).toHaveLength(asked)
    yield* TestClock.adjust("12 seconds")
    tap.rows.length = 0
    yield* TestClock.adjust("1 minute")
    expect(tap.rows).toEqual([])
  })

  test("is as it was last read while the database is away", function* () {
    const { next } = yield* serve()
    const { lot, tap } = yield* makeLots
    yield* lot("a").bid(bidBy("ann"))
    const twice = Effect.andThen(next("store"), next("store"))
    const before = yield* twice
    tap.isAway = true
    expect(yield* twice).toMatchObject({ census: { store: { isAway: true } }, stored: before.stored })
    tap.isAway = false
    expect((yield* twice).census.store!.isAway).toBe(false)
  })
})

import { describe, expect, it } from "@effect/vitest"
import { Cause, Deferred, Effect, Layer, Schema } from "effect"
import { Agent, Method, Outbox, State, Store } from "effect-agents"
import { AgentTest } from "effect-agents/testing"

class Tally extends Agent.Service<Tally>()("Tally", {
  next: Method.make({ success: Schema.Int }),
  note: Method.make({ payload: Schema.String })
}) {}
class Tallies extends Agent.keyed(Tally, Schema.Struct({ room: Schema.String })) {}

const tally = (step = 1) => {
  let last = 0
  return Tally.handlers({
    next: () =>
      Effect.flatMap(
        Effect.sync(() => last),
        (seen) => Effect.sync(() => (last = seen + step))
      ),
    note: () => Effect.void
  })
}

const right = Tallies.toLayer(() => tally())
const sharing = Layer.suspend(() => {
  const shared = tally()
  return Tallies.toLayer(() => shared)
})
const model = { initial: 0, methods: { next: (last: number) => ({ state: last + 1, reply: last + 1 }) } }
const options = { runs: 15, maxCalls: 8, seed: 1 }

describe("a keyed mock", () => {
  it.effect("takes handlers, or a function of the key, and names what it lacks", () =>
    Effect.gen(function* () {
      const next = Tallies.use((tallies) => tallies.get({ room: "hall" }).next())
      const fixed = AgentTest.mock(Tallies, { next: () => Effect.succeed(7) })
      const byKey = AgentTest.mock(Tallies, ({ room }) => ({ next: () => Effect.succeed(room.length) }), { maxLive: 1 })
      expect([yield* Effect.provide(next, fixed), yield* Effect.provide(next, byKey)]).toEqual([7, 4])
      const cause = yield* Effect.flip(Effect.sandbox(Effect.provide(next, AgentTest.mock(Tallies, {}))))
      expect(String(Cause.squash(cause))).toContain('The mock of Tally has no handler for "next"')
      expect(() => AgentTest.mock(Tallies, { nxt: () => Effect.void } as never)).toThrow(/must be one of "next".*"nxt"/)
    })
  )
})

it.effect("a mock, keyed or plain, gets what is sent through the outbox", () =>
  Effect.gen(function* () {
    class Sender extends Agent.Service<Sender>()("Sender", { go: Method.make() }) {}
    class Inbox extends Agent.Service<Inbox>()("Inbox", { note: Method.make({ payload: Schema.String }) }) {}
    const [byKey, plain] = [yield* Deferred.make<string>(), yield* Deferred.make<string>()]
    const mocks = [
      AgentTest.mock(Tallies, ({ room }) => ({ note: (text) => Deferred.succeed(byKey, `${room}: ${text}`) })),
      AgentTest.mock(Inbox, { note: (text) => Deferred.succeed(plain, text) })
    ] as const
    const go = Effect.fnUntraced(function* () {
      yield* Outbox.send((yield* Tallies).get({ room: "hall" }).note, "one")
      yield* Outbox.send((yield* Inbox).note, "two")
    })
    const received = yield* Sender.use((sender) => sender.go()).pipe(
      Effect.andThen(Effect.all([Deferred.await(byKey), Deferred.await(plain)])),
      Effect.provide(Sender.toLayer({ go }).pipe(Layer.provide(mocks), Layer.provide(Store.layerMemory)))
    )
    expect(received).toEqual(["hall: one", "two"])
  })
)

describe("the checks of a keyed agent", () => {
  it.effect("give each key a model of its own, and so find state that keys share", () =>
    Effect.gen(function* () {
      yield* AgentTest.checkModel(Tallies, right, model, options)
      const keys = [{ room: "a" }, { room: "b" }]
      const { message } = yield* Effect.flip(AgentTest.checkModel(Tallies, sharing, model, { ...options, keys }))
      expect(message).toMatch(/1\. Tally\[\{"room":"."\}\]\.next\(\) gave 1\n +2\. Tally\[.*\]\.next\(\) gave 2\n\n/)
      expect((yield* Effect.flip(AgentTest.checkModel(Tallies, sharing, model, options))).calls).toHaveLength(2)
    })
  )

  it.effect("take what a subscription has given when it goes quiet", () =>
    Effect.gen(function* () {
      class Poll extends Agent.Service<Poll>()("Poll", {
        vote: Method.make(),
        watch: Method.make({ success: Schema.Int, stream: true })
      }) {}
      class Polls extends Agent.keyed(Poll, Schema.String) {}
      const Votes = State.make("Votes", { schema: Schema.Int, initial: 0 })
      const PollsLive = Polls.toLayer(() =>
        Effect.map(State.open(Votes), (votes) =>
          Poll.handlers({ vote: () => State.update(votes, (n) => n + 1), watch: () => State.changes(votes) })
        )
      ).pipe(Layer.provide(Store.layerMemory))
      const counting = (step: number) => ({
        initial: 0,
        methods: { vote: (n: number) => ({ state: n + step }), watch: (n: number) => ({ reply: [n] }) }
      })
      yield* AgentTest.checkContract(Polls, PollsLive, options)
      yield* AgentTest.checkModel(Polls, PollsLive, counting(1), { ...options, faults: ["crash", "storeFailure"] })
      const found = yield* Effect.flip(AgentTest.checkModel(Polls, PollsLive, counting(2), options))
      expect([found.kind, found.calls.join()]).toEqual(["Failed", "Poll.vote,Poll.watch"])
    })
  )

  it.effect("take equal keys for one", () =>
    AgentTest.checkModel(Tallies, sharing, model, { ...options, keys: [{ room: "a" }, { room: "a" }] })
  )

  it.effect("find a race within a key", () =>
    Effect.gen(function* () {
      yield* AgentTest.checkLinearizable(Tallies, right, model, options)
      const racing = Tallies.toLayer(() => tally(), { concurrency: 2 })
      const found = yield* Effect.flip(AgentTest.checkLinearizable(Tallies, racing, model, { ...options, runs: 100 }))
      expect(found.message).toContain("not linearizable")
    })
  )

  it.effect("find a broken contract, and a disagreement", () =>
    Effect.gen(function* () {
      yield* AgentTest.checkContract(Tallies, right, options)
      yield* AgentTest.checkAgreement(Tallies, right, right, options)
      const halves = Tallies.toLayer(() => tally(0.5))
      expect((yield* Effect.flip(AgentTest.checkContract(Tallies, halves, options))).message).toContain("does not fit")
      const found = yield* Effect.flip(AgentTest.checkAgreement(Tallies, right, sharing, options))
      expect(found.message).toContain("disagree")
    })
  )

  it.effect("refuse keys that are none, do not fit, or are for a plain agent", () =>
    Effect.gen(function* () {
      const defectOf = (check) => Effect.map(Effect.flip(Effect.sandbox(check)), (cause) => String(Cause.squash(cause)))
      for (const keys of [[], ["hall"]] as Array<never>) {
        expect(yield* defectOf(AgentTest.checkContract(Tallies, right, { keys }))).toContain("keys must be")
      }
      const plain = AgentTest.checkContract(Tally, Tally.toLayer(tally()), { keys: [] })
      expect(yield* defectOf(plain)).toContain('"keys"')
    })
  )
})

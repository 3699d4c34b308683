/** Durable state on a cluster of one process, in virtual time. */
import { assert, describe, it } from "@effect/vitest"
import { Context, Effect, Fiber, Layer, Schedule, Schema } from "effect"
import { Agent, Method, Outbox, Store } from "effect-agents"
import { AgentCluster } from "effect-agents/cluster"
import { TestClock } from "effect/testing"
import { launch, makeDatabase, makePads, Pads } from "./durable.ts"
import { loggingTo, Nodes, reasonOf, Refused, World } from "./fixture.ts"

/** Lets all go on that needs no time to pass. */
const rest = Effect.replicateEffect(Effect.yieldNow, 200, { discard: true })

const pass = (millis: number) => Effect.all([rest, TestClock.adjust(millis), rest])

/** The cluster's own storage goes with it, so the next runner has a repeat as it would a second delivery. */
const around = (store: Layer.Layer<Store.Store>) => Layer.provide([AgentCluster.layerMemory, store, loggingTo([])])

const padsOn = (store: Layer.Layer<Store.Store>, name = "first", options?: AgentCluster.Options) =>
  Effect.gen(function* () {
    const { log, sourceOn } = makePads()
    const { service, stop } = yield* launch(Pads, AgentCluster.layer(Pads, sourceOn(name), options).pipe(around(store)))
    return { log, pad: service.get("a"), pads: service, stop }
  })

const memoryStore = Effect.map(Layer.build(Store.layerMemory), Layer.succeedContext)

describe("on layerMemory", () => {
  it.effect("state, reminders and sends outlast their runner", () =>
    Effect.gen(function* () {
      const store = yield* memoryStore
      const first = yield* padsOn(store)
      yield* first.pad.note("kept")
      yield* first.pad.remind({ text: "overdue", after: 1000 })
      yield* first.pad.remind({ text: "later", after: 5000 })
      yield* Agent.pause(first.pads.get("b"))
      yield* first.pad.pass({ to: "b", texts: ["one", "two"] })
      yield* first.stop
      yield* pass(2000)

      const { pad, pads } = yield* padsOn(store)
      yield* rest
      assert.deepEqual(yield* pad.notes(), ["kept", "overdue"])
      assert.deepEqual(yield* pads.get("b").notes(), ["one", "two"])
      yield* pass(3000)
      assert.deepEqual(yield* pad.notes(), ["kept", "overdue", "later"])
    })
  )

  it.effect("a reminder wakes its key on time, long after the instance and its entity have gone", () =>
    Effect.gen(function* () {
      const { log, pad } = yield* padsOn(Store.layerMemory, "first", { idleTimeout: 1000 })
      yield* pad.remind({ text: "ring", after: 60_000 })
      yield* pass(59_999)
      assert.deepEqual(log, ["first: a opens"])
      yield* pass(1)
      assert.deepEqual(log, ["first: a opens", "first: a opens", "first: a notes ring"])
    })
  )

  it.effect("a send wakes its key with no time passing", () =>
    Effect.gen(function* () {
      const { log, pad } = yield* padsOn(Store.layerMemory)
      yield* pad.pass({ to: "b", texts: ["one", "two"] })
      yield* rest
      assert.deepEqual(log.slice(1), ["first: b opens", "first: b notes one", "first: b notes two"])
    })
  )

  it.effect("an agent that does not use the store does no I/O on it", () =>
    Effect.gen(function* () {
      const { queries, store } = makeDatabase()
      const { service } = yield* launch(
        Nodes,
        AgentCluster.layer(Nodes, new World().sourceOn("")).pipe(around(store()))
      )
      yield* rest
      queries.length = 0
      assert.equal(yield* service.get("a").save({ id: "x".repeat(2000), amount: 2 }), 2)
      assert.equal(yield* service.get("a").add(1), 3)
      yield* pass(10_000)
      assert.isEmpty(queries)
    })
  )
})

describe("a persisted call that is delivered again", () => {
  const long = "é".repeat(5000)

  it.effect.each([
    { keys: "short", texts: ["one", "two"] },
    { keys: "very long", texts: [`${long}1`, `${long}2`] }
  ])("changes state once and gets its first outcome, with $keys keys", ({ texts }) =>
    Effect.gen(function* () {
      const store = yield* memoryStore
      const first = yield* padsOn(store)
      assert.deepEqual(yield* Effect.forEach(texts, (text) => first.pad.file(text)), [1, 2])
      yield* first.stop
      const { log, pad } = yield* padsOn(store, "second")
      assert.deepEqual(yield* Effect.forEach(texts, (text) => pad.file(text)), [1, 2])
      assert.deepEqual(yield* pad.notes(), texts)
      assert.deepEqual(log, ["second: a opens"])
    })
  )

  it.effect("gets its first declared error, which changed nothing", () =>
    Effect.gen(function* () {
      const store = yield* memoryStore
      const first = yield* padsOn(store)
      yield* Effect.andThen(Effect.flip(first.pad.file("bad")), first.stop)
      const { pad } = yield* padsOn(store, "second")
      assert.deepEqual(yield* Effect.flip(pad.file("bad")), new Refused({ why: "first" }))
      assert.isEmpty(yield* pad.notes())
    })
  )

  it.effect.each([
    { commit: "had landed", runs: 1 },
    { commit: "was lost", runs: 2 }
  ])("counts once after Unreachable, when its commit $commit", ({ runs }) =>
    Effect.gen(function* () {
      const database = makeDatabase()
      const { log, pad } = yield* padsOn(database.store({ patience: 500 }))
      yield* pad.note("before")
      if (runs === 1) database.losesAnswers = true
      else database.failing.add("commit")
      const filing = yield* Effect.forkChild(pad.file("one"))
      yield* pass(600)
      database.losesAnswers = false
      database.failing.clear()
      yield* pass(1000)
      assert.equal(yield* Fiber.join(filing), 2)
      assert.deepEqual(yield* pad.notes(), ["before", "one"])
      assert.lengthOf(
        log.filter((line) => line.endsWith("notes one")),
        runs
      )
    })
  )

  it.effect("waits out a store that cannot say whether it has run", () =>
    Effect.gen(function* () {
      const { failing, store } = makeDatabase()
      const first = yield* padsOn(store())
      yield* Effect.andThen(first.pad.file("one"), first.stop)
      const { pad } = yield* padsOn(store({ patience: 500 }))
      failing.add("receipts")
      const filing = yield* Effect.forkChild(pad.file("one"))
      yield* pass(600)
      failing.clear()
      yield* pass(1000)
      assert.equal(yield* Fiber.join(filing), 1)
    })
  )

  it.effect("is not delivered again for a TaskUnavailable that its handler got from another agent", () =>
    Effect.gen(function* () {
      const { failing, store } = makeDatabase()
      class Asker extends Agent.Service<Asker>()("Asker", { ask: Method.make().pipe(AgentCluster.persisted()) }) {}
      class Askers extends Agent.keyed(Asker, Schema.String) {}
      const source = () => Pads.useSync((pads) => ({ ask: () => Effect.asVoid(pads.get("a").notes()) }))
      const both = Layer.provide(AgentCluster.layer(Askers, source), AgentCluster.layer(Pads, makePads().sourceOn("")))
      const { service } = yield* launch(Askers, both.pipe(around(store({ patience: 500 }))))
      failing.add("load")
      const asking = yield* Effect.forkChild(reasonOf(service.get("a").ask()))
      yield* pass(600)
      assert.equal((yield* Fiber.join(asking))._tag, "TaskUnavailable")
    })
  )

  describe("to an agent that only sends", () => {
    class Relay extends Agent.Service<Relay>()("Relay", {
      relay: Method.make({ payload: Schema.Array(Schema.String), success: Schema.String }).pipe(
        AgentCluster.persisted({ key: (texts) => texts.join() })
      )
    }) {}
    class Relays extends Agent.keyed(Relay, Schema.String) {}

    const relayOn = Effect.fnUntraced(function* (store: Layer.Layer<Store.Store>, name: string, retries = 0) {
      const source = () =>
        Effect.map(Pads, (pads) => {
          const send = (text: string) =>
            Effect.retry(Outbox.send(pads.get("a").note, text), { times: retries, schedule: Schedule.spaced(1000) })
          return { relay: (texts) => Effect.as(Effect.forEach(texts, send, { concurrency: "unbounded" }), name) }
        })
      const both = Layer.provideMerge(
        AgentCluster.layer(Relays, source),
        AgentCluster.layer(Pads, makePads().sourceOn(name))
      )
      const { context, service, stop } = yield* launch(Relays, both.pipe(around(store)))
      const notes = Effect.andThen(rest, Context.get(context, Pads).get("a").notes())
      return { notes, relay: service.get("r").relay, stop }
    })

    it.effect.each([
      { when: "the store answers", failure: undefined, retries: 0 },
      { when: "its instance cannot be loaded at first", failure: "load", retries: 0 },
      { when: "its handler repeats a send that could not read the receipt", failure: "receipts", retries: 1 }
    ])("sends once when $when", ({ failure, retries }) =>
      Effect.gen(function* () {
        const { failing, store } = makeDatabase()
        const first = yield* relayOn(store(), "first")
        assert.equal(yield* first.relay(["one", "two"]), "first")
        assert.sameMembers([...(yield* first.notes)], ["one", "two"])
        yield* first.stop

        const { notes, relay } = yield* relayOn(store({ patience: 500 }), "second", retries)
        if (failure !== undefined) failing.add(failure)
        const relaying = yield* Effect.forkChild(relay(["one", "two"]))
        yield* pass(1100)
        failing.clear()
        yield* pass(2000)
        assert.equal(yield* Fiber.join(relaying), "first")
        assert.lengthOf(yield* notes, 2)
      })
    )
  })
})

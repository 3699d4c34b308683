import { assert, it } from "@effect/vitest"
import { Context, Effect, Layer, Schema } from "effect"
import { Agent, Method } from "effect-agents"
import { A, B, C, closable, failure, handlers, makeJobs, outcome, peek, settle, start } from "../support/scripted.ts"

class Ping extends Agent.Service<Ping>()("Ping", {
  hit: Method.make({ payload: Schema.Int, success: Schema.String, reentrant: true })
}) {}
class Pong extends Agent.Service<Pong>()("Pong", {
  hit: Method.make({ payload: Schema.Int, success: Schema.String, reentrant: true })
}) {}

const clients = <Err>(layer: Layer.Layer<A | B, Err>) =>
  Effect.map(Layer.build(layer), (context) => [Context.get(context, A), Context.get(context, B)] as const)

it.effect("agents made together reach each other from handlers and builders, each with its own options", () =>
  Effect.gen(function* () {
    const layer = Agent.layerAll(
      [
        Ping,
        {
          hit: (n: number) =>
            n === 0 ? Effect.succeed("out") : Pong.use((pong) => Effect.map(pong.hit(n - 1), (rest) => `ping ${rest}`))
        },
        { concurrency: 3 }
      ],
      [
        Pong,
        Ping.useSync((ping) => Pong.handlers({ hit: (n: number) => Effect.map(ping.hit(n), (rest) => `pong ${rest}`) }))
      ]
    )
    const context = yield* Layer.build(layer)
    const [ping, pong] = [Context.get(context, Ping), Context.get(context, Pong)]
    assert.deepStrictEqual(
      [yield* ping.hit(2), (yield* Agent.config(ping)).concurrency, (yield* Agent.config(pong)).concurrency],
      ["ping pong ping pong out", 3, 1]
    )
  })
)

it.effect("a builder may wait for a call to an agent that is listed after it", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    yield* clients(
      Agent.layerAll(
        [A, B.use((b) => Effect.as(b.run(jobs.note("called")), handlers))],
        [B, Effect.as(Effect.andThen(settle, jobs.note("built")), handlers)]
      )
    )
    assert.deepStrictEqual(jobs.log, ["built", "called"])
  })
)

it.effect("builders that wait for each other's agents fail with Deadlock", () =>
  Effect.gen(function* () {
    const layer = Agent.layerAll(
      [A, B.use((b) => Effect.as(b.run(Effect.void), handlers))],
      [B, A.use((a) => Effect.as(a.run(Effect.void), handlers))]
    )
    assert.deepStrictEqual((yield* failure(clients(layer))).reason._tag, "Deadlock")
  })
)

it.effect("when one builder fails, the layer fails and the others are closed", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const layer = Agent.layerAll(
      [
        A,
        Effect.as(
          Effect.addFinalizer(() => jobs.note("built")),
          handlers
        )
      ],
      [C, Effect.as(Effect.ensuring(Effect.never, jobs.note("building")), handlers)],
      [B, Effect.as(Effect.fail("no"), handlers)]
    )
    assert.deepStrictEqual([yield* outcome(clients(layer)), jobs.log], [{ error: "no" }, ["building", "built"]])
  })
)

it.effect("siblings may still call each other while draining, though nobody else may", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const [[a, b], close] = yield* closable(
      clients(Agent.layerAll([A, handlers, { drain: 1000 }], [B, handlers, { drain: 1000 }]))
    )
    yield* b.run.send(
      Effect.andThen(jobs.hold("b"), a.run.send(Effect.andThen(jobs.note("a"), b.run(jobs.note("b again")))))
    )
    const closer = yield* start(close)
    assert.deepStrictEqual(yield* outcome(a.run(Effect.void)), "Closed")
    yield* jobs.release("b")
    assert.deepStrictEqual([jobs.log, peek(closer)], [["b", "a", "b again"], undefined])
  })
)

it.effect("no task of the group closes before all its handlers have ended", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const task = Effect.as(
      Effect.addFinalizer(() => jobs.note("task")),
      handlers
    )
    const [[a], close] = yield* closable(clients(Agent.layerAll([A, task], [B, task])))
    yield* a.run.fork(jobs.slowToStop("handler"))
    yield* start(close)
    assert.deepStrictEqual(jobs.log, ["handler"])
    yield* jobs.release("handler")
    assert.deepStrictEqual(jobs.log, ["handler", "task", "task"])
  })
)

it("an agent that is listed twice is refused, by name", () => {
  assert.throws(() => Agent.layerAll([A, handlers], [A, handlers]), "A is listed twice")
})

import { assert, it } from "@effect/vitest"
import { Effect, Stream } from "effect"
import { Agent, Call } from "effect-agents"
import { A, closable, handlers, makeJobs, peek, settle, start } from "../support/scripted.ts"

const brief = ({ call, state, previous }: Agent.Event) => `${call.method}: ${previous} > ${state}`

it.effect("every consumer gets every change, whatever listeners there are, until the agent closes", () =>
  Effect.gen(function* () {
    const [a, close] = yield* closable(A.make(handlers))
    yield* Agent.listen(a, (call) => Call.cancel(call), { method: "urgent", state: "Starting", override: true })
    const consumers = yield* Effect.replicateEffect(start(Stream.runCollect(Stream.map(Agent.events(a), brief))), 2)
    yield* a.run.fork(Effect.never)
    yield* Effect.ignore(a.urgent(Effect.void))
    yield* Agent.mark(a)
    yield* Effect.andThen(close, settle)
    const changes = [
      "run: undefined > Starting",
      "run: Starting > Accepted",
      "run: Accepted > Executing",
      "urgent: undefined > Starting",
      "urgent: Starting > Finished",
      "run: Executing > Finished"
    ]
    assert.deepStrictEqual(consumers.map(peek), [changes, changes])
  })
)

it.effect("a slow consumer loses the oldest events, is told how many, and never slows the agent", () =>
  Effect.gen(function* () {
    const jobs = makeJobs()
    const a = yield* A.make(handlers)
    const seen: Array<[string, number]> = []
    yield* start(
      Stream.runForEach(Agent.events(a, { bufferSize: 4 }), (event) =>
        Effect.andThen(
          Effect.sync(() => seen.push([`${event.call.method} ${event.state}`, event.dropped])),
          jobs.hold("slow")
        )
      )
    )
    yield* Effect.andThen(a.run(Effect.void), settle)
    yield* Effect.replicateEffect(a.single(Effect.void), 100)
    yield* a.urgent(Effect.void)
    yield* jobs.release("slow")
    assert.deepStrictEqual(seen.slice(4), [
      ["urgent Starting", 400],
      ["urgent Accepted", 0],
      ["urgent Executing", 0],
      ["urgent Finished", 0]
    ])
  })
)

it.effect("the events of a closed agent end at once", () =>
  Effect.gen(function* () {
    const a = yield* Effect.scoped(A.make(handlers))
    assert.deepStrictEqual(peek(yield* start(Stream.runCollect(Agent.events(a)))), [])
  })
)

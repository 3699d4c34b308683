/** What the inspector costs a program that does nothing but make calls, while nobody watches and while someone does. */
import * as NodeHttpServer from "@effect/platform-node/NodeHttpServer"
import { Effect, Layer, Schema } from "effect"
import { Agent, Method } from "effect-agents"
import { Inspector } from "effect-agents/inspector"
import { HttpRouter, HttpServer } from "effect/http"
import { createServer, get } from "node:http"
import { text } from "node:stream/consumers"
import { isolated } from "./probe.ts"
import { median } from "./statistics.ts"
import { atMost, figure, type Suite, table } from "./suite.ts"

const methods = { add: Method.make({ payload: { amount: Schema.Int }, success: Schema.Int }) }
const handlers = { add: ({ amount }: { readonly amount: number }) => Effect.succeed(amount) }
const define = (name: string) => {
  class Counter extends Agent.Service<Counter>()(name, methods) {}
  return Counter
}

const Counter = define("Counter")
const Counters = Agent.keyed(Counter, Schema.Int)

const programs = {
  "One agent": Effect.map(Counter.make(handlers), (client) => [client]),
  "200 agents": Effect.all(Array.from({ length: 200 }, (_, i) => define(`Counter${i}`).make(handlers))),
  "100,000 keys": Layer.build(Counters.toLayer(() => handlers)).pipe(
    Effect.flatMap((context) => Effect.provideContext(Counters, context)),
    Effect.map((counters) => Array.from({ length: 100_000 }, (_, key) => counters.get(key)))
  )
}
type Program = keyof typeof programs

const look = (url: string) =>
  Effect.callback<string>((resume) => {
    get(`${url}/inspector/state`, { headers: { "x-inspector": "1" } }, (response) =>
      resume(response.statusCode === 200 ? Effect.promise(() => text(response)) : Effect.die(response.statusMessage))
    )
  })

/** The inspector with a viewer who polls as the page does. The viewer's own work counts against it. */
const watching = Effect.gen(function* () {
  const server = NodeHttpServer.layer(createServer, { host: "127.0.0.1", port: 0 })
  const served = HttpRouter.serve(Inspector.layer({ payloads: true }), { disableListenLog: true })
  const context = yield* Layer.build(Layer.provideMerge(served, server))
  const url = yield* Effect.provideContext(HttpServer.addressFormattedWith(Effect.succeed), context)
  return Effect.andThen(look(url), Effect.forkScoped(Effect.forever(Effect.delay(look(url), "1 second"))))
})

const spellMillis = 2000
const spells = 5

const cpuSeconds = (): number => {
  const { system, user } = process.cpuUsage()
  return (system + user) / 1e6
}

/** Calls a second of processor time. The sides take turns in one process, since processes differ by more than they do. */
export const callRates = (program: Program): Promise<{ unwatched: number; watched: number }> =>
  Effect.gen(function* () {
    const clients = yield* programs[program]
    let calls = 0
    const batch = Effect.replicateEffect(
      Effect.suspend(() => clients[calls++ % clients.length]!.add({ amount: 1 })),
      2000,
      { discard: true }
    )
    const rate = Effect.gen(function* () {
      const [before, began, end] = [calls, cpuSeconds(), performance.now() + spellMillis]
      while (performance.now() < end || calls < clients.length) yield* batch
      return (calls - before) / (cpuSeconds() - began)
    })
    const sides = Effect.all({
      unwatched: Effect.scoped(Effect.andThen(watching, rate)),
      watched: Effect.scoped(Effect.andThen(Effect.flatten(watching), rate))
    })
    const [, ...samples] = yield* Effect.replicateEffect(sides, 1 + spells)
    return {
      unwatched: median(samples.map(({ unwatched }) => unwatched)),
      watched: median(samples.map(({ watched }) => watched))
    }
  }).pipe(Effect.scoped, Effect.runPromise)

export const inspector: Suite = (rounds) => {
  const results = (Object.keys(programs) as Array<Program>).map((program) => {
    const samples = Array.from({ length: rounds }, () => isolated(import.meta.url, callRates)(program))
    return {
      program,
      unwatched: median(samples.map(({ unwatched }) => unwatched)),
      watched: median(samples.map(({ watched }) => watched)),
      cost: median(samples.map(({ unwatched, watched }) => 100 * (1 - watched / unwatched)))
    }
  })
  return {
    results,
    targets: results.map(({ cost, program }) => atMost(`${program}, watched`, 10, "% fewer calls", [cost])),
    tables: [
      table(
        "Calls a second of processor time",
        ["Program", "Nobody watches", "Someone watches"],
        results.map(({ program, unwatched, watched }) => [program, figure(unwatched), figure(watched)])
      )
    ]
  }
}

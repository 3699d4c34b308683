/** What a server keeps of 100,000 finished calls, under two retention settings. */
import { Effect, Layer, Schema } from "effect"
import { Agent, Method } from "effect-agents"
import { AgentApi } from "effect-agents/http"
import { HttpRouter } from "effect/http"
import { setTimeout } from "node:timers/promises"
import { check } from "./calls/memory.ts"
import { isolated } from "./probe.ts"
import { median } from "./statistics.ts"
import { atMost, figure, type Suite, table } from "./suite.ts"

class Texts extends Agent.Service<Texts>()("Texts", {
  measure: Method.make({ payload: { text: Schema.String }, success: Schema.Int })
}) {}

const total = 100_000
const retentions = [1000, 10_000]
// Twice what a call may cost, so that a payload that is kept would show.
const text = "x".repeat(4096)

const heap = async (): Promise<number> => {
  // A web request's parts are freed by finalizers, which run after a collection.
  for (let pass = 0; pass < 3; pass++) await setTimeout(20, globalThis.gc!())
  return process.memoryUsage().heapUsed
}

const serve = (count: number) => {
  const api = AgentApi.make({
    info: { title: "Texts", version: "1" },
    agents: [Texts],
    calls: { retention: { count } }
  })
  const agent = Texts.toLayer({ measure: ({ text }) => Effect.succeed(text.length) })
  const { dispose, handler } = HttpRouter.toWebHandler(Layer.provide(AgentApi.layer(api, { docs: false }), agent), {
    disableLogger: true
  })
  const body = JSON.stringify({ text })
  let made = 0
  const call = async (): Promise<string> => {
    const headers = { "content-type": "application/json", prefer: "respond-async", "idempotency-key": `key-${made++}` }
    const response = await handler(new Request("http://localhost/Texts/measure", { method: "POST", headers, body }))
    check("status", response.status, 202)
    return response.headers.get("location")!
  }
  const callMany = async (calls: number): Promise<void> => {
    for (let done = 0; done < calls; done += 50) await Promise.all(Array.from({ length: 50 }, call))
  }
  const statusAt = async (path: string) => (await handler(new Request(`http://localhost${path}`))).status
  return { call, callMany, statusAt, dispose }
}

export const retained = async (count: number) => {
  const warmUp = serve(1)
  await warmUp.callMany(5000)
  await warmUp.dispose()
  const { call, callMany, statusAt } = serve(count)
  const first = await call()
  const before = await heap()
  await callMany(total / 2)
  const halfway = (await heap()) - before
  await callMany(total / 2)
  const atEnd = (await heap()) - before
  check("the first call", await statusAt(first), 404)
  check("the last call", await statusAt(await call()), 200)
  return { halfway, atEnd }
}

export const resources: Suite = (rounds) => {
  const measure = isolated(import.meta.url, retained)
  const results = retentions.map((count) => ({ count, runs: Array.from({ length: rounds }, () => measure(count)) }))
  return {
    results,
    targets: results.map(({ count, runs }) =>
      atMost(
        `Heap after ${figure(total)} calls, for each of ${figure(count)} kept`,
        2048,
        "bytes",
        runs.map(({ atEnd }) => atEnd / count)
      )
    ),
    tables: [
      table(
        "Growth of the heap, in KiB",
        ["`retention.count`", `After ${figure(total / 2)} calls`, `After ${figure(total)} calls`],
        results.map(({ count, runs }) => [
          figure(count),
          ...(["halfway", "atEnd"] as const).map((when) => figure(median(runs.map((run) => run[when])) / 1024))
        ])
      )
    ]
  }
}

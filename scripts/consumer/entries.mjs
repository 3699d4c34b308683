// Every entry must load with only `effect` installed, and one that needs an optional peer must name it when used.
import { Effect, Layer, Schema } from "effect"
import { Agent, Method } from "effect-agents"
import { Inspector } from "effect-agents/inspector"
import { AgentWorker } from "effect-agents/worker"
import assert from "node:assert/strict"
import { createRequire } from "node:module"

const { exports } = createRequire(import.meta.url)("effect-agents/package.json")

for (const entry of Object.keys(exports).filter((name) => name !== "./package.json")) {
  assert.notDeepEqual(Object.keys(await import(`effect-agents${entry.slice(1)}`)), [], `${entry} exports nothing`)
}

class Clock extends Agent.Service()("Clock", { now: Method.make({ success: Schema.Int }) }) {}

for (const layer of [AgentWorker.layer(Clock, { entry: new URL(import.meta.url) }), Inspector.layerServer()]) {
  await assert.rejects(Effect.runPromise(Effect.scoped(Layer.build(layer))), /needs the package @effect\/platform-node/)
}

/** Runs the shop with the inspector, until Ctrl-C: `node --import tsx examples/inspector/main.ts`. */
import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import { Effect } from "effect"
import { Inspector } from "effect-agents/inspector"
import { customers, ShopLive } from "./shop.ts"

customers.pipe(
  Effect.provide([ShopLive, Inspector.layerServer({ control: true, payloads: true })]),
  NodeRuntime.runMain
)

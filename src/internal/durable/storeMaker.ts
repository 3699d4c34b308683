/** Where the test kit puts a store of its own in the place of the one in memory. */
import * as Context from "effect/Context"
import { makeStore } from "./engine.ts"

export const StoreMaker = Context.Reference<typeof makeStore>("effect-agents/StoreMaker", {
  defaultValue: () => makeStore
})

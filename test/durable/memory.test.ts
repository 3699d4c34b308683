import { Effect } from "effect"
import { Store } from "effect-agents"
import { durableSuite } from "./suite/index.ts"

durableSuite({ layer: Effect.succeed(Store.layerMemory) })

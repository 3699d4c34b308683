/** The storage on each database, in one file so that PGlite starts once. */
import { describe } from "@effect/vitest"
import { Effect } from "effect"
import { conformance } from "./conformance.ts"
import { fixtures } from "./fixtures.ts"
import { model } from "./model.ts"
import { opening } from "./opening.ts"
import { plans } from "./plans.ts"
import { open } from "./rows.ts"
import { nodeSqlite, stores } from "./stores.ts"

// Node 20 has no such module, so it is no driver there. `.ci/run` tests it on Node 24.
const builtIn = process.getBuiltinModule("node:sqlite") === undefined ? [] : [nodeSqlite]

for (const store of [...stores, ...builtIn]) {
  describe.skipIf(store.skip)(store.name, { timeout: 120_000 }, () => {
    conformance(Effect.flatMap(store.database, open))
    fixtures(store)
    model(store)
    opening(store)
    plans(store)
  })
}

/** Brings the tables to this version's format. Tables that are up to date take no lock and no right to create. */
import * as Effect from "effect/Effect"
import { StoreError } from "../../../internal/definition/storeTypes.ts"
import type { Database } from "./database.ts"
import type { Format } from "./dialect.ts"
import type { Tables } from "./tables.ts"

export const migrate = Effect.fnUntraced(function* (
  database: Database,
  tables: Tables,
  { apply, exists, steps }: Format
): Effect.fn.Return<void, StoreError> {
  const storedVersion = Effect.gen(function* () {
    if ((yield* database.runOnce(exists)).length === 0) return 0
    const [row] = yield* database.runOnce([`SELECT max(version) AS version FROM ${tables.format}`, []])
    return Number(row?.version ?? 0)
  })

  let version = yield* storedVersion
  while (version < steps.length) {
    const next = version + 1
    // Of processes that start together, one inserts this row. The others wait for it, fail, and find the step made.
    const step = apply([
      `CREATE TABLE IF NOT EXISTS ${tables.format} (version integer PRIMARY KEY)`,
      `INSERT INTO ${tables.format} VALUES (${next})`,
      ...steps[version]!
    ])
    version = yield* Effect.matchEffect(step, {
      onSuccess: () => Effect.succeed(next),
      onFailure: ({ cause, detail }) =>
        Effect.filterOrFail(
          storedVersion,
          (found) => found >= next,
          () => new StoreError({ detail: `the tables ${tables.prefix}_* could not be made: ${detail}`, cause })
        )
    })
  }
  if (version > steps.length) {
    return yield* new StoreError({
      detail:
        `the tables ${tables.prefix}_* have format version ${version}, and this release of effect-agents knows only ` +
        `up to ${steps.length}. Upgrade effect-agents, or give this store another prefix`
    })
  }
})

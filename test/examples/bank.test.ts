/** The bank's commands, each a process of its own. */
import * as NodeFileSystem from "@effect/platform-node/NodeFileSystem"
import { expect, it } from "@effect/vitest"
import { Effect, FileSystem } from "effect"
import { join } from "node:path"
import { freePort } from "../cluster/fixture.ts"
import { freshDatabase, lacksPostgres, onPostgres, quickTimers, start, until } from "../durability/support.ts"

const main = join(import.meta.dirname, "../../examples/bank/main.ts")

const commandsWith =
  (...place) =>
  (command) =>
    Effect.scoped(
      Effect.flatMap(start(main, [...command.split(" "), ...place], quickTimers), ({ ended, lines }) =>
        Effect.map(ended, (status) => [status, lines.join("\n")])
      )
    )

it.live(
  "in a folder, a payment that is asked for twice is made once",
  () =>
    Effect.gen(function* () {
      const folder = yield* FileSystem.FileSystem.use((fs) => fs.makeTempDirectoryScoped())
      const bank = commandsWith("--folder", join(folder, "new"))
      expect(yield* bank("deposit ada 100")).toEqual([0, "100"])
      expect(yield* bank("transfer ada bob 30 --id rent")).toEqual([0, "70"])
      expect(yield* bank("transfer bob ada 31")).toEqual([1, "bank: the account holds only 30"])
      expect(yield* bank("transfer ada bob 30 --id rent")).toEqual([0, "70"])
      expect(yield* bank("balance bob")).toEqual([0, "30"])
    }).pipe(Effect.provide(NodeFileSystem.layer)),
  120_000
)

it.live.skipIf(lacksPostgres)(
  onPostgres("with a database, the commands call a runner"),
  () =>
    Effect.gen(function* () {
      const { url } = yield* freshDatabase
      const runner = yield* start(main, ["runner", "--port", `${yield* freePort}`, "--database", url], quickTimers)
      const listens = Effect.sync(() => runner.lines.some((line) => line.startsWith("A runner is at 127.0.0.1:")))
      yield* until("the runner listens", listens)
      const bank = commandsWith("--database", url)
      expect(yield* bank("deposit ada 100")).toEqual([0, "100"])
      expect(yield* bank("transfer ada bob 30")).toEqual([0, "70"])
      expect(yield* bank("balance bob")).toEqual([0, "30"])
    }),
  120_000
)

import * as NodeFileSystem from "@effect/platform-node/NodeFileSystem"
import { assert, it } from "@effect/vitest"
import { Effect, FileSystem } from "effect"
import { join } from "node:path"
import { claimFolder } from "../../examples/bank/folder.ts"
import { runBank, start } from "./support.ts"

const temporaryFolder = FileSystem.FileSystem.use((fs) => fs.makeTempDirectoryScoped())

it.live(
  "in a folder, acknowledged calls survive SIGKILL, and run in order before any new call",
  () =>
    Effect.gen(function* () {
      const folder = yield* temporaryFolder
      const crash = yield* start(join(import.meta.dirname, "crash.ts"), [folder])
      assert.equal(yield* crash.ended, "SIGKILL", crash.lines.join("\n"))
      const bank = (command: string) => runBank(...command.split(" "), "--folder", folder)
      // The transfer is covered only once all twenty deposits are in.
      assert.deepEqual(yield* bank("balance ada"), { status: 0, output: "10" })
      assert.deepEqual(yield* bank("deposit ada 100 --id made"), { status: 0, output: "100" })
      assert.deepEqual(yield* bank("transfer bob ada 301"), { status: 1, output: "bank: the account holds only 300" })
    }).pipe(Effect.provide(NodeFileSystem.layer)),
  240_000
)

it.live(
  "a folder that is in use is refused",
  () =>
    Effect.gen(function* () {
      const folder = yield* Effect.tap(temporaryFolder, claimFolder)
      const output = `bank: ${folder} is in use by process ${process.pid}`
      assert.deepEqual(yield* runBank("balance", "ada", "--folder", folder), { status: 1, output })
    }).pipe(Effect.provide(NodeFileSystem.layer)),
  120_000
)

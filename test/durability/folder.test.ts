import * as NodeFileSystem from "@effect/platform-node/NodeFileSystem"
import { assert, it } from "@effect/vitest"
import { Context, Effect, FileSystem, Layer } from "effect"
import { join } from "node:path"
import { start } from "./support.ts"
import { inFolder, Tills } from "./tills.ts"

it.live(
  "in a folder, acknowledged calls survive SIGKILL, and run in order before any new call",
  () =>
    Effect.gen(function* () {
      const folder = yield* FileSystem.FileSystem.use((fs) => fs.makeTempDirectoryScoped())
      const crash = yield* start(join(import.meta.dirname, "crash.ts"), [folder])
      assert.equal(yield* crash.ended, "SIGKILL", crash.lines.join("\n"))
      const till = Context.get(yield* Layer.build(inFolder(folder)), Tills).get("ada")
      // The withdrawal is covered only once all twenty deposits are in.
      assert.equal(yield* till.balance(), 10)
      assert.equal(yield* till.add({ id: "made", amount: 100 }), 100)
      assert.equal(yield* Effect.flip(till.add({ id: "more", amount: -11 })), 10)
    }).pipe(Effect.provide(NodeFileSystem.layer)),
  240_000
)

/** The command line: `npm start -- [dir] [--serve] [--port N]`. */
import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import * as NodeServices from "@effect/platform-node/NodeServices"
import { Console, Effect, Layer, Schema } from "effect"
import { Argument, CliConfig, Command, Flag, GlobalFlag } from "effect/cli"
import { HttpServer } from "effect/http"
import * as fs from "node:fs/promises"
import { relative } from "node:path"
import { CatalogueLive } from "./Catalogue.ts"
import { HasherLive } from "./Hasher.ts"
import { watchMailboxes } from "./mailboxes.ts"
import { checksumTree } from "./pipeline.ts"
import * as report from "./report.ts"
import { layerRemoteCatalogue, layerServer } from "./server.ts"
import { attempt } from "./Unreadable.ts"
import { WalkerLive } from "./Walker.ts"

// npm runs a script in the package's folder, but paths are meant from where the user is.
process.chdir(process.env.INIT_CWD ?? ".")

const parameters = {
  dir: Argument.String("dir").pipe(
    Argument.withDescription("The tree to checksum (default: this package's src)"),
    Argument.withDefault(relative(".", `${import.meta.dirname}/../../src`) || ".")
  ),
  serve: Flag.Boolean("serve").pipe(
    Flag.withDescription("Keep serving the catalogue and /docs afterwards"),
    Flag.withDefault(false)
  ),
  port: Flag.Int("port").pipe(
    Flag.withDescription("The port on 127.0.0.1 (default: a free one)"),
    Flag.withSchema(Schema.Int.check(Schema.isBetween({ minimum: 0, maximum: 65535 }))),
    Flag.withDefault(0)
  )
}

const checksum = Effect.fnUntraced(function* (dir: string, serve: boolean) {
  const root = Buffer.from(dir)
  yield* attempt(root, fs.stat)

  const mailboxes = yield* watchMailboxes
  const failures = yield* Effect.raceFirst(checksumTree(root), report.progress)
  if (failures > 0) process.exitCode = 1

  const url = yield* HttpServer.addressFormattedWith(Effect.succeed)
  yield* report.totals(failures)
  yield* report.agents(mailboxes)
  yield* report.duplicates(url).pipe(Effect.provide(layerRemoteCatalogue(url)))
  yield* report.operations

  if (serve) {
    yield* Console.error(`\nServing ${url}/docs until Ctrl-C`)
    return yield* Effect.never
  }
}, Effect.scoped)

const exit = (code: number, message?: string): Effect.Effect<void> =>
  Effect.suspend(() => {
    process.exitCode = code
    return message === undefined ? Effect.void : Console.error(`checksum: ${message}`)
  })

const command = Command.make("checksum", parameters, ({ dir, port, serve }) =>
  checksum(dir, serve).pipe(
    Effect.provide(Layer.mergeAll(WalkerLive, HasherLive, layerServer(port)).pipe(Layer.provideMerge(CatalogueLive))),
    Effect.catchTags({
      Unreadable: ({ message }) => exit(1, message),
      ServeError: ({ cause }) => exit(1, cause instanceof Error ? cause.message : String(cause)),
      // 141 is what a shell shows for `sha256sum | head`.
      OutputFailed: ({ cause }) => (cause.code === "EPIPE" ? exit(141) : exit(1, cause.message))
    })
  )
).pipe(Command.withDescription("Print the SHA-256 of every file in a tree, through a pipeline of agents"))

Command.run(command, { version: "1.0.0" }).pipe(
  Effect.provide([NodeServices.layer, CliConfig.layer({ builtIns: [GlobalFlag.Help] })]),
  // Standard output is for checksums alone, so usage and logs go to standard error.
  Effect.provideService(Console.Console, new console.Console(process.stderr)),
  NodeRuntime.runMain
)

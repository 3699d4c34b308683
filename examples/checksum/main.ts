/** The command line: `npm start -- [dir] [--threads [N]] [--serve] [--port N]`. */
import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import * as NodeServices from "@effect/platform-node/NodeServices"
import { Console, Effect, Layer, Option, Schema } from "effect"
import { Argument, CliConfig, Command, Flag, GlobalFlag } from "effect/cli"
import { HttpServer } from "effect/http"
import * as fs from "node:fs/promises"
import { availableParallelism } from "node:os"
import { relative } from "node:path"
import { CatalogueLive } from "./Catalogue.ts"
import { HasherLive, layerThreadedHasher } from "./Hasher.ts"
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
  threads: Flag.Int("threads").pipe(
    Flag.withDescription("Hash on this many worker threads (with no number: one for each core)"),
    Flag.withSchema(Schema.Int.check(Schema.isBetween({ minimum: 1, maximum: 256 }))),
    Flag.optional
  ),
  serve: Flag.Boolean("serve").pipe(
    Flag.withDescription("Keep serving the catalogue, /docs and /inspector afterwards"),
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

  const url = yield* HttpServer.addressFormattedWith(Effect.succeed)
  if (serve) yield* Console.error(`Watch the agents at ${url}/inspector`)

  const mailboxes = yield* watchMailboxes
  const failures = yield* Effect.raceFirst(checksumTree(root), report.progress)
  if (failures > 0) process.exitCode = 1

  yield* report.totals(failures)
  yield* report.agents(mailboxes)
  yield* report.duplicates(url).pipe(Effect.provide(layerRemoteCatalogue(url)))
  yield* report.operations

  if (serve) {
    yield* Console.error(`\nServing ${url}/docs and ${url}/inspector until Ctrl-C`)
    return yield* Effect.never
  }
}, Effect.scoped)

const exit = (code: number, message?: string): Effect.Effect<void> =>
  Effect.suspend(() => {
    process.exitCode = code
    return message === undefined ? Effect.void : Console.error(`checksum: ${message}`)
  })

/** A flag of Effect's has a value always or never, so a bare `--threads` is given its default here. */
const withThreadCount = (args: ReadonlyArray<string>): ReadonlyArray<string> =>
  args.map((arg, i) =>
    arg === "--threads" && !/^-?[\d.]*\d$/.test(args[i + 1] ?? "") && !args.slice(0, i).includes("--")
      ? `--threads=${Math.min(availableParallelism(), 256)}`
      : arg
  )

const layerHasher = Option.match({ onNone: () => HasherLive, onSome: layerThreadedHasher })

const command = Command.make("checksum", parameters, ({ dir, port, serve, threads }) =>
  checksum(dir, serve).pipe(
    Effect.provide(
      Layer.mergeAll(WalkerLive, layerHasher(threads), layerServer(port)).pipe(Layer.provideMerge(CatalogueLive))
    ),
    Effect.catchTags({
      Unreadable: ({ message }) => exit(1, message),
      ServeError: ({ cause }) => exit(1, cause instanceof Error ? cause.message : String(cause)),
      // 141 is what a shell shows for `sha256sum | head`.
      OutputFailed: ({ cause }) => (cause.code === "EPIPE" ? exit(141) : exit(1, cause.message))
    })
  )
).pipe(Command.withDescription("Print the SHA-256 of every file in a tree, through a pipeline of agents"))

Command.runWith(command, { version: "1.0.0" })(withThreadCount(process.argv.slice(2))).pipe(
  Effect.provide([NodeServices.layer, CliConfig.layer({ builtIns: [GlobalFlag.Help] })]),
  // Standard output is for checksums alone, so usage and logs go to standard error.
  Effect.provideService(Console.Console, new console.Console(process.stderr)),
  NodeRuntime.runMain
)

/** The command line: `npm run auction -- --help`. */
import * as NodeHttpServer from "@effect/platform-node/NodeHttpServer"
import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import * as NodeServices from "@effect/platform-node/NodeServices"
import { Config, Effect, FileSystem, Layer, Option, Schema } from "effect"
import { AgentApi } from "effect-agents/http"
import { Command, Flag } from "effect/cli"
import { HttpRouter, HttpServerResponse } from "effect/http"
import { createServer } from "node:http"
import { dirname, join } from "node:path"
import { api } from "./agents.ts"
import { asRunner, inFile } from "./places.ts"

const port = (name: string, byDefault: number, description: string) =>
  Flag.Int(name).pipe(
    Flag.withDescription(`${description} (default: ${byDefault})`),
    Flag.withSchema(Schema.Int.check(Schema.isBetween({ minimum: 0, maximum: 65535 }))),
    Flag.withDefault(byDefault)
  )

const flags = {
  host: Flag.String("host").pipe(
    Flag.withDescription("Where to listen, and where other runners reach this one (default: 127.0.0.1)"),
    Flag.withDefault("127.0.0.1")
  ),
  port: port("port", 3000, "The port of the page and the API"),
  file: Flag.String("file").pipe(
    Flag.withDescription("The SQLite file, if there is no database (default: .cache/auction.db)"),
    Flag.withDefault(".cache/auction.db")
  ),
  database: Flag.Redacted("database").pipe(
    Flag.withDescription("The URL of a PostgreSQL database, to be one of its runners (default: AUCTION_DATABASE_URL)"),
    Flag.withFallbackConfig(Config.Redacted("AUCTION_DATABASE_URL")),
    Flag.optional
  ),
  runnerPort: port("runner-port", 34431, "The port for other runners, a different one for each runner of a machine")
}

const Page = HttpRouter.add("GET", "/", HttpServerResponse.file(join(import.meta.dirname, "page.html")))

const serve = Effect.fnUntraced(function* (given: Command.Command.Config.Infer<typeof flags>) {
  const { database, file, host, port, runnerPort } = given
  const fs = yield* FileSystem.FileSystem
  if (Option.isNone(database)) yield* fs.makeDirectory(dirname(file), { recursive: true })
  const agents = Option.isSome(database) ? asRunner(database.value, host, runnerPort) : inFile(file)
  return yield* HttpRouter.serve(Layer.merge(AgentApi.layer(api), Page), { disableLogger: true }).pipe(
    Layer.provide(Layer.unwrap(Effect.succeed(agents))),
    Layer.provide(NodeHttpServer.layer(createServer, { host, port })),
    Layer.launch
  )
})

Command.make("auction", flags, serve).pipe(
  Command.withDescription("Auctions with live bids, which close by themselves and outlast the process"),
  Command.run({ version: "1.0.0" }),
  Effect.provide(NodeServices.layer),
  NodeRuntime.runMain
)

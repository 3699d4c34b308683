/** The command line: `npm run petstore -- [--port N]`. */
import * as NodeHttpServer from "@effect/platform-node/NodeHttpServer"
import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import * as NodeServices from "@effect/platform-node/NodeServices"
import { Console, Effect, Layer, Schema } from "effect"
import { Command, Flag } from "effect/cli"
import { HttpRouter, HttpServer } from "effect/http"
import { createServer } from "node:http"
import { routes } from "./server.ts"

const port = Flag.Int("port").pipe(
  Flag.withDescription("The port on 127.0.0.1, or 0 for a free one (default: 8080)"),
  Flag.withSchema(Schema.Int.check(Schema.isBetween({ minimum: 0, maximum: 65535 }))),
  Flag.withDefault(8080)
)

// The request log is off, because the Petstore's login has its password in the URL.
const layerServer = (port: number) =>
  HttpRouter.serve(routes, { disableLogger: true, disableListenLog: true }).pipe(
    Layer.provideMerge(NodeHttpServer.layer(createServer, { host: "127.0.0.1", port }))
  )

const command = Command.make("petstore", { port }, ({ port }) =>
  HttpServer.addressFormattedWith((url) => Console.log(`The Petstore is at ${url}/docs until Ctrl-C`)).pipe(
    Effect.andThen(Effect.never),
    Effect.provide(layerServer(port)),
    Effect.catchTag("ServeError", ({ cause }) => {
      process.exitCode = 1
      const why = cause instanceof Error ? cause.message : String(cause)
      return Console.error(`petstore: cannot serve on port ${port} (${why}). Choose another with --port.`)
    })
  )
).pipe(Command.withDescription("Serve the Swagger Petstore, made of agents"))

Command.run(command, { version: "1.0.0" }).pipe(Effect.provide(NodeServices.layer), NodeRuntime.runMain)

/** A server for a program that has none. */
import * as Effect from "effect/Effect"
import * as HttpRouter from "effect/http/HttpRouter"
import * as HttpServer from "effect/http/HttpServer"
import * as Layer from "effect/Layer"
import * as checks from "../../internal/definition/optionChecks.ts"
import * as routes from "./routes.ts"
import { optionNames, type ServerOptions } from "./settings.ts"

const owner = "Inspector.layerServer"

// It is an optional peer, which `Inspector.layer` does without.
const platform = Effect.promise(() =>
  Promise.all([import("@effect/platform-node/NodeHttpServer"), import("node:http")]).catch((cause) => {
    throw new Error(`${owner} needs the package @effect/platform-node`, { cause })
  })
)

export const layer = (options: ServerOptions): Layer.Layer<never, unknown, unknown> => {
  checks.known(owner, options, [...optionNames, "port", "host"])
  const { host = "127.0.0.1", port = 0, ...rest } = options
  if (!Number.isInteger(port) || port < 0 || port > 65535) checks.refuse(owner, "port", "from 0 to 65535", port)
  if (typeof host !== "string" || host === "") checks.refuse(owner, "host", "an address", host)
  const served = HttpRouter.serve(routes.layer(owner, rest), { disableLogger: true, disableListenLog: true })
  const logUrl = HttpServer.addressFormattedWith((url) => Effect.log(`Inspector: ${url}${rest.path ?? "/inspector"}`))
  // Built apart, so that its server and router never take the place of the program's own.
  return Layer.effectDiscard(
    Effect.gen(function* () {
      const [NodeHttpServer, { createServer }] = yield* platform
      const server = NodeHttpServer.layer(createServer, { host, port })
      const context = yield* Layer.build(Layer.fresh(Layer.provideMerge(served, server)))
      yield* Effect.provideContext(logUrl, context)
    })
  )
}

/**
 * A live page that shows every agent of the process: mailboxes, rates, calls, and who waits for whom.
 *
 * @module
 */
import type * as HttpRouter from "effect/http/HttpRouter"
import type { ServeError } from "effect/http/HttpServerError"
import type * as Layer from "effect/Layer"
import * as routes from "./internal/routes.ts"
import type { Options, ServerOptions } from "./internal/settings.ts"
import * as standalone from "./internal/standalone.ts"
import type { Schemes, TypesOf } from "../http/internal/model/securitySchemes.ts"

export type { Options, ServerOptions } from "./internal/settings.ts"

/**
 * Adds the page to a router, at `/inspector` by default.
 *
 * ```ts
 * import { NodeHttpServer } from "@effect/platform-node"
 * import { Layer } from "effect"
 * import { Inspector } from "effect-agents/inspector"
 * import { HttpRouter } from "effect/http"
 * import { createServer } from "node:http"
 *
 * export const ServerLive = HttpRouter.serve(Inspector.layer({ control: true })).pipe(
 *   Layer.provide(NodeHttpServer.layer(createServer, { host: "127.0.0.1", port: 3000 }))
 * )
 * ```
 */
export function layer<S extends Schemes = {}>(
  options?: Options<S>
): Layer.Layer<never, TypesOf<S[keyof S]>["error"], HttpRouter.HttpRouter | TypesOf<S[keyof S]>["services"]> {
  return routes.layer("Inspector.layer", options ?? {}) as never
}

/**
 * Serves the page on a server of its own, on 127.0.0.1 by default, and logs its URL.
 *
 * ```ts
 * import { Effect } from "effect"
 * import { Inspector } from "effect-agents/inspector"
 *
 * const program = Effect.log("Working")
 *
 * await Effect.runPromise(program.pipe(Effect.provide(Inspector.layerServer())))
 * ```
 */
export function layerServer<S extends Schemes = {}>(
  options?: ServerOptions<S>
): Layer.Layer<never, ServeError | TypesOf<S[keyof S]>["error"], TypesOf<S[keyof S]>["services"]> {
  return standalone.layer(options ?? {}) as never
}

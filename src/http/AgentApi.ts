/**
 * A set of agents as an HTTP API.
 *
 * @module
 */
import type * as Effect from "effect/Effect"
import type * as HttpClient from "effect/http/HttpClient"
import type * as HttpRouter from "effect/http/HttpRouter"
import type * as Layer from "effect/Layer"
import type { Any } from "../internal/definition/agentTypes.ts"
import type { AnyKeyed } from "../internal/definition/keyedTypes.ts"
import type { Credentials } from "./internal/client/credentials.ts"
import { checkClientKeys, clientLayer, type ClientOptions } from "./internal/client/layer.ts"
import { type DocumentOptions, makeDocument } from "./internal/document/document.ts"
import { type AgentApi, makeApi, type Nest, type Options } from "./internal/model/api.ts"
import type { Served } from "./internal/model/declaration.ts"
import type { Document } from "./internal/model/openApiTypes.ts"
import type { Schemes, TypesOf } from "./internal/model/securitySchemes.ts"
import { checkLimitKeys, checkServerKeys, serverLayer, type ServerOptions } from "./internal/server/layer.ts"
import { secure } from "./internal/server/security/verification.ts"
import * as signature from "./internal/verifiers/callbackSignature.ts"
import type { Representation } from "./internal/wire/callResource.ts"
import type { Invalid } from "./internal/wire/credentialCarriers.ts"

export type { AgentApi, Info, Nest, Options } from "./internal/model/api.ts"
export type { Representation as CallResource } from "./internal/wire/callResource.ts"
export type { CallbackSettings, CallSettings } from "./internal/model/callSettings.ts"
export type { ReceivedCallback } from "./internal/verifiers/callbackSignature.ts"
export type { ClientOptions } from "./internal/client/layer.ts"
export type { Document } from "./internal/model/openApiTypes.ts"
export type { DocumentOptions } from "./internal/document/document.ts"
export type { Group, OperationContext } from "./internal/model/publishing.ts"
export type { OAuthClient } from "./internal/server/docs/page.ts"
export type { DocsSettings } from "./internal/server/docs/settings.ts"
export type { UiSettings } from "./internal/server/docs/uiSettings.ts"
export type { Credentials } from "./internal/client/credentials.ts"
export type { ServerOptions } from "./internal/server/layer.ts"

/** To infer one `A` for all would fail for nests of different agents. The count ends a nest whose type is recursive. */
type AgentsIn<Entry, Depth extends ReadonlyArray<0> = []> = Entry extends Served
  ? Entry
  : Depth["length"] extends 8
    ? Entry extends Nest<infer A>
      ? A
      : never
    : Entry extends { readonly agents: ReadonlyArray<infer Inner> }
      ? AgentsIn<Inner, [...Depth, 0]>
      : never

type MethodsOf<A extends Served> = A extends Any
  ? A["methods"][keyof A["methods"]]
  : A extends AnyKeyed
    ? MethodsOf<A["agent"]>
    : never

type KeyOf<A extends Served> = A extends AnyKeyed ? A["keySchema"] : never

type ServerServices<A extends Served> =
  | KeyOf<A>["DecodingServices"]
  | MethodsOf<A>["payload"]["DecodingServices"]
  | MethodsOf<A>["success" | "error"]["EncodingServices"]

type ClientServices<A extends Served> =
  | KeyOf<A>["EncodingServices"]
  | MethodsOf<A>["payload"]["EncodingServices"]
  | MethodsOf<A>["success" | "error"]["DecodingServices"]

type CredentialServices<C> = C extends Effect.Effect<unknown, unknown, infer R> ? R : never

/**
 * Defines an API, in which a method with no `Route` is `POST /{agent}/{method}`, and throws if it contradicts itself.
 *
 * ```ts
 * import { Schema } from "effect"
 * import { Agent, Method } from "effect-agents"
 * import { AgentApi } from "effect-agents/http"
 *
 * class Pets extends Agent.Service<Pets>()("Pets", { feed: Method.make({ payload: { id: Schema.Int } }) }) {}
 *
 * const api = AgentApi.make({ info: { title: "Shop", version: "1.0.0" }, agents: [Pets] })
 *
 * console.log(api.info.title) // => Shop
 * ```
 */
export function make<Entry extends Served | Nest<Served> = never, S extends Schemes = {}>(
  options: Options<Served, S> & { readonly agents: ReadonlyArray<Entry> }
): AgentApi<AgentsIn<Entry>, S> {
  return makeApi(options) as never
}

/**
 * Adds the API's routes, document and docs page to the `HttpRouter`, and starts its verifiers.
 *
 * ```ts
 * import { Effect, Layer, Schema } from "effect"
 * import { Agent, Method } from "effect-agents"
 * import { AgentApi } from "effect-agents/http"
 * import { HttpRouter } from "effect/http"
 *
 * class Pets extends Agent.Service<Pets>()("Pets", { count: Method.make({ success: Schema.Int }) }) {}
 *
 * const api = AgentApi.make({ info: { title: "Shop", version: "1.0.0" }, agents: [Pets] })
 * const routes = AgentApi.layer(api).pipe(Layer.provide(Pets.toLayer({ count: () => Effect.succeed(3) })))
 *
 * const { dispose, handler } = HttpRouter.toWebHandler(routes, { disableLogger: true })
 * const response = await handler(new Request("http://localhost/Pets/count", { method: "POST" }))
 *
 * console.log(await response.text()) // => 3
 * await dispose()
 * ```
 */
export function layer<A extends Served, S extends Schemes = {}>(
  api: AgentApi<A, S>,
  options?: ServerOptions
): Layer.Layer<
  never,
  TypesOf<S[keyof S]>["error"],
  | HttpRouter.HttpRouter
  | A["Identifier"]
  | TypesOf<S[keyof S]>["services"]
  | HttpRouter.Request.From<"Requires", ServerServices<A>>
> {
  checkServerKeys("AgentApi.layer", options)
  checkLimitKeys("AgentApi.layer, limits", options?.limits)
  return secure(serverLayer(api, options), api.securitySchemes) as never
}

/**
 * Derives the API's OpenAPI document as a plain object, and throws if two different schemas have one name.
 *
 * ```ts
 * import { Agent, Method } from "effect-agents"
 * import { AgentApi } from "effect-agents/http"
 *
 * class Pets extends Agent.Service<Pets>()("Pets", { feed: Method.make(), walk: Method.make() }) {}
 *
 * const api = AgentApi.make({ info: { title: "Shop", version: "1.0.0" }, agents: [Pets] })
 *
 * console.log(Object.keys(AgentApi.document(api).paths).join()) // => /Pets/feed,/Pets/walk
 * ```
 */
export const document: (api: AgentApi, options?: DocumentOptions) => Document = makeDocument

/**
 * Provides one of the API's agents as a client that calls it through the `HttpClient`, with its credentials.
 *
 * ```ts
 * import { Effect, Layer, Schema } from "effect"
 * import { Agent, Method } from "effect-agents"
 * import { AgentApi } from "effect-agents/http"
 * import { FetchHttpClient } from "effect/http"
 *
 * class Pets extends Agent.Service<Pets>()("Pets", { feed: Method.make({ payload: { id: Schema.Int } }) }) {}
 *
 * const api = AgentApi.make({ info: { title: "Shop", version: "1.0.0" }, agents: [Pets] })
 * const RemotePets = AgentApi.layerClient(api, Pets, { baseUrl: "http://localhost:3000" }).pipe(
 *   Layer.provide(FetchHttpClient.layer)
 * )
 *
 * // The payload is checked before anything is sent.
 * const refused = Pets.use((pets) => pets.feed({ id: 1.5 })).pipe(Effect.flip, Effect.provide(RemotePets))
 *
 * console.log((await Effect.runPromise(refused)).reason._tag) // => InvalidPayload
 * ```
 */
export function layerClient<A extends Served, One extends A, S extends Schemes = {}, C extends Credentials<S> = {}>(
  api: AgentApi<A, S>,
  agent: One,
  options: ClientOptions<C & { readonly [Name in Exclude<keyof C, keyof S>]: never }>
): Layer.Layer<One["Identifier"], never, HttpClient.HttpClient | ClientServices<One> | CredentialServices<C[keyof C]>> {
  checkClientKeys("AgentApi.layerClient", options)
  return clientLayer(api, agent, options as ClientOptions) as never
}

/**
 * Checks the signature and the age of a completion callback, and gives the call that it tells of.
 *
 * ```ts
 * import { Effect, Redacted } from "effect"
 * import { AgentApi } from "effect-agents/http"
 *
 * const secret = Redacted.make("the same secret as the server's")
 * const headers = { "webhook-id": "1", "webhook-timestamp": "1", "webhook-signature": "v1,AAAA" }
 * const refusal = await Effect.runPromise(Effect.flip(AgentApi.verifyCallback({ secret, headers, body: "{}" })))
 *
 * console.log(refusal.detail) // => The callback's signature is wrong
 * ```
 */
export const verifyCallback: (received: signature.ReceivedCallback) => Effect.Effect<Representation, Invalid> =
  signature.verify

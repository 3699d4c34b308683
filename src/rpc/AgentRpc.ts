/**
 * Serves and calls an agent over Effect RPC, which brings WebSockets, many subscriptions on one connection, and
 * `AtomRpc`. An `AgentApi`'s security does not apply here: guard the group with an `RpcMiddleware`.
 *
 * ```ts
 * import { Effect, Layer, Schema } from "effect"
 * import { Agent, Method } from "effect-agents"
 * import { AgentRpc } from "effect-agents/rpc"
 * import { RpcTest } from "effect/rpc"
 *
 * class Greeter extends Agent.Service<Greeter>()("Greeter", {
 *   greet: Method.make({ payload: Schema.String, success: Schema.String })
 * }) {}
 *
 * const GreeterLive = Greeter.toLayer({ greet: (name: string) => Effect.succeed(`Hello, ${name}`) })
 * const Handlers = AgentRpc.layer(Greeter).pipe(Layer.provide(GreeterLive))
 *
 * const program = Effect.flatMap(RpcTest.makeClient(AgentRpc.group(Greeter)), (rpc) => rpc["Greeter.greet"]("Ada"))
 *
 * console.log(await Effect.runPromise(Effect.provide(Effect.scoped(program), Handlers))) // => Hello, Ada
 * ```
 *
 * @module
 */
import type * as Layer from "effect/Layer"
import type * as Rpc from "effect/rpc/Rpc"
import type * as RpcClient from "effect/rpc/RpcClient"
import type * as RpcGroup from "effect/rpc/RpcGroup"
import type * as RpcMiddleware from "effect/rpc/RpcMiddleware"
import type * as RpcSchema from "effect/rpc/RpcSchema"
import type * as Schema from "effect/Schema"
import type { Any } from "../internal/definition/agentTypes.ts"
import type { AgentError } from "../internal/definition/errors.ts"
import type { AnyKeyed } from "../internal/definition/keyedTypes.ts"
import type { Method } from "../internal/definition/method.ts"
import { clientLayer } from "./internal/client.ts"
import { groupOf } from "./internal/group.ts"
import { handlersLayer } from "./internal/handlers.ts"

type PayloadOf<Payload extends Schema.Top, Key extends Schema.Top> = [Key] extends [never]
  ? Payload
  : Payload extends Schema.Void
    ? Schema.Struct<{ readonly key: Key }>
    : Schema.Struct<{ readonly key: Key; readonly payload: Payload }>

type ErrorOf<M extends Method> = Schema.Union<readonly [typeof AgentError, M["error"]]>

type RpcOf<Tag extends string, M extends Method, Key extends Schema.Top> = M["stream"] extends true
  ? Rpc.Rpc<Tag, PayloadOf<M["payload"], Key>, RpcSchema.Stream<M["success"], ErrorOf<M>>>
  : Rpc.Rpc<Tag, PayloadOf<M["payload"], Key>, M["success"], ErrorOf<M>>

type RpcsOf<A extends Any, Key extends Schema.Top> = {
  [Name in keyof A["methods"] & string]: RpcOf<`${A["key"]}.${Name}`, A["methods"][Name], Key>
}[keyof A["methods"] & string]

/** The RPCs of an agent or a keyed agent: one for each method, with the tag `Agent.method`. */
export type Rpcs<Definition> = Definition extends AnyKeyed
  ? RpcsOf<Definition["agent"], Definition["keySchema"]>
  : Definition extends Any
    ? RpcsOf<Definition, never>
    : never

/**
 * An ordinary `RpcGroup` with the methods' own schemas, less the `Route.local` ones. Each RPC can also fail with
 * `AgentError`. The payload of a keyed agent's is `{ key, payload }`, or `{ key }` if the method has none.
 */
export function group<Definition extends Any | AnyKeyed>(definition: Definition): RpcGroup.RpcGroup<Rpcs<Definition>> {
  return groupOf("AgentRpc.group", definition) as never
}

/** What `layer` takes. */
export interface Options {
  readonly limits?:
    | {
        /** The priority up to which a peer may raise its call. By default it may only lower it. */
        readonly priority?: number | undefined
      }
    | undefined
}

/** The handlers of `group(definition)`, for an `RpcServer`. Each request is an ordinary call of the running agent. */
export function layer<Definition extends Any | AnyKeyed>(
  definition: Definition,
  options?: Options
): Layer.Layer<Rpc.ToHandler<Rpcs<Definition>>, never, Definition["Identifier"] | Rpc.Services<Rpcs<Definition>>> {
  return handlersLayer(definition, options) as never
}

/** What `layerClient` takes. */
export interface ClientOptions<out Middleware extends RpcMiddleware.AnyService = never> {
  /** That of the server's group, so that its errors are understood and its `RpcMiddleware.layerClient` runs. */
  readonly middleware?: ReadonlyArray<Middleware> | undefined
}

/** Provides the agent's own service, whose calls go over the given RPC protocol. */
export function layerClient<Definition extends Any | AnyKeyed, Middleware extends RpcMiddleware.AnyService = never>(
  definition: Definition,
  options?: ClientOptions<Middleware>
): Layer.Layer<
  Definition["Identifier"],
  never,
  | RpcClient.Protocol
  | Rpc.ServicesClient<Rpc.AddMiddleware<Rpcs<Definition>, Middleware>>
  | Rpc.MiddlewareClient<Rpc.AddMiddleware<Rpcs<Definition>, Middleware>>
> {
  return clientLayer(definition, options) as never
}

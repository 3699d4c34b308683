/** The caller's end: an agent's service, whose methods are requests. */
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Headers from "effect/http/Headers"
import * as Layer from "effect/Layer"
import * as Predicate from "effect/Predicate"
import * as Rpc from "effect/rpc/Rpc"
import * as RpcClient from "effect/rpc/RpcClient"
import type * as RpcGroup from "effect/rpc/RpcGroup"
import type * as RpcMiddleware from "effect/rpc/RpcMiddleware"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import { agentOf, isLocal, type Served } from "../../http/internal/model/declaration.ts"
import { noReply } from "../../http/internal/wire/callHeaders.ts"
import { toHeaders } from "../../http/internal/wire/callOptions.ts"
import type { Member } from "../../internal/definition/blueprint.ts"
import type { Options } from "../../internal/definition/callTypes.ts"
import {
  isAgentError,
  makeError,
  messageOf,
  passedOn,
  Rejected,
  unsupported
} from "../../internal/definition/errors.ts"
import { checkKey, isKeyed } from "../../internal/definition/keyedTypes.ts"
import * as checks from "../../internal/definition/optionChecks.ts"
import { registerRemote } from "../../internal/kernel/index.ts"
import { makeKeyedClient } from "../../internal/keyed/keyedClient.ts"
import { Mapping } from "../../internal/remote/rpc/mapping.ts"
import { acceptedStatus, type AnyRpc, groupOf, layerContext, membersOf } from "./group.ts"

const owner = "AgentRpc.layerClient"

type Request = (tag: string, payload: unknown, options: { readonly headers: Headers.Input }) => unknown

interface Link {
  readonly ask: Request
  readonly send: Request
  /** Puts the layer's services under those of a caller. */
  readonly under: (context: Context.Context<never>) => Context.Context<never>
}

/** Leaves only what the method's type has: its own errors, and `AgentError`. */
const translator = (mapping: Mapping): ((cause: Cause.Cause<unknown>) => Effect.Effect<never, unknown>) => {
  const { agent, method, name } = mapping.member
  const isDeclared = Schema.is(method.error)
  const refused = (detail: string) => makeError(agent, name, new Rejected({ status: 400, detail }))

  const ofError = (error: unknown): unknown => {
    if (isAgentError(error)) {
      if (error.agent !== agent || error.method !== name) passedOn.add(error)
      return error
    }
    if (Predicate.isTagged(error, "RpcClientError")) return mapping.unreachable(error)
    // What is left comes from a middleware.
    return isDeclared(error) ? error : refused(messageOf(error) || String(error))
  }

  return (cause) => {
    // This fiber is not interrupted, or it would not get here: the server or the client's layer has closed.
    if (Cause.hasInterruptsOnly(cause))
      return Effect.fail(mapping.unreachable(new Error("the request was interrupted")))
    const failure = Cause.squash(cause)
    if (Cause.hasFails(cause)) return Effect.fail(ofError(failure))
    if (Schema.isSchemaError(failure)) return Effect.fail(mapping.invalidResponse(failure.message))
    // An RPC server refuses an unknown tag, or a payload that does not fit, with a defect that is a string.
    return Predicate.isString(failure) ? Effect.fail(refused(failure)) : Effect.failCause(cause)
  }
}

const isReceipt = (error: unknown): boolean =>
  isAgentError(error) && error.reason._tag === "Rejected" && error.reason.status === acceptedStatus

/** Gives the client's method for a key, which an agent with no keys ignores. */
const makeMethod = (served: Served, member: Member, link: Link): ((key: unknown) => unknown) => {
  const { agent, label, method, name } = member
  const mapping = new Mapping(member, Schema.toCodecJson)
  const translate = translator(mapping)
  const refuse = (operation: string) => Effect.fail(unsupported(agent, name, operation))

  /** Gives the request, unsent. RPC has a defect for a payload that it cannot encode, so that is found out first. */
  const prepare = Effect.fnUntraced(function* <A>(
    kind: "ask" | "send",
    key: unknown,
    payload: unknown,
    options: Options | undefined
  ) {
    if (isLocal(method)) return yield* refuse("a local method")
    if (options?.listener !== undefined) return yield* refuse("a call's listener")
    const headers = Headers.fromInput({ ...toHeaders(label, options), prefer: kind === "send" ? noReply : undefined })
    const misfit = isKeyed(served) ? checkKey(served, key) : undefined
    if (misfit !== undefined) return yield* makeError(agent, name, misfit)
    yield* mapping.payload.encode(payload)
    return link[kind](label, isKeyed(served) ? { key, payload } : payload, { headers }) as A
  })

  if (method.stream) {
    return (key) => (payload: unknown, options?: Options) =>
      prepare<Stream.Stream<unknown, unknown>>("ask", key, payload, options).pipe(
        Effect.map(Stream.catchCause((cause) => Stream.fromEffect(translate(cause)))),
        Stream.unwrap,
        Stream.updateContext(link.under)
      )
  }

  const exchange = (kind: "ask" | "send", key: unknown, payload: unknown, options: Options | undefined) =>
    prepare<Effect.Effect<unknown, unknown>>(kind, key, payload, options).pipe(
      Effect.flatMap(Effect.catchCause(translate)),
      Effect.updateContext(link.under)
    )
  return (key) =>
    Object.assign((payload: unknown, options?: Options) => exchange("ask", key, payload, options), {
      send: (payload: unknown, options?: Options) =>
        Effect.asVoid(Effect.catchIf(exchange("send", key, payload, options), isReceipt, () => Effect.void)),
      fork: () => refuse("fork")
    })
}

export const clientLayer = (
  served: Served,
  options: { readonly middleware?: ReadonlyArray<RpcMiddleware.AnyService> | undefined } = {}
): Layer.Layer<never, never, unknown> => {
  const bare = groupOf(owner, served)
  checks.known(owner, options, ["middleware"])
  const { middleware = [] } = options
  if (!Array.isArray(middleware) || !middleware.every(Context.isKey)) {
    checks.refuse(owner, "middleware", "an array of classes made by RpcMiddleware.Service", middleware)
  }
  const group = middleware.reduce<RpcGroup.RpcGroup<AnyRpc>>((all, each) => all.middleware(each) as never, bare)
  return Layer.effect(
    served,
    Effect.gen(function* () {
      const services = yield* layerContext
      const link: Link = {
        ask: (yield* RpcClient.make(group, { flatten: true })) as never,
        // To RPC a send's receipt is a failure, and a span would record it as one.
        send: (yield* RpcClient.make(group.annotateRpcs(Rpc.TracingEnabled, "server"), { flatten: true })) as never,
        under: (context) => Context.merge(services, context)
      }
      const methods = membersOf(served).map((member) => [member.name, makeMethod(served, member, link)] as const)
      const methodsFor = (key: unknown) => methods.map(([name, methodFor]) => [name, methodFor(key)] as const)
      const agent = agentOf(served).key
      if (isKeyed(served)) {
        const control = (operation: string) => Effect.fail(unsupported(agent, "", operation))
        return { get: (key: unknown) => makeKeyedClient(methodsFor(key), control) }
      }
      const client = Object.fromEntries(methodsFor(undefined))
      registerRemote(client, agent)
      return client
    })
  )
}

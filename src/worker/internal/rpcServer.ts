/** A thread's RPC server. It has one call at a time. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Headers from "effect/http/Headers"
import * as RpcGroup from "effect/rpc/RpcGroup"
import type { FromServer } from "effect/rpc/RpcMessage"
import * as RpcServer from "effect/rpc/RpcServer"
import * as Stream from "effect/Stream"
import * as Transferable from "effect/workers/Transferable"
import type { Member } from "../../internal/definition/blueprint.ts"
import { type AgentError, messageOf } from "../../internal/definition/errors.ts"
import type { Mapping } from "../../internal/remote/rpc/mapping.ts"
import { type Failure, isFailure, type MethodRpc, type Request, toRpc } from "../../internal/remote/rpc/messages.ts"
import type { Invoke } from "./localAgent.ts"
import { type FromThread, takeTransfers, type ToThread } from "./protocol.ts"

/** Throws if the message can't be cloned. */
export type Post = (message: FromThread, transfers?: ReadonlyArray<unknown>) => void

export type CallMessage = Extract<ToThread, { _tag: "Request" | "Ack" | "Interrupt" }>

const handlerOf = (mapping: Mapping, invoke: Invoke): ((request: Request) => unknown) => {
  const { method, name } = mapping.member
  if (method.stream) {
    return (request) =>
      mapping.replyStream(
        Stream.unwrap(Effect.map(mapping.decodeRequest(request), (got) => invoke<Stream.Stream<unknown>>(name, got)))
      )
  }
  return (request) =>
    mapping.reply(
      Effect.flatMapEager(mapping.decodeRequest(request), (got) => invoke<Effect.Effect<unknown>>(name, got))
    )
}

export const makeRpcServer = Effect.fnUntraced(function* (
  members: ReadonlyArray<Member>,
  mappings: ReadonlyMap<string, Mapping>,
  invoke: Invoke,
  post: Post
) {
  const collector = Transferable.makeCollectorUnsafe()
  let current = mappings.get("")!
  /** Why a chunk could not be sent. It ends its stream, once the finalizers have run. */
  let unsent: AgentError | undefined = undefined

  const tryPost = (message: FromThread): AgentError | undefined => {
    try {
      return void post(message, takeTransfers(collector))
    } catch (error) {
      return current.invalidResponse(`the reply cannot be sent from its thread: ${messageOf(error)}`)
    }
  }

  const end = (requestId: string | number, value: unknown, failure: Failure | undefined): Effect.Effect<void> => {
    const error = tryPost({ _tag: "Exit", requestId, value, failure })
    return error === undefined ? Effect.void : fail(requestId, Cause.fail(error))
  }

  const fail = (requestId: string | number, cause: Cause.Cause<unknown>): Effect.Effect<void> => {
    const error = Cause.squash(cause)
    const encoded = isFailure(error) ? Effect.succeed(error) : current.failure.encode(cause)
    return Effect.flatMap(encoded, (failure) => end(requestId, undefined, failure))
  }

  const onFromServer = (response: FromServer<MethodRpc>): Effect.Effect<void> => {
    if (response._tag === "Chunk") {
      unsent = tryPost({ _tag: "Chunk", requestId: response.requestId, values: response.values })
      return unsent === undefined ? Effect.void : Effect.interrupt
    }
    if (response._tag === "Defect") return Effect.die(response.defect)
    if (response._tag !== "Exit") return Effect.void
    const exit: Exit.Exit<unknown, unknown> = unsent === undefined ? response.exit : Exit.fail(unsent)
    unsent = undefined
    return Exit.isSuccess(exit) ? end(response.requestId, exit.value, undefined) : fail(response.requestId, exit.cause)
  }

  const group = RpcGroup.make(...members.map((member) => toRpc(member)))
  const handlers = Object.fromEntries(members.map(({ name }) => [name, handlerOf(mappings.get(name)!, invoke)]))
  const services = yield* Effect.provideService(group.toHandlers(handlers as never), Transferable.Collector, collector)
  const server = yield* Effect.provideContext(
    RpcServer.makeNoSerialization(group, { onFromServer, disableTracing: true, disableFatalDefects: true }),
    services
  )

  return (message: CallMessage): Effect.Effect<void> => {
    if (message._tag !== "Request") return server.write(0, message as never)
    current = mappings.get(message.tag)!
    const { id, payload, tag } = message
    return server.write(0, { _tag: "Request", id, tag, payload, headers: Headers.empty } as never)
  }
})

/** The server's end: each request is an ordinary call, from a peer that is not trusted. */
import * as Cause from "effect/Cause"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type { Headers } from "effect/http/Headers"
import * as Latch from "effect/Latch"
import * as Layer from "effect/Layer"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import { closing } from "../../http/internal/closingStreams.ts"
import { logDefect, withoutCause } from "../../http/internal/hiddenCauses.ts"
import { agentOf, type Served } from "../../http/internal/model/declaration.ts"
import { hasOptions, readOptions, wantsNoReply } from "../../http/internal/wire/callOptions.ts"
import type { ClientMethod, ClientStream } from "../../internal/definition/agentTypes.ts"
import type { Member } from "../../internal/definition/blueprint.ts"
import type { Options } from "../../internal/definition/callTypes.ts"
import { isAgentError, makeError, Rejected } from "../../internal/definition/errors.ts"
import { isKeyed } from "../../internal/definition/keyedTypes.ts"
import { OnRelease } from "../../internal/definition/onRelease.ts"
import * as checks from "../../internal/definition/optionChecks.ts"
import { withAllowance } from "../../internal/remote/callerLimits.ts"
import { convertEach } from "../../internal/remote/convertEach.ts"
import { type Codec, makeCodec } from "../../internal/remote/rpc/codec.ts"
import { Mapping } from "../../internal/remote/rpc/mapping.ts"
import { isUpgrade, type ServerRequest, ServerRequestKey } from "../../internal/runtime/serverRequest.ts"
import { announceStopping } from "../../internal/runtime/serverStopping.ts"
import { acceptedStatus, type Addressed, groupOf, layerContext, membersOf } from "./group.ts"
import { stripper } from "./markedFields.ts"

const owner = "AgentRpc.layer"

type Outcome<A = unknown> = Effect.Effect<A, unknown>

type Client = Readonly<Record<string, unknown>>

type Handler = (request: unknown, about: { readonly headers: Headers }) => unknown

/** Makes a value fit to send. RPC would tell the peer why it cannot encode one, so that is found out here first. */
const vetter = (schema: Schema.Top, codec: Codec): ((value: unknown) => Effect.Effect<unknown>) => {
  const strip = stripper(schema, "response")
  return (value) => Effect.orDie(Effect.tap(strip(value), codec.encode))
}

/** What the peer is told of a failure. It is never a defect, with which RPC would end every call of the connection. */
const explainer = ({ invalidResponse, member }: Mapping): ((cause: Cause.Cause<unknown>) => Outcome<never>) => {
  const { agent, label, method, name } = member
  const vet = vetter(method.error, makeCodec(method.error, Schema.toCodecJson, "the handler's error", invalidResponse))
  const internal = makeError(agent, name, new Rejected({ status: 500, detail: "Internal Server Error" }))
  const explain = (cause: Cause.Cause<unknown>): Effect.Effect<unknown, unknown> => {
    if (Cause.hasDies(cause) || !Cause.hasFails(cause)) return Effect.failCause(cause)
    const error = Cause.squash(cause)
    return isAgentError(error) ? withoutCause(error) : vet(error)
  }
  return (cause) =>
    Effect.flatMap(
      Effect.catchCause(explain(cause), (defect) => Effect.as(logDefect(label, defect), internal)),
      Effect.fail
    )
}

/** Over HTTP, a stream would hold up a server that stops. A WebSocket is closed by the server itself. */
const untilStopping = ({ agent, name }: Member, stream: Stream.Stream<unknown, unknown>) =>
  Stream.unwrap(
    Effect.gen(function* () {
      const request = yield* Effect.serviceOption(ServerRequestKey)
      if (request._tag === "None" || isUpgrade(request.value as ServerRequest)) return stream
      const released = Latch.makeUnsafe()
      const watched = Stream.provideService(stream, OnRelease, () => void released.openUnsafe())
      return Stream.interruptWhen(watched, yield* closing(agent, name, released.await))
    })
  )

const makeHandler = (served: Served, member: Member, service: unknown, highestPriority: number): Handler => {
  const { agent, method, name } = member
  const mapping = new Mapping(member, Schema.toCodecJson)
  const target = { agent: agentOf(served), method, name }
  const strip = stripper(method.payload, "request")
  const vet = vetter(method.success, mapping.success)
  const explain = explainer(mapping)

  const addressOf = (request: unknown): readonly [client: Client, payload: unknown] => {
    if (!isKeyed(served)) return [service as Client, request]
    const { key, payload } = request as Addressed
    return [(service as { readonly get: (key: unknown) => Client }).get(key), payload]
  }

  const call = <A>(
    request: unknown,
    headers: Headers,
    use: (method: never, payload: unknown, options: Options | undefined) => Outcome<A>
  ): Outcome<A> =>
    Effect.gen(function* () {
      const [client, given] = addressOf(request)
      const [payload, asked] = yield* Effect.mapError(
        Effect.all([strip(given), hasOptions(headers) ? readOptions(headers) : Effect.undefined]),
        ({ message }) => mapping.invalidPayload(message)
      )
      const start = (options?: Options) => use(client[name] as never, payload, options)
      return yield* withAllowance(target, client, asked, highestPriority, start)
    })

  if (method.stream) {
    const open = (stream: ClientStream<unknown, unknown, unknown>, payload: unknown, options: Options | undefined) =>
      Effect.succeed(stream(payload, options))
    return (request, { headers }) =>
      Stream.catchCause(convertEach(untilStopping(member, Stream.unwrap(call(request, headers, open))), vet), (cause) =>
        Stream.fromEffect(explain(cause))
      )
  }

  // RPC answers with a `Deferred`'s outcome after the handler has ended, so middleware and spans see a success.
  const accepted = Deferred.makeUnsafe<never, unknown>()
  const receipt = new Rejected({ status: acceptedStatus, detail: "The call is accepted, and no outcome is kept" })
  Deferred.doneUnsafe(accepted, Exit.fail(makeError(agent, name, receipt)))

  type Use = (method: ClientMethod<unknown, unknown, unknown>, payload: unknown, options?: Options) => Outcome
  const ask: Use = (method, payload, options) => Effect.flatMap(method(payload, options), vet)
  const send: Use = (method, payload, options) => Effect.as(method.send(payload, options), accepted)
  return (request, { headers }) =>
    Effect.catchCause(call(request, headers, wantsNoReply(headers) ? send : ask), explain)
}

export const handlersLayer = (
  served: Served,
  options: { readonly limits?: { readonly priority?: number | undefined } | undefined } = {}
): Layer.Layer<never, never, unknown> => {
  const group = groupOf(owner, served)
  checks.known(owner, options, ["limits"])
  checks.known(`${owner}, limits`, options.limits, ["priority"])
  const highestPriority = checks.priority(owner, "limits.priority", options.limits?.priority) ?? -Infinity
  return Layer.effectContext(
    Effect.gen(function* () {
      const service = yield* Effect.service(served)
      yield* announceStopping
      const handlers = membersOf(served)
        .filter(({ label }) => group.requests.has(label))
        .map((member) => [member.label, makeHandler(served, member, service, highestPriority)])
      return yield* Effect.setContext(group.toHandlers(Object.fromEntries(handlers) as never), yield* layerContext)
    })
  )
}

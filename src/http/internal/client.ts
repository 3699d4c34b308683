/** The client: an agent's service, whose methods are requests. */
import * as Effect from "effect/Effect"
import * as Ndjson from "effect/encoding/Ndjson"
import * as HttpClient from "effect/http/HttpClient"
import * as HttpClientRequest from "effect/http/HttpClientRequest"
import type { HttpClientResponse } from "effect/http/HttpClientResponse"
import * as ProblemDetails from "effect/http/ProblemDetails"
import * as Layer from "effect/Layer"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import * as checks from "../../internal/checks.ts"
import { registerRemote, unsupported } from "../../internal/clients.ts"
import { InvalidPayload, InvalidResponse, Unreachable } from "../../internal/errors.ts"
import type { Options } from "../../internal/model.ts"
import type { Any } from "../../internal/service.ts"
import { type AgentApi, routesOf } from "./api.ts"
import * as callOptions from "./callOptions.ts"
import type { Codec } from "./codec.ts"
import * as frames from "./frames.ts"
import * as media from "./media.ts"
import * as problem from "./problem.ts"
import type { Reply, Route, Streaming } from "./route.ts"

/** What `AgentApi.layerClient` takes. */
export interface ClientOptions {
  /** Where the API is mounted. It may end in a path. */
  readonly baseUrl: string | URL
}

interface Transport {
  readonly http: HttpClient.HttpClient
  readonly baseUrl: string
  /** Gives a schema's parser the services of the layer. */
  readonly withServices: <A, E>(effect: Effect.Effect<A, E>) => Effect.Effect<A, E>
}

const parseJson = Schema.decodeUnknownEffect(Schema.fromJsonString(Schema.Unknown))

const isSuccess = ({ status }: HttpClientResponse): boolean => status >= 200 && status < 300

const mediaTypeOf = (response: HttpClientResponse): string => media.essence(response.headers["content-type"])

const makeMethod = (route: Route, { baseUrl, http, withServices }: Transport): unknown => {
  const unreachable = (cause: unknown) => problem.errorOf(route, new Unreachable({ cause }))
  const invalid = (detail: string) => problem.errorOf(route, new InvalidResponse({ detail }))

  const decode = (codec: Codec, json: unknown) =>
    Effect.mapError(withServices(codec.decode(json)), (error) => invalid(error.message))

  const template = HttpClientRequest.make(route.verb)(baseUrl + route.path).pipe(
    HttpClientRequest.accept(`${route.stream === undefined ? media.json : media.ndjson}, ${ProblemDetails.contentType}`)
  )

  /** Closing the scope drops the request, which cancels its call. */
  const exchange = Effect.fnUntraced(function* (payload: unknown, options: Options | undefined, prefer?: string) {
    if (options?.listener !== undefined) return yield* unsupported(route.agent.key, route.name, "a call's listener")
    let request = template.pipe(
      HttpClientRequest.setHeaders(callOptions.toHeaders(route, options)),
      HttpClientRequest.setHeaders({ prefer })
    )
    if (route.body !== undefined) {
      const text = yield* withServices(route.body.encode(payload)).pipe(
        Effect.flatMap((json) => Effect.try({ try: () => JSON.stringify(json ?? null), catch: (e) => e as Error })),
        Effect.mapError(({ message }) => problem.errorOf(route, new InvalidPayload({ detail: message })))
      )
      request = HttpClientRequest.bodyText(request, text, media.json)
    }
    return yield* Effect.catch(HttpClient.withScope(http).execute(request), (error) =>
      // The given client may have been told to fail on some statuses.
      error.reason._tag === "StatusCodeError" ? Effect.succeed(error.reason.response) : Effect.fail(unreachable(error))
    )
  })

  const textOf = (response: HttpClientResponse) => Effect.mapError(response.text, unreachable)

  const replyTo = (replies: ReadonlyArray<Reply>, response: HttpClientResponse, text: string) =>
    replies.find(
      ({ empty, status }) => status === response.status && (empty ? text === "" : mediaTypeOf(response) === media.json)
    )

  const decodeReply = ({ codec, empty }: Reply, text: string) =>
    empty
      ? decode(codec, null)
      : parseJson(text).pipe(
          Effect.mapError(() => invalid("the body is not JSON")),
          Effect.flatMap((json) => decode(codec, json))
        )

  const unexpected = (response: HttpClientResponse) =>
    invalid(`status ${response.status} with ${mediaTypeOf(response) || "no Content-Type"} is no reply of this method`)

  const failWith = Effect.fnUntraced(function* (response: HttpClientResponse) {
    const text = yield* textOf(response)
    const reply = replyTo(route.errors, response, text)
    if (reply !== undefined) return yield* Effect.fail(yield* decodeReply(reply, text))
    const details =
      mediaTypeOf(response) === ProblemDetails.contentType
        ? yield* Effect.orElseSucceed(parseJson(text), () => undefined)
        : undefined
    return yield* yield* problem.toAgentError(route, details, response.status)
  })

  const call = Effect.fnUntraced(function* (payload: unknown, options?: Options) {
    const response = yield* exchange(payload, options)
    if (!isSuccess(response)) return yield* failWith(response)
    const text = yield* textOf(response)
    const reply = replyTo(route.successes, response, text)
    return yield* reply === undefined ? unexpected(response) : decodeReply(reply, text)
  }, Effect.scoped)

  const send = Effect.fnUntraced(function* (payload: unknown, options?: Options) {
    const response = yield* exchange(payload, options, callOptions.noReply)
    if (!isSuccess(response)) return yield* failWith(response)
    const text = yield* textOf(response)
    // If `Prefer` was lost on the way, the answer is the method's own.
    if (response.status !== 202 && !replyTo(route.successes, response, text)) return yield* unexpected(response)
  }, Effect.scoped)

  const readFrame = (codecs: Streaming, { data, event }: frames.Frame): Effect.Effect<unknown, unknown> => {
    if (event === "message") return decode(codecs.element, data)
    return Effect.flatMap(
      event === "failure" ? decode(codecs.error, data) : problem.toAgentError(route, data),
      Effect.fail
    )
  }

  const open = Effect.fnUntraced(function* (codecs: Streaming, payload: unknown, options: Options | undefined) {
    const response = yield* exchange(payload, options)
    if (!isSuccess(response)) return yield* failWith(response)
    if (mediaTypeOf(response) !== media.ndjson) return yield* unexpected(response)
    return response.stream.pipe(
      Stream.pipeThroughChannel(Ndjson.decode({ ignoreEmptyLines: true })),
      Stream.mapError((error) =>
        Ndjson.isNdjsonError(error) && !error.unterminated ? invalid("a line is not JSON") : unreachable(error)
      ),
      Stream.mapEffect((json) => Effect.mapError(frames.decode(json), (error) => invalid(error.message))),
      Stream.concat(Stream.failSync(() => unreachable(new Error("the stream was cut short")))),
      Stream.takeWhile(({ event }) => event !== "end"),
      Stream.filter(frames.isKnown),
      Stream.mapEffect((frame) => readFrame(codecs, frame))
    )
  })

  const { stream } = route
  return stream === undefined
    ? Object.assign(call, { send, fork: () => Effect.fail(unsupported(route.agent.key, route.name, "fork")) })
    : (payload: unknown, options?: Options) => Stream.unwrap(open(stream, payload, options))
}

const owner = "AgentApi.layerClient"

export const layer = (api: AgentApi, agent: Any, options: ClientOptions): Layer.Layer<never, never, unknown> =>
  Layer.effect(
    agent,
    Effect.gen(function* () {
      if (!api.agents.some(({ key }) => key === agent.key)) {
        checks.refuse(
          owner,
          "the agent",
          `one of the API's (${api.agents.map(({ key }) => key).join(", ")})`,
          agent.key
        )
      }
      if (!Predicate.isString(options?.baseUrl) && !(options?.baseUrl instanceof URL)) {
        checks.refuse(owner, "baseUrl", "a string or a URL", options?.baseUrl)
      }
      const services = yield* Effect.context()
      const transport: Transport = {
        http: yield* HttpClient.HttpClient,
        baseUrl: String(options.baseUrl).replace(/\/$/, ""),
        withServices: Effect.provideContext(services)
      }
      const client = Object.fromEntries(
        routesOf(api)
          .filter((route) => route.agent.key === agent.key)
          .map((route) => [route.name, makeMethod(route, transport)])
      )
      registerRemote(client, agent.key)
      return client
    })
  )

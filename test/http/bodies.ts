import { Context, Effect, Layer, Schema, type Scope } from "effect"
import { Agent, type AgentError, Method } from "effect-agents"
import { AgentApi, Body, Route } from "effect-agents/http"
import { FetchHttpClient, type HttpRouter } from "effect/http"
import { XMLBuilder, XMLParser, XMLValidator } from "fast-xml-parser"
import { info, listen, request } from "./harness.ts"
import { documentOf } from "./official.ts"

export const form = "application/x-www-form-urlencoded"

const parser = new XMLParser({ ignoreAttributes: false, parseTagValue: false, trimValues: false })
const builder = new XMLBuilder({ ignoreAttributes: false, suppressBooleanAttributes: false })

export const xml: Body.MediaCodec = {
  mediaType: "application/xml",
  tree: "elements",
  parse: (text) => {
    if (text.includes("<!DOCTYPE")) throw new Error("entities cannot be declared")
    if (XMLValidator.validate(text) !== true) throw new Error("it is not well formed")
    return parser.parse(text)
  },
  format: (tree) => builder.build(tree)
}

export interface Settings extends Pick<AgentApi.ServerOptions, "limits"> {
  readonly codecs?: ReadonlyArray<Body.MediaCodec>
  readonly consumes?: ReadonlyArray<string>
}

/** An API with one operation, `POST /take`. */
export const define = (payload: Schema.Top, options: Route.Options = {}, { codecs, consumes }: Settings = {}) => {
  const take = Method.make({ payload: payload as Schema.Codec<unknown> }).pipe(Route.post("/take", options as {}))
  class Inbox extends Agent.Service<Inbox>()("Inbox", { take }) {}
  return { Inbox, api: AgentApi.make({ info, agents: [Inbox], codecs, consumes }) }
}

export const bodyOf = (...args: Parameters<typeof define>) =>
  documentOf(define(...args).api).paths["/take"].post.requestBody

/** A payload with each file read, as `name|contentType|text`. */
export const settle = (value: unknown): Effect.Effect<unknown> => {
  if (Schema.is(Body.File)(value)) {
    return Effect.map(Effect.orDie(value.bytes), (bytes) => `${value.name}|${value.contentType}|${Buffer.from(bytes)}`)
  }
  if (Array.isArray(value)) return Effect.forEach(value, settle)
  if (typeof value !== "object" || value === null || Object.getPrototypeOf(value) !== Object.prototype) {
    return Effect.succeed(value)
  }
  const entries = Effect.forEach(Object.entries(value), ([key, each]) => Effect.map(settle(each), (it) => [key, it]))
  return Effect.map(entries, Object.fromEntries)
}

/** Serves that operation. Each way to call it gives what the handler got, or else the refusal. */
export const inbox = Effect.fnUntraced(function* (
  payload: Schema.Top,
  options?: Route.Options,
  settings: Settings = {},
  handle = settle
) {
  const { api, Inbox } = define(payload, options, settings)
  let got: unknown
  const local = yield* Inbox.make({ take: (value) => Effect.map(handle(value), (it) => void (got = it)) })
  const routes = AgentApi.layer(api, { limits: settings.limits }).pipe(Layer.provide(Layer.succeed(Inbox, local)))
  const baseUrl = yield* listen(routes as Layer.Layer<never, never, HttpRouter.HttpRouter>)
  const remote = Context.get(
    yield* Layer.build(AgentApi.layerClient(api, Inbox, { baseUrl }).pipe(Layer.provide(FetchHttpClient.layer))),
    Inbox
  )
  const url = `${baseUrl}/take`
  return {
    api,
    url,
    routes,
    remote,
    last: () => got,
    post: (body: BodyInit | null, type?: string, headers?: Record<string, string>): Effect.Effect<any> =>
      Effect.map(
        request(url, {
          method: "POST",
          body,
          headers: { ...(type && { "content-type": type }), ...headers },
          duplex: "half"
        } as RequestInit),
        ({ json, status }) => (status === 204 ? got : json)
      ),
    call: (value: unknown): Effect.Effect<any, never, Scope.Scope> =>
      Effect.match(remote.take(value), {
        onSuccess: () => got,
        onFailure: (error: AgentError.AgentError) => error.reason
      })
  }
})

export const pointersOf = (problem: { readonly errors: ReadonlyArray<{ readonly pointer: string }> }) =>
  problem.errors.map(({ pointer }) => pointer).toSorted()

export const formData = (...entries: ReadonlyArray<readonly [string, string | Blob]>) => {
  const data = new FormData()
  for (const [name, value] of entries) data.append(name, value)
  return data
}

export const rawMultipart = "multipart/form-data; boundary=b"

/** Each part is what follows `form-data; `. */
export const parts = (...each: ReadonlyArray<string>) =>
  `${each.map((part) => `--b\r\nContent-Disposition: form-data; ${part}\r\n`).join("")}--b--\r\n`

/** A body of no stated length. With `isEndless`, it never ends. */
export const chunked = (chunks: ReadonlyArray<Uint8Array | string>, isEndless = false) =>
  new ReadableStream({
    start: (controller) => {
      for (const chunk of chunks) controller.enqueue(Buffer.from(chunk))
      if (!isEndless) controller.close()
    }
  })

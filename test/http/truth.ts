/** Serves an agent, and holds each real response to what the document says of it. */
import { Effect, Layer, type Context, type Scope } from "effect"
import { AgentApi } from "effect-agents/http"
import { FetchHttpClient, type HttpRouter } from "effect/http"
import { expect } from "vitest"
import { info, listen, post } from "./harness.ts"
import { documentOf, makeAjv } from "./official.ts"

type AnyAgent = AgentApi.AgentApi["agents"][number]
type Document = ReturnType<typeof documentOf>
type Answer = Effect.Success<ReturnType<typeof post>>

export const resolve = (document: Document, object: Document): Document =>
  object?.$ref === undefined
    ? object
    : object.$ref
        .split("/")
        .slice(1)
        .reduce((parent: Document, key: string) => parent[key], document)

const payloadsOf = (type: string, text: string): ReadonlyArray<unknown> => {
  if (type === "application/x-ndjson")
    return text
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line))
  if (type === "text/event-stream") {
    const events = text.matchAll(/(?:^event: (.*)\n)?^data: (.*)/gm)
    return Array.from(events, ([, event = "message", data]) => ({ event, data: JSON.parse(data!) }))
  }
  return type.endsWith("json") ? [JSON.parse(text)] : type.startsWith("text/") ? [text] : []
}

/** It looks a status up as a reader does: itself, then its range, then `default`. */
const expectDocumented = (document: Document, responses: Document, { headers, status, text, type }: Answer) => {
  const listed = responses[status] ?? responses[`${Math.floor(status / 100)}XX`] ?? responses.default
  expect(listed, `status ${status} is documented`).toBeDefined()
  const response = resolve(document, listed)
  const faults = (schema: object, value: unknown, coerceTypes = false) => {
    const ajv = makeAjv()
    ajv.opts.coerceTypes = coerceTypes
    const validate = ajv.compile({ ...schema, components: document.components })
    return validate(value) ? [] : validate.errors
  }
  for (const [name, header] of Object.entries(response.headers ?? {})) {
    const { required = false, schema } = resolve(document, header)
    const value = headers.get(name)
    if (value === null) expect(required, `${name} is required`).toBe(false)
    else expect(faults(schema, schema.type === "array" ? value.split(",") : value, true)).toEqual([])
  }
  if (type === null) return
  const essence = type.split(";")[0]!
  const content = response.content[essence] ?? response.content[essence.replace(/\/.*/, "/*")]
  expect(content, `${essence} is documented for ${status}`).toBeDefined()
  for (const payload of payloadsOf(essence, text)) expect(faults(content.schema, payload)).toEqual([])
}

/** For agents whose methods are at their default routes. */
export const publish = Effect.fnUntraced(function* <I, S>(
  agent: Context.Key<I, S> & AnyAgent,
  local: NoInfer<S>,
  options?: Partial<AgentApi.Options<AnyAgent>>
) {
  const api = AgentApi.make<AnyAgent>({ info, agents: [agent], ...options } as never)
  const document = documentOf(api)
  const routes = AgentApi.layer(api).pipe(Layer.provide(Layer.succeed(agent, local)))
  const url = yield* listen(routes as Layer.Layer<never, never, HttpRouter.HttpRouter>)
  const client = AgentApi.layerClient<AnyAgent, AnyAgent>(api, agent, { baseUrl: url })
  const remote = yield* Effect.provide(agent, Layer.provide(client, FetchHttpClient.layer)) as Effect.Effect<
    S,
    never,
    Scope.Scope
  >
  const responsesOf = (method: string): Document => document.paths[`/${agent.key}/${method}`].post.responses
  const call = (method: string, payload?: unknown, headers?: Record<string, string>) =>
    Effect.tap(post(`${url}/${agent.key}/${method}`, payload, headers), (answer) =>
      Effect.sync(() => expectDocumented(document, responsesOf(method), answer))
    )
  return { url: `${url}/${agent.key}`, remote, document, responsesOf, call }
})

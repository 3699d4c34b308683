/** The OpenAPI 3.1 document of an API. */
import * as Duration from "effect/Duration"
import * as ProblemDetails from "effect/http/ProblemDetails"
import * as Option from "effect/Option"
import type * as Schema from "effect/Schema"
import * as AST from "effect/SchemaAST"
import { type AgentApi, type Info, routesOf } from "./api.ts"
import * as callOptions from "./callOptions.ts"
import type { Codec } from "./codec.ts"
import * as components from "./components.ts"
import * as media from "./media.ts"
import * as problem from "./problem.ts"
import type { Reply, Route, Streaming } from "./route.ts"

/** An OpenAPI document: plain JSON, which shares nothing with the API or with another document. */
export interface Document {
  readonly openapi: string
  readonly info: Info
  readonly tags: ReadonlyArray<{ readonly name: string; readonly description?: string }>
  readonly paths: { readonly [path: string]: Schema.JsonObject }
  readonly components: { readonly [kind: string]: { readonly [name: string]: Schema.JsonObject } }
}

interface Response {
  readonly description: string
  readonly headers?: object | undefined
  readonly content?: object | undefined
}

const problemName = "AgentProblem"

const header = (description: string, type: string) => ({ description, schema: { type } })

const problemResponse = (status: problem.Status): Response => ({
  description: problem.catalogue[status][1],
  headers: status === 429 || status === 503 ? { "Retry-After": header("Seconds to wait.", "integer") } : undefined,
  content: { [ProblemDetails.contentType]: { schema: components.reference(problemName) } }
})

const responseName = (status: problem.Status): string => problem.catalogue[status][0].replaceAll(" ", "")

const acceptedResponse: Response = {
  description: `The call was accepted, after \`Prefer: ${callOptions.noReply}\`.`,
  headers: { "Preference-Applied": header("The preferences that were followed.", "string") }
}

const replyResponse = (reply: Reply, fallback: string, { schemaOf }: components.Components): Response => ({
  description: AST.resolveDescription(reply.codec.schema.ast) ?? fallback,
  content: reply.empty ? undefined : { [media.json]: { schema: schemaOf(reply.codec) } }
})

const streamResponse = (route: Route, stream: Streaming, { schemaOf }: components.Components): Response => {
  const frame = (event: string, data: object) => ({
    type: "object",
    properties: { event: { type: "string", enum: [event] }, data },
    required: ["event", "data"]
  })
  const oneOf = [
    frame("message", schemaOf(stream.element)),
    frame("end", { type: "null" }),
    ...(route.errors.length > 0 ? [frame("failure", schemaOf(stream.error))] : []),
    frame("problem", components.reference(problemName))
  ]
  return {
    description:
      "A `message` for each element, then one `end`, `failure` or `problem`. " +
      "The schema is that of one line, or of one event whose `data` has been parsed as JSON.",
    content: Object.fromEntries(route.produces.map((type) => [type, { schema: { oneOf } }]))
  }
}

const merge = (a: Response, b: Response): Response => ({
  description: `${a.description}\n\n${b.description}`,
  headers: (a.headers ?? b.headers) && { ...a.headers, ...b.headers },
  content: (a.content ?? b.content) && { ...a.content, ...b.content }
})

/** A problem is a reference to a shared response, unless its status has another meaning too. */
const responsesOf = (route: Route, schemas: components.Components, shared: Set<problem.Status>): object => {
  const responses: Record<number, Response> = {}
  const add = (status: number, response: Response) => {
    responses[status] = responses[status] === undefined ? response : merge(responses[status], response)
  }
  for (const reply of route.successes) add(reply.status, replyResponse(reply, "The call succeeded.", schemas))
  for (const reply of route.errors) add(reply.status, replyResponse(reply, "The method failed.", schemas))
  if (route.stream === undefined) add(202, acceptedResponse)
  else add(200, streamResponse(route, route.stream, schemas))

  const references: Record<number, object> = {}
  for (const status of problem.statusesOf(route)) {
    if (status in responses) add(status, problemResponse(status))
    else {
      shared.add(status)
      references[status] = { $ref: `#/components/responses/${responseName(status)}` }
    }
  }
  return { ...responses, ...references }
}

const time = (input: Duration.Input | undefined): string | undefined =>
  input === undefined ? undefined : Option.getOrUndefined(Duration.formatIso(Duration.fromInputUnsafe(input)))

const count = (limit: number | "unbounded" | undefined) => (limit === Infinity ? "unbounded" : limit)

/** What the definition declares. A running agent may have been given other limits. */
const agentExtension = ({ agent: { key, limits }, method, name }: Route): object => ({
  agent: key,
  method: name,
  barrier: method.barrier,
  reentrant: method.reentrant,
  priority: method.priority,
  expiration: time(method.expiration ?? limits.expiration),
  runTimeout: time(method.runTimeout ?? limits.runTimeout),
  concurrency: count(limits.concurrency),
  methodConcurrency: method.concurrency === Infinity ? undefined : method.concurrency,
  capacity: limits.capacity && {
    accepted: count(limits.capacity.accepted),
    pending: count(limits.capacity.pending),
    timeout: time(limits.capacity.timeout)
  }
})

const parametersOf = (route: Route) => {
  const { prefer, ...options } = callOptions.parameters
  return [...Object.values(options), ...(route.stream === undefined ? [prefer] : [])]
}

const operationOf = (route: Route, schemas: components.Components, shared: Set<problem.Status>): object => ({
  operationId: route.id,
  tags: [route.agent.key],
  summary: route.method.summary,
  description: route.method.description,
  deprecated: route.method.deprecated || undefined,
  parameters: parametersOf(route).map(({ name }) => ({ $ref: `#/components/parameters/${name}` })),
  requestBody: route.body && { required: true, content: { [media.json]: { schema: schemas.schemaOf(route.body) } } },
  responses: responsesOf(route, schemas, shared),
  "x-agent": agentExtension(route)
})

const codecsOf = ({ body, errors, stream, successes }: Route): ReadonlyArray<Codec> =>
  [
    body,
    ...[...successes, ...errors].map(({ codec, empty }) => (empty ? undefined : codec)),
    stream?.element,
    stream?.error
  ].filter((codec) => codec !== undefined)

export const make = (api: AgentApi): Document => {
  const routes = routesOf(api)
  const schemas = components.derive(
    routes.flatMap(codecsOf),
    routes.length > 0 ? { [problemName]: problem.jsonSchema } : {}
  )
  const shared = new Set<problem.Status>()
  const paths: Record<string, Record<string, object>> = {}
  for (const route of routes) {
    paths[route.path] = { ...paths[route.path], [route.verb.toLowerCase()]: operationOf(route, schemas, shared) }
  }
  const document = {
    openapi: "3.1.0",
    info: api.info,
    tags: api.agents.map(({ description, key }) => ({ name: key, description })),
    paths,
    components: {
      schemas: schemas.definitions,
      parameters: Object.fromEntries(
        routes.flatMap(parametersOf).map(({ name, ...rest }) => [name, { name, in: "header", ...rest }])
      ),
      responses: Object.fromEntries(
        [...shared].toSorted((a, b) => a - b).map((status) => [responseName(status), problemResponse(status)])
      )
    }
  }
  // This drops what is undefined, and leaves no object in two places.
  return JSON.parse(JSON.stringify(document))
}

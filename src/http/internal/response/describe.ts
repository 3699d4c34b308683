/** Responses in the document. */
import * as ProblemDetails from "effect/http/ProblemDetails"
import * as AST from "effect/SchemaAST"
import type { Describer } from "../document/describer.ts"
import * as media from "../media.ts"
import * as callOptions from "../request/callOptions.ts"
import type { Route } from "../route.ts"
import * as components from "../schema/components.ts"
import type { Reply, Streaming } from "./model.ts"
import * as problem from "./problem.ts"

const statusesOf = (route: Route): ReadonlyArray<problem.Status> => [
  ...([409, 429, 500, 502, 503, 504, 508] as const),
  ...(route.response.produces.length > 0 ? ([406] as const) : [])
]

interface Response {
  readonly description: string
  readonly headers?: object | undefined
  readonly content?: object | undefined
}

const problemName = "AgentProblem"

/** The schemas that the responses refer to by name. */
export const ownSchemas = { [problemName]: problem.jsonSchema }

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

const replyResponse = (reply: Reply, fallback: string, { schemaOf }: Describer): Response => ({
  description: AST.resolveDescription(reply.codec.schema.ast) ?? fallback,
  content: reply.empty ? undefined : { [media.json]: { schema: schemaOf(reply.codec) } }
})

const streamResponse = (route: Route, stream: Streaming, { schemaOf }: Describer): Response => {
  const frame = (event: string, data: object) => ({
    type: "object",
    properties: { event: { type: "string", enum: [event] }, data },
    required: ["event", "data"]
  })
  const oneOf = [
    frame("message", schemaOf(stream.element)),
    frame("end", { type: "null" }),
    ...(route.response.errors.length > 0 ? [frame("failure", schemaOf(stream.error))] : []),
    frame("problem", components.reference(problemName))
  ]
  return {
    description:
      "A `message` for each element, then one `end`, `failure` or `problem`. " +
      "The schema is that of one line, or of one event whose `data` has been parsed as JSON.",
    content: Object.fromEntries(route.response.produces.map((type) => [type, { schema: { oneOf } }]))
  }
}

const merge = (a: Response, b: Response): Response => ({
  description: `${a.description}\n\n${b.description}`,
  headers: (a.headers ?? b.headers) && { ...a.headers, ...b.headers },
  content: (a.content ?? b.content) && { ...a.content, ...b.content }
})

/**
 * The `responses` of an Operation Object. `refusals` are the problems that come before the call; a callback or webhook
 * is not served here, and has none. A problem is a shared response, unless its status has another meaning too.
 */
export const describeResponses = (
  route: Route,
  schemas: Describer,
  refusals: ReadonlyArray<problem.Status> | undefined
): object => {
  const responses: Record<number, Response> = {}
  const add = (status: number, response: Response) => {
    responses[status] = responses[status] === undefined ? response : merge(responses[status], response)
  }
  for (const reply of route.response.successes) add(reply.status, replyResponse(reply, "The call succeeded.", schemas))
  for (const reply of route.response.errors) add(reply.status, replyResponse(reply, "The method failed.", schemas))
  if (route.response.stream === undefined) add(202, acceptedResponse)
  else add(200, streamResponse(route, route.response.stream, schemas))

  const references: Record<number, object> = {}
  for (const status of refusals === undefined ? [] : [...refusals, ...statusesOf(route)]) {
    if (status in responses) add(status, problemResponse(status))
    else references[status] = schemas.share("responses", responseName(status), problemResponse(status))
  }
  return { ...responses, ...references }
}

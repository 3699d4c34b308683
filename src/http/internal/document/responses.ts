/** Every answer that is no success and no declared error: RFC 9457 problem details, written and read. */
import * as ProblemDetails from "effect/http/ProblemDetails"
import type * as JsonSchema from "effect/JsonSchema"
import * as Record from "effect/Record"
import * as AST from "effect/SchemaAST"
import { isWrapped, type Reply, type Streaming } from "../model/response.ts"
import { bodyOfExample, encodeExample, isRange, neverSent } from "../model/responseDescriptions.ts"
import type { Description } from "../model/responseOptions.ts"
import { includes, spanOf } from "../model/responseStatuses.ts"
import type { Route } from "../model/route.ts"
import { extensionsOf } from "../optionChecks.ts"
import { eitherOf, objectOf, reference } from "../schema/jsonSchema/keywords.ts"
import { noReply } from "../wire/callHeaders.ts"
import * as media from "../wire/mediaTypes.ts"
import * as problem from "../wire/problem.ts"
import {
  type BodyShape,
  describeContent,
  describeHeaders,
  type Describer,
  describeShape,
  type HeaderShape,
  type Shape
} from "./content.ts"

const problemSchema: JsonSchema.JsonSchema = {
  type: "object",
  description: "Problem details (RFC 9457).",
  properties: {
    type: { type: "string", format: "uri-reference" },
    title: { type: "string" },
    status: { type: "integer" },
    detail: { type: "string" },
    errors: {
      type: "array",
      description: "The faults of the request.",
      maxItems: problem.mostFaults,
      items: {
        type: "object",
        properties: {
          in: { type: "string", description: "The part of the request, such as `body` or `header`." },
          pointer: { type: "string", format: "json-pointer" },
          detail: { type: "string" }
        },
        required: ["in", "pointer", "detail"]
      }
    },
    truncated: { type: "boolean", description: "The request has more faults than `errors` lists." },
    agent: { type: "string", description: "The agent whose call failed." },
    method: { type: "string", description: "The method whose call failed." },
    reason: {
      type: "object",
      description: "Why the call failed. The other members depend on `_tag`.",
      properties: { _tag: { type: "string", enum: Object.keys(problem.ownStatus) } },
      required: ["_tag"]
    }
  },
  required: ["type", "title", "status"]
}

/** Any call can end in these, because a running agent can be given limits that its definition does not have. */
const callStatuses = [409, 429, 500, 502, 503, 504, 508] as const

export const problemName = "AgentProblem"

/** The schemas that the responses refer to by name. */
export const ownSchemas = { [problemName]: problemSchema }

export const header = (name: string, description: string, type: string, required: boolean): HeaderShape => ({
  name,
  description,
  required,
  schema: { type }
})

const problemHeaders: { readonly [Status in problem.Status]?: HeaderShape } = {
  401: header("WWW-Authenticate", "How to authenticate.", "string", false),
  429: header("Retry-After", "Seconds to wait.", "integer", true),
  503: header("Retry-After", "Seconds to wait.", "integer", false)
}

/** Without one, a docs page makes up the same long example, with every member and a status of 0, for each problem. */
const problemExample = (key: string, status: problem.Status = key === "4XX" ? 404 : 500): problem.Problem =>
  status === 400 ? problem.invalid([{ in: "query", pointer: "/name", detail: "Missing key" }]) : problem.make(status)

const problemShape = (key: string, status?: problem.Status): Shape => ({
  description: status === undefined ? "Another problem." : problem.catalogue[status][1],
  headers: status !== undefined && status in problemHeaders ? [problemHeaders[status]!] : [],
  bodies: [
    {
      mediaType: ProblemDetails.contentType,
      schema: reference(problemName),
      example: problemExample(key, status)
    }
  ]
})

const stockNameOf = (status: problem.Status): string => problem.catalogue[status][0].replaceAll(" ", "")

/** A response that is only a problem. It is shared, unless it has a description of its own. */
export const describeProblem = (status: problem.Status, describer: Describer, description?: string): object => {
  const shape = problemShape(String(status), status)
  const response = describeShape(problemName, { ...shape, description: description ?? shape.description }, describer)
  return describer.share("responses", description === undefined ? stockNameOf(status) : undefined, response)
}

/** The 202 of an operation whose calls can be resources. */
export interface Accepting {
  readonly shape: Shape
  readonly links: NonNullable<Description["links"]>
}

export const preferenceApplied = header("Preference-Applied", "The preferences that were followed.", "string", true)

const acceptedShape: Shape = {
  description: `The call was accepted, after \`Prefer: ${noReply}\`.`,
  headers: [preferenceApplied],
  bodies: []
}

const showIn = (label: string, reply: Reply, write: (json: unknown) => unknown) => (value: unknown) => {
  const example = bodyOfExample(reply, value)
  return example && write(encodeExample(label, reply.codec, example.body))
}

const bodiesOf = ({ label }: Route, reply: Reply, { schemaOf }: Describer): ReadonlyArray<BodyShape> =>
  (reply.content?.formats ?? []).map(({ mediaType, write }) =>
    reply.content!.isBytes
      ? { mediaType, schema: { type: "string", format: "binary" }, show: () => undefined }
      : {
          mediaType,
          schema: schemaOf(reply.codec),
          show: showIn(label, reply, media.isJson(mediaType) ? (json) => json : write)
        }
  )

const headersOf = ({ content, envelope }: Reply, { schemaOf }: Describer): ReadonlyArray<HeaderShape> => {
  // OpenAPI ignores a header of this name: the keys of `content` say it.
  const fields = envelope?.model.fields.filter(({ lowerName }) => lowerName !== "content-type") ?? []
  const isDownload = content?.isBytes && !fields.some(({ lowerName }) => lowerName === "content-disposition")
  return [
    ...fields.map((field) => ({ ...field, schema: schemaOf(field.codec) })),
    ...(isDownload
      ? [header("Content-Disposition", "`attachment`, with the file's name if it has one.", "string", true)]
      : [])
  ]
}

const replyShape = (route: Route, reply: Reply, describer: Describer): Shape => ({
  description:
    AST.resolveDescription(reply.codec.schema.ast) ??
    (route.response.errors.includes(reply) ? "The method failed." : "The call succeeded."),
  bodies: bodiesOf(route, reply, describer),
  headers: headersOf(reply, describer)
})

const framedShape = (route: Route, { framings, reply }: Streaming, { schemaOf }: Describer): Shape => {
  const frame = (event: string, data: object) => objectOf({ event: { type: "string", enum: [event] }, data })
  const failures = route.response.errors.map((error) =>
    isWrapped(error)
      ? objectOf({
          status: { type: "integer" },
          ...(error.envelope && { headers: schemaOf(error.envelope.model.codec) }),
          ...(error.content && { body: schemaOf(error.codec) })
        })
      : schemaOf(error.codec)
  )
  const oneOf = [
    frame("message", schemaOf(reply.codec)),
    frame("end", { type: "null" }),
    ...(failures.length > 0 ? [frame("failure", eitherOf(failures))] : []),
    frame("problem", reference(problemName))
  ]
  const show = showIn(route.label, reply, (data) => ({ event: "message", data }))
  return {
    description:
      "A `message` for each element, then one `end`, `failure` or `problem`. " +
      "The schema is that of one line, or of one event whose `data` has been parsed as JSON.",
    bodies: framings.map((mediaType) => ({ mediaType, schema: { oneOf }, show })),
    headers: []
  }
}

/** The later one wins, attribute by attribute, and entry by entry in `examples`, `links` and `headers`. */
const merge = (descriptions: ReadonlyArray<Description | undefined>): Description =>
  descriptions.reduce<Description>(
    (merged, next = {}) => ({
      ...merged,
      ...Object.fromEntries(Object.entries(next).filter(([, value]) => value !== undefined)),
      examples: next.example === undefined ? { ...merged.examples, ...next.examples } : {},
      links: { ...merged.links, ...next.links },
      headers: { ...merged.headers, ...next.headers }
    }),
    {}
  )

const paragraphs = (texts: ReadonlyArray<string | undefined>): string | undefined =>
  [...new Set(texts.filter((text) => text !== undefined))].join("\n\n") || undefined

/** What the levels above, the schemas and the route say of one response. */
const descriptionOf = ({ response }: Route, key: string, replies: ReadonlyArray<Reply>): Description => {
  const ofSchemas = replies.flatMap(({ descriptions }) => descriptions)
  return merge([
    ...response.inherited.map((level) => level[key]),
    ...ofSchemas,
    { description: paragraphs(ofSchemas.map(({ description }) => description)) },
    response.own[key]
  ])
}

/**
 * The `responses` of an Operation Object. `refusals` are the problems that come before the call; a callback or webhook
 * is not served here, and has none. A problem is a shared response, unless its status has another meaning too.
 */
export const describeResponses = (
  route: Route,
  describer: Describer,
  refusals: ReadonlyArray<problem.Status> | undefined,
  accepting?: Accepting
): object => {
  const { errors, inherited, own, produces, stream, successes } = route.response
  const replies = [...successes, ...(stream ? [stream.reply] : []), ...errors]
  const problems = refusals ? [...refusals, ...callStatuses, ...(produces.length > 0 ? [406 as const] : [])] : []
  const accepts = refusals !== undefined && stream === undefined && route.request.callHeaders
  const problemRanges = [...inherited, own]
    .flatMap(Object.keys)
    .filter((key) => isRange(key) && spanOf(key).lowest >= 400)
  const keys = new Set([
    ...replies.map(({ statuses }) => statuses.key),
    ...(accepts ? ["202"] : []),
    ...problems.map(String),
    ...(refusals ? problemRanges : [])
  ])
  const unsent = Object.keys(own).find((key) => !keys.has(key))
  if (unsent !== undefined) throw neverSent(route.label, unsent)

  /** A reader goes by the most specific key, so a reply under a range is also shown wherever its status may lead. */
  const leadsTo = (key: string, { statuses }: Reply): boolean => {
    if (!isRange(key)) return includes(statuses, Number(key))
    if (statuses.key !== "default" || key === "default") return statuses.key === key
    return statuses.lowest <= spanOf(key).highest && statuses.highest >= spanOf(key).lowest
  }

  const responseOf = (key: string): object => {
    const under = replies.filter(({ statuses }) => statuses.key === key)
    const shapeOf = (reply: Reply) =>
      reply === stream?.reply && !reply.content
        ? framedShape(route, stream, describer)
        : replyShape(route, reply, describer)
    const status = problems.find((status) => String(status) === key)
    const shapes = [
      ...under.map(shapeOf),
      ...(accepting && key === "202" ? [accepting.shape] : []),
      ...(accepts && key === "202" ? [acceptedShape] : []),
      ...(status !== undefined || (under.length === 0 && isRange(key)) ? [problemShape(key, status)] : [])
    ]
    const all = [...shapes, ...replies.filter((reply) => !under.includes(reply) && leadsTo(key, reply)).map(shapeOf)]
    const said = descriptionOf(route, key, under)
    const allLinks = { ...(key === "202" ? accepting?.links : undefined), ...said.links }
    const links = Record.map(allLinks, ({ component, ...link }) => describer.share("links", component, link))
    const isStock = all.length === 1 && [...inherited, own].every((level) => level[key] === undefined)
    const stockName = status !== undefined && isStock ? stockNameOf(status) : undefined
    return describer.share("responses", said.component ?? stockName, {
      description: said.description ?? paragraphs(shapes.map(({ description }) => description)) ?? "",
      headers: describeHeaders(route.label, all, said.headers ?? {}, describer),
      content: describeContent(all, said, describer),
      links: Record.isEmptyRecord(links) ? undefined : links,
      ...extensionsOf(said)
    })
  }
  return Object.fromEntries([...keys].toSorted().map((key) => [key, responseOf(key)]))
}

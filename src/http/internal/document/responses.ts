/** The responses of an operation in the document. */
import * as Record from "effect/Record"
import * as AST from "effect/SchemaAST"
import type { Reply } from "../model/response.ts"
import { bodyOfExample, encodeExample, isRange, neverSent } from "../model/responseDescriptions.ts"
import type { Description } from "../model/responseOptions.ts"
import { includes, spanOf } from "../model/responseStatuses.ts"
import type { Route } from "../model/route.ts"
import { extensionsOf } from "../optionChecks.ts"
import { noReply } from "../wire/callHeaders.ts"
import * as media from "../wire/mediaTypes.ts"
import type * as problem from "../wire/problem.ts"
import {
  type BodyShape,
  describeContent,
  describeHeaders,
  type Describer,
  header,
  type HeaderShape,
  type Shape
} from "./content.ts"
import { keyOf, problemShape, stockNameOf } from "./problems.ts"
import { framedShape } from "./streams.ts"

/** Any call can end in these, because a running agent can be given limits that its definition does not have. */
const callStatuses = [409, 429, 500, 502, 503, 504, 508] as const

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
    ...fields.filter(({ isHidden }) => !isHidden).map((field) => ({ ...field, schema: schemaOf(field.codec) })),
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
  const described = [...inherited, own].flatMap(Object.keys)
  const replyKeys = replies.map(({ statuses }) => statuses.key)
  // A generator types a reply by all the successes, so the empty 202 is listed only on request, or beside a call.
  const accepts =
    refusals !== undefined &&
    stream === undefined &&
    route.request.callHeaders &&
    (describer.listsOneWay || accepting !== undefined || (described.includes("202") && !replyKeys.includes("202")))
  const problemRanges = described.filter((key) => isRange(key) && spanOf(key).lowest >= 400)
  const problemKeys = problems.map((status) => {
    if (described.includes(String(status))) return String(status)
    const key = keyOf(status, describer)
    return isRange(key) && described.includes("default") && !replyKeys.includes(key) ? "default" : key
  })
  const keys = new Set([
    ...replyKeys,
    ...(accepts ? ["202"] : []),
    ...problemKeys,
    ...problemRanges,
    ...(refusals ? [] : Object.keys(own))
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
        ? framedShape(route, stream, describer, (write) => showIn(route.label, reply, write))
        : replyShape(route, reply, describer)
    const status = problems.find((status) => String(status) === key)
    const isProblem = status !== undefined || problemKeys.includes(key) || (under.length === 0 && isRange(key))
    const shapes = [
      ...under.map(shapeOf),
      ...(accepting && key === "202" ? [accepting.shape] : []),
      ...(accepts && key === "202" ? [acceptedShape] : []),
      ...(refusals && isProblem ? [problemShape(key, status, describer)] : [])
    ]
    const all = [...shapes, ...replies.filter((reply) => !under.includes(reply) && leadsTo(key, reply)).map(shapeOf)]
    const said = descriptionOf(route, key, under)
    const allLinks = { ...(key === "202" ? accepting?.links : undefined), ...said.links }
    const links = Record.map(allLinks, ({ component, ...link }) => describer.share("links", component, link))
    const isStock = all.length === 1 && [...inherited, own].every((level) => level[key] === undefined)
    const stockName = isProblem && isStock ? stockNameOf(key, status) : undefined
    return describer.share("responses", said.component ?? stockName, {
      description:
        said.description ?? paragraphs(shapes.map(({ description }) => description)) ?? "The receiver's answer.",
      headers: describeHeaders(route.label, all, said.headers ?? {}, describer),
      content: describeContent(all, said, describer),
      links: Record.isEmptyRecord(links) ? undefined : links,
      ...extensionsOf(said)
    })
  }
  return Object.fromEntries([...keys].toSorted().map((key) => [key, responseOf(key)]))
}

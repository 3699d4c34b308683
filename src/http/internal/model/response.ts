/** The replies of an operation. */
import * as Duration from "effect/Duration"
import * as ProblemDetails from "effect/http/ProblemDetails"
import * as Schema from "effect/Schema"
import * as checks from "../../../internal/definition/optionChecks.ts"
import type { Codec } from "../schema/codec.ts"
import * as media from "../wire/mediaTypes.ts"
import type { ProblemsModel } from "../wire/problemShape.ts"
import { compileHeaders, type HeadersModel } from "../wire/responseHeaders.ts"
import type { Declaration } from "./declaration.ts"
import { type Alternative, alternativesOf, type Envelope, identityOf } from "./responseAlternatives.ts"
import * as annotations from "./responseAnnotations.ts"
import { checkDescriptions } from "./responseDescriptions.ts"
import * as formats from "./responseFormats.ts"
import type { Description, SharedResponseOptions } from "./responseOptions.ts"
import * as statuses from "./responseStatuses.ts"

/** The successes, or the declared errors, that go on the wire in one way. */
export interface Reply {
  readonly statuses: statuses.Statuses
  readonly covers: (value: unknown) => boolean
  /** The JSON form of the body, whatever it is sent as. */
  readonly codec: Codec
  /** Absent if it is sent with no body. */
  readonly content: formats.Content | undefined
  readonly envelope: (Envelope & { readonly model: HeadersModel }) | undefined
  /** Its headers have `Content-Type`, so `Accept` has no say. */
  readonly namesItsType: boolean
  readonly descriptions: ReadonlyArray<Description>
  /** A shared error that the method's type does not have. */
  readonly isForeign: boolean
}

export interface Streaming {
  /** That of the whole stream, with the codec of one element. */
  readonly reply: Reply
  /** SSE, NDJSON or both. None for bytes. */
  readonly framings: ReadonlyArray<string>
  readonly keepAlive: Duration.Duration
}

export interface ResponseModel {
  /** The media types of a success, of which `Accept` must allow one. None if it has no say. */
  readonly produces: ReadonlyArray<string>
  /** Empty for a streaming method. */
  readonly successes: ReadonlyArray<Reply>
  readonly errors: ReadonlyArray<Reply>
  readonly stream: Streaming | undefined
  /** The `responses` options: those of the levels above, outermost first, and the route's own. */
  readonly inherited: ReadonlyArray<Descriptions>
  readonly own: Descriptions
  /** Set if the server's own errors have another shape than problem details. */
  readonly problems: ProblemsModel | undefined
}

export type Descriptions = { readonly [key: string]: Description | undefined }

interface Case extends Alternative {
  readonly status: NonNullable<Alternative["status"]>
  readonly isForeign: boolean
}

const goTogether = (a: Case, b: Case): boolean =>
  a.status === b.status &&
  a.envelope === b.envelope &&
  a.isForeign === b.isForeign &&
  a.encoding?._tag === b.encoding?._tag &&
  a.encoding?.contentType === b.encoding?.contentType &&
  annotations.isEmpty(a.body) === annotations.isEmpty(b.body) &&
  formats.isBytes(a.body, a.encoding) === formats.isBytes(b.body, b.encoding)

/** A union that was not split after all stays whole, and so keeps its name and its description. */
const bodyOf = (group: ReadonlyArray<Case>, all: ReadonlyArray<Alternative>): Schema.Top => {
  const { body, origin } = group[0]!
  const siblings = all.filter((each) => each.origin === origin)
  const isWhole = group.every((each) => each.origin === origin) && siblings.length === group.length
  const isPlain = origin === body || alternativesOf("", origin).every(({ envelope }) => envelope === undefined)
  if (isWhole && isPlain) return origin
  return group.length === 1 ? body : Schema.Union(group.map(({ body }) => body))
}

const replyOf = (declaration: Declaration, role: statuses.Role, group: ReadonlyArray<Case>, body: Schema.Top) => {
  const { label, wire } = declaration
  const { encoding, envelope, isForeign, status } = group[0]!
  const isEmpty = annotations.isEmpty(group[0]!.body)
  if (isEmpty && new Set(group.map(identityOf)).size > 1 && group.some(({ body }) => body.ast.encoding)) {
    throw new TypeError(`${label}: two replies have one status and no body, so a client could not tell them apart`)
  }
  const model = envelope && compileHeaders(label, wire, envelope.headers)
  const namesItsType = model?.fields.some(({ lowerName }) => lowerName === "content-type") ?? false
  const content = isEmpty
    ? undefined
    : formats.contentOf(declaration, body, { encoding, namesItsType, isError: role === statuses.error })
  const isBody = Schema.is(body)
  return {
    statuses: statuses.compileStatuses(label, role, status, !isEmpty),
    covers: envelope === undefined ? isBody : (value) => envelope.holds(value, isBody),
    codec: content === undefined || content.isBytes ? wire.codec(body, "response") : content.codec,
    content,
    envelope: envelope && { ...envelope, model: model! },
    namesItsType,
    descriptions: [...new Set(group.flatMap(({ descriptions }) => descriptions))],
    isForeign
  } satisfies Reply
}

const repliesOf = (
  declaration: Declaration,
  role: statuses.Role,
  cases: ReadonlyArray<Case>,
  all: ReadonlyArray<Alternative>
): ReadonlyArray<Reply> => {
  const groups: Array<Array<Case>> = []
  for (const each of cases) {
    const group = groups.find(([first]) => goTogether(first!, each))
    if (group === undefined) groups.push([each])
    else group.push(each)
  }
  // Void covers any value, so it is tried last.
  const isVoid = ([first]: ReadonlyArray<Case>) => Number(first!.body.ast._tag === "Void" && !first!.envelope)
  return groups
    .toSorted((a, b) => isVoid(a) - isVoid(b))
    .map((group) => replyOf(declaration, role, group, bodyOf(group, all)))
}

const successesOf = (declaration: Declaration): ReadonlyArray<Reply> => {
  const all = alternativesOf(declaration.label, declaration.method.success)
  const cases = all.map((each) => ({
    ...each,
    status: each.status ?? declaration.options.status ?? (annotations.isEmpty(each.body) ? 204 : 200),
    isForeign: false
  }))
  return repliesOf(declaration, statuses.success, cases, all)
}

const sharedErrors = (label: string, { errors = [] }: SharedResponseOptions): ReadonlyArray<Alternative> =>
  Array.isArray(errors) && errors.every(Schema.isSchema)
    ? errors.flatMap((schema) => alternativesOf(label, schema))
    : checks.refuse(label, "errors", "an array of schemas", errors)

/** Of the forms that one error is given, the nearest holds: the method's only if it says something about HTTP. */
const errorsOf = (declaration: Declaration): ReadonlyArray<Reply> => {
  const { label, levels, method, options } = declaration
  const own = alternativesOf(label, method.error)
  const everyShared = [...levels, options].flatMap((level) => sharedErrors(label, level))
  const shared = new Map(everyShared.map((each) => [identityOf(each), each]))
  const isBare = ({ encoding, envelope, status }: Alternative) => (status ?? envelope ?? encoding) === undefined
  const identities = new Set(own.map(identityOf))
  const toCase = (isForeign: boolean) => (each: Alternative) => ({
    ...each,
    // `asProblem` has written HttpApi's default into the body.
    status: each.status ?? (each.encoding?.contentType === ProblemDetails.contentType ? 500 : 422),
    isForeign
  })
  const cases = [
    ...own.map((each) => (isBare(each) && shared.get(identityOf(each))) || each).map(toCase(false)),
    ...[...shared.values()].filter((each) => !identities.has(identityOf(each))).map(toCase(true))
  ]
  return repliesOf(declaration, statuses.error, cases, [...own, ...everyShared])
}

const isFraming = (type: string): boolean => [media.sse, media.ndjson].includes(media.essence(type))

/** In milliseconds. */
export const keepAliveOf = ({ label, levels, options }: Declaration): number => {
  const keepAlive = [...levels, options].findLast((level) => level.keepAlive !== undefined)?.keepAlive
  // Bun's idle limit is 10 seconds, on a timer that can be 4 early.
  return checks.timeout(label, "keepAlive", keepAlive) ?? 5000
}

const streamOf = (declaration: Declaration): Streaming => {
  const { label, levels, method, options, wire } = declaration
  const all = alternativesOf(label, method.success)
  if (all.some(({ envelope }) => envelope)) throw new TypeError(`${label}: the elements of a stream have no headers`)
  const encoding = annotations.encodingOf(method.success)
  const isBytes = formats.isBytes(method.success, encoding) && !options.produces?.some(isFraming)
  if (!isBytes && encoding !== undefined && encoding._tag !== "Json") {
    throw new TypeError(`${label}: the elements of a stream are JSON or bytes, and cannot be ${encoding.contentType}`)
  }
  const nearest = [...levels, options]
  const framings = nearest.map(({ produces = [] }) => produces.filter(isFraming)).findLast(({ length }) => length > 0)
  const description = annotations.descriptionOf(method.success.ast)
  return {
    reply: {
      statuses: statuses.compileStatuses(label, { ...statuses.success, highest: 299 }, options.status ?? 200, true),
      covers: Schema.is(method.success),
      codec: wire.codec(method.success, "response"),
      content: isBytes
        ? formats.contentOf(declaration, method.success, { encoding, namesItsType: false, isError: false })
        : undefined,
      envelope: undefined,
      namesItsType: false,
      descriptions: description ? [description] : [],
      isForeign: false
    },
    framings: isBytes ? [] : (framings?.map(media.essence) ?? [media.sse, media.ndjson]),
    keepAlive: Duration.millis(keepAliveOf(declaration))
  }
}

export const mediaTypesOf = (replies: ReadonlyArray<Reply>): ReadonlyArray<string> => [
  ...new Set(replies.flatMap(({ content }) => content?.formats.map(({ mediaType }) => mediaType) ?? []))
]

/** What a route itself lists must be sent by some reply. What it inherits applies where it can. */
const checkProduced = ({ label, options }: Declaration, types: ReadonlyArray<string>, isOpen: boolean): void => {
  const unmet = options.produces?.find((type) => !types.some((each) => media.essence(each) === media.essence(type)))
  if (unmet !== undefined) {
    throw new TypeError(
      `${label}: produces has ${unmet}, but no reply can be sent in it. A value needs one of the API's codecs, ` +
        "a stream is SSE or NDJSON, and bytes have one type unless the reply has a Content-Type header"
    )
  }
  const range = isOpen ? undefined : types.find((type) => type.includes("*"))
  if (range !== undefined) throw new TypeError(`${label}: to send ${range}, the reply needs a Content-Type header`)
}

export const compileResponse = (declaration: Declaration, hasResources = false): ResponseModel => {
  const { label, levels, method, options } = declaration
  for (const level of [...levels, options]) formats.checkProduces(label, level.produces)
  const stream = method.stream ? streamOf(declaration) : undefined
  const successes = stream ? [] : successesOf(declaration)
  if (declaration.verb === "HEAD" && (stream !== undefined || successes.some(({ content }) => content))) {
    throw new TypeError(`${label}: a HEAD response has no body, so the success must be void, or headers alone`)
  }
  const errors = errorsOf(declaration)
  const produces = stream ? [...stream.framings, ...mediaTypesOf([stream.reply])] : mediaTypesOf(successes)
  const isOpen = successes.some(({ namesItsType }) => namesItsType)
  checkProduced(declaration, produces.length > 0 ? produces : mediaTypesOf(errors), isOpen)
  const model: ResponseModel = {
    produces: isOpen ? [] : produces,
    successes,
    errors,
    stream,
    inherited: levels.flatMap(({ responses }) => (responses ? [responses as Descriptions] : [])),
    own: (options.responses as Descriptions | undefined) ?? {},
    problems: declaration.wire.problems
  }
  checkDescriptions(label, model, { hasResources, isReceiver: declaration.isReceiver ?? false })
  return model
}

/** A `failure` holds an error's body. If that is not all of the error, it holds `{ status, headers, body }`. */
export const isWrapped = ({ content, envelope }: Reply): boolean => content === undefined || envelope !== undefined

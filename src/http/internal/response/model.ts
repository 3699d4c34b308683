/** The replies of an operation, by status. */
import * as Schema from "effect/Schema"
import * as AST from "effect/SchemaAST"
import * as checks from "../../../internal/checks.ts"
import type { Declaration } from "../declaration.ts"
import type { Wire } from "../schema/wire.ts"
import * as annotations from "./annotations.ts"
import type * as codec from "../schema/codec.ts"
import * as media from "../media.ts"

/** The successes, or the declared errors, that share a status. */
export interface Reply {
  readonly status: number
  /** It is sent with no body. */
  readonly empty: boolean
  readonly covers: (value: unknown) => boolean
  readonly codec: codec.Codec
}

export interface SharedResponseOptions {}

export interface ResponseOptions {}

export interface ResponseModel {
  /** The media types of a success, the preferred one first. None if no success has a body. */
  readonly produces: ReadonlyArray<string>
  /** Empty for a streaming method. */
  readonly successes: ReadonlyArray<Reply>
  readonly errors: ReadonlyArray<Reply>
  readonly stream: Streaming | undefined
}

export interface Streaming {
  readonly element: codec.Codec
  /** Any declared error: once a stream has begun, there is no status to tell them apart. */
  readonly error: codec.Codec
}

interface Role {
  readonly name: string
  readonly lowest: number
  readonly highest: number
  readonly fallback: (empty: boolean) => number
}

const success: Role = { name: "a success", lowest: 200, highest: 299, fallback: (empty) => (empty ? 204 : 200) }
const error: Role = { name: "an error", lowest: 400, highest: 599, fallback: () => 422 }

interface Alternative {
  readonly schema: Schema.Top
  readonly status: number | undefined
}

/** A union is taken apart, unless it is checked or transformed as a whole. A member's status beats its union's. */
const alternativesOf = (ast: AST.AST, inherited?: number): ReadonlyArray<Alternative> => {
  const status = annotations.statusOf(ast) ?? inherited
  if (ast.encoding === undefined && ast.checks === undefined) {
    if (AST.isNever(ast)) return []
    if (AST.isSuspend(ast)) return alternativesOf(ast.thunk(), status)
    if (AST.isUnion(ast)) return ast.types.flatMap((member) => alternativesOf(member, status))
  }
  return [{ schema: Schema.make<Schema.Top>(ast), status }]
}

const requireJson = (id: string, schema: Schema.Top): void => {
  if (annotations.isPlainJson(schema)) return
  throw new TypeError(`${id}: a schema asks for headers or a media type of its own, and only JSON is supported`)
}

const repliesOf = (id: string, wire: Wire, role: Role, whole: Schema.Top): ReadonlyArray<Reply> => {
  requireJson(id, whole)
  const groups: Array<{ readonly status: number; readonly empty: boolean; readonly members: Array<Schema.Top> }> = []
  for (const { schema, status: annotated } of alternativesOf(whole.ast)) {
    requireJson(id, schema)
    const empty = annotations.isEmpty(schema)
    const status = annotated ?? role.fallback(empty)
    if (!Number.isInteger(status) || status < role.lowest || status > role.highest) {
      checks.refuse(id, `the status of ${role.name}`, `from ${role.lowest} to ${role.highest}`, status)
    }
    if (!empty && (status === 204 || status === 205)) {
      throw new TypeError(`${id}: a response with status ${status} has no body, so its schema must be void`)
    }
    const group = groups.find((group) => group.status === status && group.empty === empty)
    if (group === undefined) groups.push({ status, empty, members: [schema] })
    else group.members.push(schema)
  }
  return (
    groups
      .map(({ empty, members, status }): Reply => {
        const schema = groups.length === 1 ? whole : members.length === 1 ? members[0]! : Schema.Union(members)
        return { status, empty, covers: Schema.is(schema), codec: wire.codec(schema, "response") }
      })
      // Void covers any value, so it is tried last.
      .toSorted((a, b) => Number(a.empty) - Number(b.empty))
  )
}

export const compileResponse = ({ label, method, wire }: Declaration): ResponseModel => {
  if (method.stream) requireJson(label, method.success)
  const successes = method.stream ? [] : repliesOf(label, wire, success, method.success)
  return {
    produces: method.stream ? [media.sse, media.ndjson] : successes.some(({ empty }) => !empty) ? [media.json] : [],
    successes,
    errors: repliesOf(label, wire, error, method.error),
    stream: method.stream
      ? { element: wire.codec(method.success, "response"), error: wire.codec(method.error, "response") }
      : undefined
  }
}

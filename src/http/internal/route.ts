/** The route model: all that is known of one method on the wire. Server, document and client read nothing else. */
import * as Schema from "effect/Schema"
import * as AST from "effect/SchemaAST"
import * as checks from "../../internal/checks.ts"
import type { Method } from "../../internal/method.ts"
import type { Any } from "../../internal/service.ts"
import * as annotations from "./annotations.ts"
import * as codec from "./codec.ts"
import * as media from "./media.ts"
import * as paths from "./paths.ts"

/** The successes, or the declared errors, that share a status. */
export interface Reply {
  readonly status: number
  /** It is sent with no body. */
  readonly empty: boolean
  readonly covers: (value: unknown) => boolean
  readonly codec: codec.Codec
}

export interface Route {
  readonly id: string
  readonly agent: Any
  readonly name: string
  readonly method: Method
  readonly verb: "POST"
  /** Percent-encoded. */
  readonly path: string
  /** The leading part of the path that holds no parameter, as plain segments. */
  readonly prefix: ReadonlyArray<string>
  /** Absent when the request needs no body. */
  readonly body: codec.Codec | undefined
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

const repliesOf = (id: string, role: Role, whole: Schema.Top): ReadonlyArray<Reply> => {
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
        return { status, empty, covers: Schema.is(schema), codec: codec.make(schema) }
      })
      // Void covers any value, so it is tried last.
      .toSorted((a, b) => Number(a.empty) - Number(b.empty))
  )
}

export const make = (agent: Any, name: string, method: Method): Route => {
  const id = `${agent.key}.${name}`
  requireJson(id, method.payload)
  if (method.stream) requireJson(id, method.success)
  const successes = method.stream ? [] : repliesOf(id, success, method.success)
  return {
    id,
    agent,
    name,
    method,
    verb: "POST",
    path: paths.format(id, [agent.key, name]),
    prefix: [agent.key],
    body: AST.isVoid(method.payload.ast) ? undefined : codec.make(method.payload),
    produces: method.stream ? [media.sse, media.ndjson] : successes.some(({ empty }) => !empty) ? [media.json] : [],
    successes,
    errors: repliesOf(id, error, method.error),
    stream: method.stream ? { element: codec.make(method.success), error: codec.make(method.error) } : undefined
  }
}

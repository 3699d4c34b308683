/** A success or error schema, taken apart into the cases that a response can be. */
import * as Effect from "effect/Effect"
import * as HttpApiSchema from "effect/http-api/HttpApiSchema"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import * as AST from "effect/SchemaAST"
import * as annotations from "./responseAnnotations.ts"
import type { Description } from "./responseOptions.ts"

export interface Parts {
  readonly body: unknown
  readonly headers: unknown
}

/** How a value holds a body and headers. */
export interface Envelope {
  readonly headers: Schema.Top
  /** Whether the value is one of this envelope, with such a body. */
  readonly holds: (value: unknown, isBody: (body: unknown) => boolean) => boolean
  readonly open: (value: unknown) => Effect.Effect<Parts, Schema.SchemaError>
  readonly close: (parts: Parts) => Effect.Effect<unknown, Schema.SchemaError>
}

export interface Alternative {
  readonly body: Schema.Top
  /** The member of the union that the body was found in. Its type is that of the method's value. */
  readonly member: Schema.Top
  /** The widest schema of a body that this one is part of. */
  readonly origin: Schema.Top
  readonly envelope: Envelope | undefined
  readonly status: number | annotations.Ranged | undefined
  readonly encoding: annotations.Encoding | undefined
  /** From the outermost schema inwards. */
  readonly descriptions: ReadonlyArray<Description>
}

const structural = ({ headers }: HttpApiSchema.WithHeaders<Schema.Top, Schema.Top>): Envelope => {
  const isHeaders = Schema.is(headers)
  return {
    headers,
    holds: (value, isBody) =>
      Predicate.hasProperty(value, HttpApiSchema.WithHeadersValueTypeId) &&
      isBody((value as unknown as Parts).body) &&
      isHeaders((value as unknown as Parts).headers),
    open: (value) => Effect.succeed(value as Parts),
    close: (parts) => Effect.succeed(HttpApiSchema.withHeaders(parts))
  }
}

const transformed = (schema: Schema.Top, headers: Schema.Top): Envelope => {
  const { transformation } = schema.ast.encoding![0]
  const alone = Schema.Unknown.pipe(Schema.decodeTo(Schema.Unknown, transformation as never))
  const open = Schema.encodeEffect(alone) as Envelope["open"]
  const isValue = Schema.is(schema)
  return {
    headers,
    holds: (value, isBody) => isValue(value) && isBody(Effect.runSync(open(value)).body),
    open,
    close: Schema.decodeEffect(alone)
  }
}

const unwrap = (schema: Schema.Top): readonly [body: Schema.Top, envelope: Envelope] | undefined => {
  if (HttpApiSchema.isWithHeaders(schema)) return [schema.schema, structural(schema)]
  const parts = HttpApiSchema.getEncodeToWithHeadersParts(schema)
  return parts && [parts.body, transformed(schema, parts.headers)]
}

/** `WithHeaders` keeps its parts on the schema and not in the tree, so a union's own members are preferred. */
const membersOf = (schema: Schema.Top, { types }: AST.Union): ReadonlyArray<Schema.Top> => {
  const known = Predicate.hasProperty(schema, "members") && Array.isArray(schema.members) ? schema.members : []
  return types.map((type, index) => (known[index]?.ast === type ? known[index] : Schema.make<Schema.Top>(type)))
}

/** A union is taken apart, unless it is checked or transformed as a whole. A member's word beats its union's. */
export const alternativesOf = (label: string, whole: Schema.Top): ReadonlyArray<Alternative> => {
  const visit = (schema: Schema.Top, outer: Partial<Alternative>): ReadonlyArray<Alternative> => {
    const { ast } = schema
    const description = annotations.descriptionOf(ast)
    const status = annotations.rangeOf(ast) ?? annotations.statusOf(ast)
    const encoding = annotations.encodingOf(schema)
    const here: Alternative = {
      body: schema,
      member: outer.member ?? schema,
      origin: outer.origin ?? schema,
      envelope: outer.envelope,
      status: status ?? outer.status,
      encoding: encoding ?? outer.encoding,
      descriptions: [...(outer.descriptions ?? []), ...(description ? [description] : [])]
    }
    const wrapped = unwrap(schema)
    if (wrapped !== undefined) {
      if (outer.envelope !== undefined) throw new TypeError(`${label}: a schema with headers holds another`)
      const [body, envelope] = wrapped
      // As in HttpApi, the wrapper's word beats its body's.
      return visit(body, { ...here, envelope, origin: body }).map((inner) => ({
        ...inner,
        status: status ?? inner.status,
        encoding: encoding ?? inner.encoding
      }))
    }
    if (annotations.isWithHeaders(ast)) {
      throw new TypeError(`${label}: WithHeaders must be the whole schema or a member of its union, and not suspended`)
    }
    if (annotations.isStreamSchema(ast)) {
      throw new TypeError(`${label}: a stream is declared by \`stream: true\` and the schema of its elements`)
    }
    if (ast.encoding !== undefined || ast.checks !== undefined) return [here]
    const inherited: Partial<Alternative> = { ...here, member: outer.member as Schema.Top }
    if (AST.isNever(ast)) return []
    if (AST.isSuspend(ast)) return visit(Schema.make<Schema.Top>(ast.thunk()), inherited)
    return AST.isUnion(ast) ? membersOf(schema, ast).flatMap((member) => visit(member, inherited)) : [here]
  }
  return visit(whole, {})
}

/** What stays the same when a schema is given a status, headers or another encoding. */
export const identityOf = ({ member }: Alternative): unknown => {
  const ast = AST.toType(member.ast)
  if (HttpApiSchema.isWithHeaders(member)) return member.headers
  return AST.resolveIdentifier(ast) ?? (AST.isObjects(ast) ? ast.propertySignatures : member.ast)
}

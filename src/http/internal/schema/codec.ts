/** How values become JSON: as `Schema.toCodecJson` has it, after a view has been taken. */
import * as Effect from "effect/Effect"
import { identity, memoize } from "effect/Function"
import * as Schema from "effect/Schema"
import * as AST from "effect/SchemaAST"
import { nextOf, soleMemberOf, toSchema } from "./ast.ts"
import { viewer, withNullAsAbsent } from "./directedView.ts"
import { withFormat } from "./formats.ts"
import { type Direction, isLeftOut } from "./marksAndDefaults.ts"
import { encodedBy, type Replace } from "./replacements.ts"

/** A schema and its parsers. Whoever runs them provides the schema's services. */
export interface Codec<A = unknown> {
  readonly schema: Schema.Top
  readonly decode: (json: unknown) => Effect.Effect<A, Schema.SchemaError>
  readonly encode: (value: A) => Effect.Effect<unknown, Schema.SchemaError>
}

/** What a codec was made from, which is what the document describes. */
export interface Origin {
  readonly ast: AST.AST
  readonly direction: Direction
}

/** By codec, and by its schema, which a copy of the codec shares. */
const origins = new WeakMap<object, Origin>()

export const originOf = (codec: Codec): Origin =>
  origins.get(codec) ?? origins.get(codec.schema) ?? { ast: codec.schema.ast, direction: "request" }

const sources = new WeakMap<AST.AST, AST.AST>()

/** The field that one in a codec's schema was derived from. Parameters are described by such fields. */
export const sourceOf = (field: AST.AST): AST.AST => sources.get(field) ?? field

const structOf = (ast: AST.AST, replace: Replace): AST.Objects | undefined => {
  const form = replace(ast)
  const next = nextOf(form) ?? soleMemberOf(form)
  return next !== undefined ? structOf(next, replace) : AST.isObjects(form) ? form : undefined
}

const noteSources = (source: AST.AST, derived: AST.AST, replace: Replace): void => {
  const pairs = new Map([[derived, source]])
  for (const [to, from] of pairs) {
    const originals = new Map(structOf(from, replace)?.propertySignatures.map(({ name, type }) => [name, type]))
    for (const { name, type } of structOf(to, identity)?.propertySignatures ?? []) {
      const original = originals.get(name)
      if (original === undefined || original === type || sources.has(type) || AST.isVoid(type)) continue
      sources.set(type, original)
      pairs.set(type, original)
    }
  }
}

type Parser = (input: unknown, options?: AST.ParseOptions) => Effect.Effect<unknown, Schema.SchemaError>

const everyFault: AST.ParseOptions = { errors: "all" }

/** Effect parses a struct faster when it may stop at the first fault, so the others are sought only once there is one. */
const lazily = (make: () => Parser, makeSecond = make): Parser => {
  let first: Parser | undefined
  let second: Parser | undefined
  return (input) => Effect.catchEager((first ??= make())(input), () => (second ??= makeSecond())(input, everyFault))
}

/** Nothing is derived until a codec is used, and then once. */
export const maker = (
  replace: Replace,
  direction: Direction | undefined,
  omits = (field: AST.AST): boolean => direction !== undefined && isLeftOut(field, direction)
): ((ast: AST.AST) => Codec) => {
  const view = viewer((ast) => withFormat(replace(ast), direction === "request"), omits)
  return memoize((ast: AST.AST): Codec => {
    const origin: Origin = { ast, direction: direction ?? "request" }
    let derived: Schema.Codec<unknown, unknown> | undefined
    const schema = () => {
      if (derived !== undefined) return derived
      derived = Schema.toCodecJson(toSchema(view(ast)))
      origins.set(derived, origin)
      noteSources(ast, derived.ast, replace)
      return derived
    }
    // Only what was refused is read leniently, so a valid request never goes to another member of a union.
    const lenient = () => (direction === "request" ? toSchema(withNullAsAbsent(schema().ast)) : schema())
    const codec: Codec = {
      get schema() {
        return schema()
      },
      decode: lazily(
        () => Schema.decodeUnknownEffect(schema()),
        () => Schema.decodeUnknownEffect(lenient())
      ),
      encode: lazily(() => Schema.encodeUnknownEffect(schema()))
    }
    origins.set(codec, origin)
    return codec
  })
}

/** For a schema of the library's own. `linkOf` gives the JSON form of a declared type, or nothing to leave it as it is. */
export const makeWith = <S extends Schema.Top>(
  schema: S,
  linkOf: (ast: AST.Declaration) => AST.Link | undefined
): Codec<S["Type"]> =>
  maker((ast) => {
    const link = AST.isDeclaration(ast) && ast.encoding === undefined ? linkOf(ast) : undefined
    return link === undefined ? ast : encodedBy(ast, link)
  }, undefined)(schema.ast)

/** For a schema whose encoded side is sent as it is, such as bytes. */
export const withoutJsonForm = (schema: Schema.Top, options?: AST.ParseOptions): Codec => ({
  schema,
  decode: Schema.decodeUnknownEffect(toSchema(schema.ast), options),
  encode: Schema.encodeUnknownEffect(toSchema(schema.ast))
})

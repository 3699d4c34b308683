/** A schema as one direction of the wire has it. What needs no change keeps its identity. */
import * as Effect from "effect/Effect"
import { memoize } from "effect/Function"
import * as Option from "effect/Option"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import * as AST from "effect/SchemaAST"
import * as SchemaGetter from "effect/SchemaGetter"
import {
  anything,
  asOptional,
  isOptionalOnWire,
  jsonLinkOf,
  mapChildren,
  mapTarget,
  through,
  toSchema,
  withChanges,
  withLinks
} from "./ast.ts"
import { defaultOf, withoutUndefined } from "./marksAndDefaults.ts"
import type { Replace } from "./replacements.ts"

type Rewrite = (ast: AST.AST) => AST.AST

/** Void takes any value, and tells whoever lists a struct's fields that this one holds nothing. */
const dropped = through(asOptional(Schema.Void.ast), anything, SchemaGetter.omit(), SchemaGetter.omit())

const unlessUndefined = SchemaGetter.transformOptional(Option.filter(Predicate.isNotUndefined))

/** Effect would send `undefined` as `null`, which in `optional(NullOr(...))` is another value. */
const omitUndefined: Rewrite = (field) => {
  if (field.encoding !== undefined) return mapTarget(field, omitUndefined)
  const defined = withoutUndefined(field)
  return defined === field ? field : through(anything, defined, SchemaGetter.passthrough(), unlessUndefined)
}

/** To Effect, a struct with no fields is anything but null. */
const isObject = Schema.makeFilter(Predicate.isObject, { expected: "object" })

export const viewer = (replace: Replace, isLeftOut: (field: AST.AST) => boolean): Rewrite => {
  const fieldsOf = (ast: AST.Objects, rewrite: Rewrite): ReadonlyArray<AST.PropertySignature> => {
    const all = AST.mapOrSame(ast.propertySignatures, (field) =>
      withChanges(field, { type: isLeftOut(field.type) ? dropped : rewrite(field.type) })
    )
    const kept = all.filter(({ type }) => type !== dropped)
    // An unknown key is dropped, except by a record and by a struct with no fields.
    return kept.length === all.length || kept.length === 0 || ast.indexSignatures.length > 0 ? all : kept
  }

  const withChildren = (ast: AST.AST, rewrite: Rewrite, rewriteField: Rewrite): AST.AST =>
    mapChildren(ast, rewrite, (struct) => fieldsOf(struct, rewriteField))

  /** Fields are left out on both sides of a transformation, so that none can carry them across. */
  const withStages = (ast: AST.AST, rewriteLast: Rewrite): AST.AST => {
    const links = ast.encoding ?? []
    const rewritten = links.map((link, index) =>
      withChanges(link, { to: (index === links.length - 1 ? rewriteLast : beforeWire)(link.to) })
    )
    const own = withChildren(ast, beforeWire, beforeWire)
    return rewritten.every((link, index) => link === links[index]) ? own : withLinks(own, rewritten)
  }

  const beforeWire: Rewrite = memoize((ast: AST.AST) => withStages(ast, beforeWire))

  const field: Rewrite = memoize((ast: AST.AST) => {
    const fallback = defaultOf(ast)
    if (fallback === undefined) return omitUndefined(onWire(ast))
    const value = Effect.asSome(fallback.value)
    return through(
      AST.toType(ast),
      asOptional(onWire(fallback.present)),
      SchemaGetter.transformOptionalEffect((given) => (Option.isSome(given) ? Effect.succeed(given) : value)),
      fallback.isSent ? SchemaGetter.passthrough() : SchemaGetter.omit()
    )
  })

  const finished = new WeakSet<AST.AST>()

  /** The JSON form of a declared type can hold types to replace, beside its parameters. */
  const withJsonForm = (ast: AST.Declaration): AST.AST => {
    const linkOf = jsonLinkOf(ast)
    if (linkOf === undefined) return ast
    const toCodecJson = (parameters: ReadonlyArray<Schema.Top>) => {
      for (const parameter of parameters) finished.add(parameter.ast)
      const link = linkOf(parameters)
      return link && new AST.Link(onWire(link.to), link.transformation)
    }
    return withChanges(ast, { annotations: { ...ast.annotations, toCodecJson } })
  }

  const rewrite = memoize((source: AST.AST): AST.AST => {
    const ast = replace(source)
    if (ast.encoding !== undefined) return withStages(ast, onWire)
    if (AST.isObjects(ast) && ast.propertySignatures.length + ast.indexSignatures.length === 0) {
      return withChanges(ast, { checks: [isObject, ...(ast.checks ?? [])] })
    }
    const own = withChildren(ast, onWire, field)
    return AST.isDeclaration(own) ? withJsonForm(own) : own
  })

  const onWire: Rewrite = (ast) => (finished.has(ast) ? ast : rewrite(ast))

  return onWire
}

const unlessNull = SchemaGetter.transformOptional(Option.filter(Predicate.isNotNull))

const skipNull = (field: AST.AST): AST.AST =>
  field.encoding === undefined
    ? through(field, anything, unlessNull, SchemaGetter.passthrough())
    : mapTarget(field, skipNull)

const fieldOf = (field: AST.PropertySignature): AST.PropertySignature => {
  const type = withNullAsAbsent(field.type)
  const skips = isOptionalOnWire(type) && !Schema.is(toSchema(AST.toEncoded(field.type)))(null)
  return withChanges(field, { type: skips ? skipNull(type) : type })
}

/** A JSON codec in which null is a missing key, in each optional field that has no other meaning for it. */
export const withNullAsAbsent: (ast: AST.AST) => AST.AST = memoize((ast: AST.AST) =>
  ast.encoding === undefined
    ? mapChildren(ast, withNullAsAbsent, (struct) => AST.mapOrSame(struct.propertySignatures, fieldOf))
    : mapTarget(ast, withNullAsAbsent)
)

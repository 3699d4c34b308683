/** Reading and changing the nodes of a schema. */
import { memoize } from "effect/Function"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import * as AST from "effect/SchemaAST"
import type * as SchemaGetter from "effect/SchemaGetter"
import * as SchemaTransformation from "effect/SchemaTransformation"
import { copyNode } from "../../../internal/runtime/astNodes.ts"

export type Annotations = { readonly [key: string]: unknown }

export const toSchema = (ast: AST.AST) => Schema.make<Schema.Codec<unknown, unknown>>(ast)

/** A node in which nothing changes keeps its identity. */
export const withChanges = <A extends object>(node: A, changes: Partial<A>): A =>
  (Object.keys(changes) as Array<keyof A>).every((key) => changes[key] === node[key]) ? node : copyNode(node, changes)

export const withLinks = (ast: AST.AST, links: ReadonlyArray<AST.Link>): AST.AST =>
  withChanges(ast, { encoding: links.length === 0 ? undefined : (links as AST.Encoding) })

/** Changes what a transformed schema is finally encoded to. */
export const mapTarget = (ast: AST.AST, f: (target: AST.AST) => AST.AST): AST.AST => {
  const last = ast.encoding?.at(-1)
  const target = last && f(last.to)
  if (last === undefined || target === last.to) return ast
  return withLinks(ast, ast.encoding!.with(-1, new AST.Link(target!, last.transformation)))
}

export const isOptionalOnWire = (ast: AST.AST): boolean =>
  ast.encoding === undefined ? AST.isOptional(ast) : isOptionalOnWire(ast.encoding.at(-1)!.to)

export const isNothing = (ast: AST.AST): boolean => AST.isNull(ast) || AST.isUndefined(ast) || AST.isVoid(ast)

export const asOptional = (ast: AST.AST): AST.AST => Schema.optionalKey(toSchema(ast)).ast

type Getter = SchemaGetter.Getter<unknown, unknown>

export const anything = asOptional(AST.any)

export const through = (type: AST.AST, to: AST.AST, decode: Getter, encode: Getter): AST.AST =>
  withLinks(type, [new AST.Link(to, SchemaTransformation.makeTransformation({ decode, encode }))])

/** Rewrites the schemas directly inside one, and leaves its encoding as it is. */
export const mapChildren = (
  ast: AST.AST,
  rewrite: (ast: AST.AST) => AST.AST,
  fieldsOf: (struct: AST.Objects) => ReadonlyArray<AST.PropertySignature>
): AST.AST => {
  const all = (asts: ReadonlyArray<AST.AST>) => AST.mapOrSame(asts, rewrite)
  switch (ast._tag) {
    case "Declaration":
      return withChanges(ast, { typeParameters: all(ast.typeParameters) })
    case "Arrays":
      return withChanges(ast, { elements: all(ast.elements), rest: all(ast.rest) })
    case "Objects":
      return withChanges(ast, {
        propertySignatures: fieldsOf(ast),
        indexSignatures: AST.mapOrSame(ast.indexSignatures, (each) => withChanges(each, { type: rewrite(each.type) }))
      })
    case "Union":
      return withChanges(ast, { types: all(ast.types) })
    case "Suspend":
      return new AST.Suspend(() => rewrite(ast.thunk()), ast.annotations, undefined, ast.encoding, ast.context)
    default:
      return ast
  }
}

export const asRequired = (ast: AST.AST): AST.AST => {
  const { context } = ast
  const own = context?.isOptional ? withChanges(ast, { context: withChanges(context, { isOptional: false }) }) : ast
  return mapTarget(own, asRequired)
}

/** `annotate` writes to a schema's last check, so a later check would hide what was said before it. */
export const annotationsOf = (ast: AST.AST): Annotations => {
  const ofChecks = (checks: ReadonlyArray<AST.Check<unknown>>): Array<Annotations | undefined> =>
    checks.flatMap((check) => [...("checks" in check ? ofChecks(check.checks) : []), check.annotations])
  return ast.checks === undefined
    ? (ast.annotations ?? {})
    : Object.assign({}, ast.annotations, ...ofChecks(ast.checks))
}

/** How a declared type, such as `Option`, makes its JSON form from those of its parameters. */
export const jsonLinkOf = (ast: AST.Declaration) => {
  const link = ast.annotations?.toCodecJson ?? ast.annotations?.toCodec
  return Predicate.isFunction(link)
    ? (link as (parameters: ReadonlyArray<Schema.Top>) => AST.Link | undefined)
    : undefined
}

const declaredForm = memoize((ast: AST.Declaration) => jsonLinkOf(ast)?.(ast.typeParameters.map(toSchema))?.to ?? null)

/** The next schema on the way from a value to its JSON, unless this one is the last. */
export const nextOf = (ast: AST.AST): AST.AST | undefined => {
  if (ast.encoding !== undefined) return ast.encoding.at(-1)!.to
  if (AST.isSuspend(ast)) return ast.thunk()
  return AST.isDeclaration(ast) ? (declaredForm(ast) ?? undefined) : undefined
}

/** The one member of a union that is otherwise only null or undefined. */
export const soleMemberOf = (ast: AST.AST): AST.AST | undefined => {
  const members = AST.isUnion(ast) ? ast.types.filter((member) => !isNothing(member)) : []
  return members.length === 1 ? members[0] : undefined
}

const structure = ["_tag", "run", "literal", "enums", "parts", "elements", "rest", "types", "typeParameters"]

const isSamePart = (a: unknown, b: unknown): boolean => {
  if (a === b) return true
  if (Array.isArray(a) && Array.isArray(b)) return a.length === b.length && a.every((x, i) => isSamePart(x, b[i]))
  if (!Predicate.isObject(a) || !Predicate.isObject(b)) return false
  if (AST.isAST(a) && AST.isAST(b)) return AST.isOptional(a) === AST.isOptional(b) && isCopyOf(a, b)
  return "type" in a && ["name", "parameter", "type"].every((key) => isSamePart(a[key], b[key]))
}

const testOf = (check: AST.Check<unknown>): unknown => ("checks" in check ? check.checks : check.run)

/** Whether `copy` is `original` but for its annotations, its key and further checks. */
export const isCopyOf = (copy: AST.AST, original: AST.AST): boolean =>
  [...structure, "propertySignatures", "indexSignatures"].every((key) =>
    isSamePart(Reflect.get(copy, key), Reflect.get(original, key))
  ) &&
  (original.checks ?? []).every((check) => copy.checks?.some((other) => testOf(other) === testOf(check))) &&
  copy.encoding?.length === original.encoding?.length &&
  (copy.encoding ?? []).every((link, index) => link.transformation === original.encoding![index]!.transformation)

/** What a field says about who may send it, and about its absence. The codec and the document both ask here. */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { memoize } from "effect/Function"
import * as Option from "effect/Option"
import * as Predicate from "effect/Predicate"
import * as AST from "effect/SchemaAST"
import * as SchemaGetter from "effect/SchemaGetter"
import type * as SchemaIssue from "effect/SchemaIssue"
import * as SchemaParser from "effect/SchemaParser"
import { annotationsOf, asRequired, isCopyOf, mapTarget, nextOf, toSchema, withChanges, withLinks } from "./ast.ts"

/** Read-only, write-only and defaulted fields make a schema differ between the two. */
export type Direction = "request" | "response"

const marks = ["readOnly", "writeOnly", "hidden"] as const

type Mark = (typeof marks)[number]

/** The schemas that a value of this one is, rather than holds. */
const formsOf = (ast: AST.AST): ReadonlyArray<AST.AST> => [
  ...(ast.encoding?.map((link) => link.to) ?? [nextOf(ast)].filter(Predicate.isNotUndefined)),
  ...(AST.isUnion(ast) ? ast.types : [])
]

const hasMark = (ast: AST.AST, mark: Mark, seen: Set<AST.AST>): boolean => {
  const said = ast.context?.annotations?.[mark] ?? annotationsOf(ast)[mark]
  if (Predicate.isBoolean(said)) return said
  return formsOf(ast).some((form) => !seen.has(form) && hasMark(form, mark, seen.add(form)))
}

export const marksOf = memoize((ast: AST.AST): ReadonlyArray<Mark> => {
  return marks.filter((mark) => hasMark(ast, mark, new Set()))
})

export const isLeftOut = (field: AST.AST, direction: Direction): boolean =>
  marksOf(field).includes(direction === "request" ? "readOnly" : "writeOnly")

const maxSuspended = 20_000

/** Whether a value can hold a field that is left out. A schema with no end is taken to. */
export const leavesOut = (root: AST.AST, direction: Direction): boolean => {
  const reached = new Set([root])
  let suspended = 0
  for (const ast of reached) {
    if (AST.isSuspend(ast) && ++suspended > maxSuspended) return true
    const fields = AST.isObjects(ast) ? [...ast.propertySignatures, ...ast.indexSignatures].map(({ type }) => type) : []
    if (fields.some((field) => isLeftOut(field, direction))) return true
    const items = AST.isArrays(ast) ? [...ast.elements, ...ast.rest] : AST.isDeclaration(ast) ? ast.typeParameters : []
    for (const inner of [...formsOf(ast), ...fields, ...items]) reached.add(inner)
  }
  return false
}

const checked = new WeakSet<AST.AST>()

/** Throws if leaving a field out would give a value that is not of its type, or if a mark is not on a field. */
export const refuseMisplacedMarks = (root: AST.AST, direction: Direction): void => {
  const refuse = (path: string, complaint: string) => {
    throw new TypeError(`AgentApi.make: in a ${direction}, ${path || "the whole value"} ${complaint}`)
  }
  if (direction === "response" && isLeftOut(root, direction)) refuse("", "is writeOnly, so it cannot be sent")
  const reached = new Map([[root, ""]])
  let suspended = 0
  for (const [ast, outer] of reached) {
    if (checked.has(ast)) continue
    const path = AST.resolveIdentifier(ast) ?? outer
    if (AST.isSuspend(ast) && ++suspended > maxSuspended) {
      refuse(path.slice(0, 60), "has no end: Schema.suspend must give an existing schema, not make a new one")
    }
    const reach = (inner: AST.AST, at: string) => reached.has(inner) || reached.set(inner, at)
    for (const form of formsOf(ast)) reach(form, path)
    for (const { name, type } of AST.isObjects(ast) ? ast.propertySignatures : []) {
      const at = path === "" ? String(name) : `${path}.${String(name)}`
      const [mark, ...others] = marksOf(type)
      if (mark === "readOnly" && others[0] === "writeOnly") refuse(`the field "${at}"`, "is readOnly and writeOnly")
      if (mark !== undefined && !AST.isOptional(type)) {
        refuse(`the field "${at}"`, `is ${mark}, so it must be optional in its type: use Field.${mark}`)
      }
      reach(type, at)
    }
    const values = AST.isObjects(ast) ? ast.indexSignatures.map(({ type }) => type) : []
    for (const item of AST.isArrays(ast) ? [...ast.elements, ...ast.rest] : values) {
      const [mark] = marksOf(item)
      if (mark !== undefined)
        refuse(`"${path}[]"`, `is ${mark}, which only a field can be: mark the field that holds it`)
      reach(item, `${path}[]`)
    }
  }
  for (const ast of reached.keys()) checked.add(ast)
}

/** `Schema.optional` allows `undefined`, which on the wire is a missing key. */
export const withoutUndefined = memoize((field: AST.AST): AST.AST => {
  const strip = (ast: AST.AST): AST.AST => {
    if (!AST.isUnion(ast) || ast.encoding !== undefined || AST.resolveIdentifier(ast) !== undefined) return ast
    const defined = ast.types.filter((member) => !AST.isUndefined(member) || member.encoding !== undefined)
    return withChanges(ast, { types: AST.mapOrSame(defined.length < ast.types.length ? defined : ast.types, strip) })
  }
  if (field.encoding !== undefined) return mapTarget(field, withoutUndefined)
  return AST.isOptional(field) ? strip(field) : field
})

export interface Default {
  /** The field as it would be if it were required. */
  readonly present: AST.AST
  readonly value: Effect.Effect<unknown, SchemaIssue.Issue>
  /** False if the default is computed each time. */
  readonly isConstant: boolean
  /** False with `encodingStrategy: "omit"`. */
  readonly isSent: boolean
}

const probe = Symbol("probe")

/** Effect does not label a default, so it is known by what it does: it fills a gap, and changes nothing else. */
const fallbackOf = ({ to, transformation }: AST.Link) => {
  if (!AST.isOptional(to) || transformation._tag === "Middleware") return undefined
  const { decode, encode } = transformation
  if (decode._tag !== "TransformOptionalEffect") return undefined
  const given = (effect: Effect.Effect<Option.Option<unknown>, unknown, unknown>) =>
    Exit.isExit(effect) && Exit.isSuccess(effect) ? (effect.value as Option.Option<unknown>) : Option.none()
  try {
    if (Option.getOrUndefined(given(decode.transform(Option.some(probe), {}))) !== probe) return undefined
    const isSent = encode._tag === "Passthrough"
    if (!isSent && !(encode._tag === "TransformOptional" && Option.isNone(encode.transform(Option.some(probe))))) {
      return undefined
    }
    const fallback = SchemaGetter.run(decode, Option.none(), {})
    const isConstant = Exit.isExit(fallback)
    return isConstant && Option.isNone(given(fallback)) ? undefined : { isConstant, isSent }
  } catch {
    // A transformation of the user's own, which expects a real value.
    return undefined
  }
}

const findDefault = memoize((field: AST.AST): Default | null => {
  const links = field.encoding ?? []
  const index = links.findIndex((link) => fallbackOf(link) !== undefined)
  if (index < 0 || !AST.isOptional(links.at(-1)!.to)) return null
  const link = links[index]!
  // Effect's defaults repeat the field's encoded side, which has lost the names and annotations of its types.
  const before = asRequired(withLinks(field, links.slice(0, index)))
  const repeated = withoutUndefined(link.to)
  const copies = [repeated, ...(AST.isUnion(repeated) && repeated.types.length === 1 ? repeated.types : [])]
  const isRepeat = index === links.length - 1 && copies.some((copy) => isCopyOf(AST.toEncoded(before), copy))
  const { isConstant, isSent } = fallbackOf(link)!
  const decode = SchemaParser.decodeUnknownEffect(toSchema(new AST.Objects([{ name: "field", type: field }], [])))
  return {
    present: isRepeat ? before : asRequired(withoutUndefined(field)),
    value: Effect.suspend(() => Effect.map(decode({}), (struct) => (struct as { field: unknown }).field)),
    isConstant,
    isSent
  }
})

export const defaultOf = (field: AST.AST): Default | undefined => findDefault(field) ?? undefined

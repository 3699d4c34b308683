/** The types whose JSON form is not the one that Effect gives them. */
import { memoize } from "effect/Function"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import * as AST from "effect/SchemaAST"
import * as SchemaTransformation from "effect/SchemaTransformation"
import * as checks from "../../../internal/definition/optionChecks.ts"
import { asOptional, isCopyOf, withChanges, withLinks } from "./ast.ts"
import { dateTimeCheck, formatCheck } from "./formats.ts"

/** A type, and the schema that stands for it on the wire. */
export interface Replacement {
  readonly type: Schema.Top
  readonly wire: Schema.Top
}

/** Gives a schema with the encoding that the API wants for it. It is not applied to its own result. */
export type Replace = (ast: AST.AST) => AST.AST

export const encodedBy = (ast: AST.AST, { to, transformation }: AST.Link): AST.AST =>
  withLinks(AST.toType(ast), [new AST.Link(AST.isOptional(ast) ? asOptional(to) : to, transformation)])

const formatted = (format: string, expected: string, check: AST.Filter<string>, from: Schema.Top): Schema.Top => {
  const text = Schema.String.annotate({ expected, format }).check(check.annotate({ expected }))
  return Schema.make(withLinks(from.ast, [new AST.Link(text.ast, from.ast.encoding![0].transformation)]))
}

/** What `format: duration` allows, with fractions of a second, and without years and months, whose length varies. */
const duration = /^P(?!$)(?:\d+W|(?:\d+D)?(?:T(?!$)(?:\d+H)?(?:\d+M)?(?:\d+(?:\.\d{1,9})?S)?)?)$/

const aDuration = "an ISO 8601 duration with no sign, years or months, such as PT1M30S"

const instant = (from: Schema.Top) =>
  formatted("date-time", "an RFC 3339 date and time, such as 2030-01-31T12:00:00Z", dateTimeCheck, from)

const builtIn: ReadonlyArray<Replacement> = [
  {
    type: Schema.Duration,
    wire: formatted(
      "duration",
      aDuration,
      formatCheck(aDuration, (text) => duration.test(text)),
      Schema.DurationFromIsoString
    )
  },
  { type: Schema.Date, wire: instant(Schema.DateFromString) },
  { type: Schema.DateTimeUtc, wire: instant(Schema.DateTimeUtcFromString) }
]

/** `Schema.encodeKeys` repeats the fields' encoded sides, without their marks and defaults. This puts the fields back. */
const withRenamedFields = (ast: AST.AST): AST.AST => {
  const [link, ...further] = ast.encoding ?? []
  if (!AST.isObjects(ast) || link === undefined || further.length > 0) return ast
  const { to, transformation } = link
  if (!AST.isObjects(to) || to.encoding !== undefined || transformation._tag === "Middleware") return ast
  const { decode, encode } = transformation
  const fields = ast.propertySignatures
  if (encode._tag !== "Transform" || decode._tag !== "Transform") return ast
  if (to.propertySignatures.length !== fields.length) return ast
  const probes = fields.map(() => Symbol("probe"))
  try {
    const renamed = encode.transform(Object.fromEntries(fields.map(({ name }, index) => [name, probes[index]])))
    const restored = decode.transform(renamed)
    const isRenaming = to.propertySignatures.every(
      ({ name, type }, index) =>
        renamed[name] === probes[index] &&
        restored[fields[index]!.name] === probes[index] &&
        AST.isOptional(type) === AST.isOptional(AST.toEncoded(fields[index]!.type)) &&
        isCopyOf(AST.toEncoded(fields[index]!.type), type)
    )
    if (!isRenaming) return ast
  } catch {
    // A transformation of the user's own, which expects real values.
    return ast
  }
  const propertySignatures = to.propertySignatures.map(({ name }, index) => ({ name, type: fields[index]!.type }))
  return encodedBy(ast, new AST.Link(withChanges(to, { propertySignatures }), transformation))
}

const isUseOf = (ast: AST.AST, type: AST.AST): boolean =>
  ast._tag === type._tag &&
  (AST.isDeclaration(type) || AST.resolveIdentifier(ast) === AST.resolveIdentifier(type)) &&
  isCopyOf(ast, type)

export const replacer = (own: ReadonlyArray<Replacement>): Replace => {
  const isPair = (each: unknown) => Predicate.isObject(each) && [each.type, each.wire].every(Schema.isSchema)
  if (!Array.isArray(own) || !own.every(isPair)) {
    checks.refuse("AgentApi.make", "replace", "an array of what Field.replace gives", own)
  }
  for (const [index, { type, wire }] of own.entries()) {
    const refuse = (complaint: string) => {
      throw new TypeError(`AgentApi.make: replace[${index}] ${complaint}`)
    }
    if (!AST.isDeclaration(type.ast) && AST.resolveIdentifier(type.ast) === undefined) {
      refuse("must replace a class, a declared type such as Schema.Date, or a schema with an identifier")
    }
    if (isUseOf(wire.ast, type.ast)) refuse("replaces a type with itself")
    if (own.slice(0, index).some((earlier) => isUseOf(type.ast, earlier.type.ast))) refuse("replaces a type again")
  }
  const all = [...own, ...builtIn]
  return memoize((ast: AST.AST): AST.AST => {
    const found = all.find(({ type }) => isUseOf(ast, type.ast))
    if (found === undefined) return withRenamedFields(ast)
    return encodedBy(ast, new AST.Link(found.wire.ast, SchemaTransformation.passthrough()))
  })
}

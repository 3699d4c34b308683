/** Checks of values against the type side of a method's schemas. Nothing is decoded or copied. */
import * as Predicate from "effect/Predicate"
import * as Result from "effect/Result"
import * as Schema from "effect/Schema"
import * as AST from "effect/SchemaAST"

type Guard = (value: unknown) => boolean

const primitives: Partial<Record<AST.AST["_tag"], Guard>> = {
  String: Predicate.isString,
  Number: Predicate.isNumber,
  Boolean: Predicate.isBoolean,
  Void: Predicate.isUndefined
}

const noOptions: AST.ParseOptions = {}

const passes = (checks: ReadonlyArray<AST.Check<unknown>>, value: unknown, ast: AST.AST): boolean => {
  for (let i = 0; i < checks.length; i++) {
    const check = checks[i]!
    if (check._tag === "Filter" ? check.run(value, ast, noOptions) : !passes(check.checks, value, ast)) return false
  }
  return true
}

const structGuard = ({
  checks,
  encodingChecks,
  indexSignatures,
  propertySignatures
}: AST.Objects): Guard | undefined => {
  const fields = propertySignatures.map(({ name, type }) => ({ name, fits: quickGuard(type)! }))
  // A check of the whole would have to be given a copy without the unknown keys.
  if (checks || encodingChecks || indexSignatures.length > 0 || fields.some(({ fits }) => !fits)) return undefined
  return (value) => {
    if (!Predicate.isObject(value)) return false
    for (let i = 0; i < fields.length; i++) {
      const { name, fits } = fields[i]!
      if (!Object.hasOwn(value, name) || !fits(value[name])) return false
    }
    return true
  }
}

/**
 * Accepts the usual values of the usual payloads, primitives and structs of them, without the copy that Effect's parser
 * makes. It never has the last word on a value that it does not accept.
 */
const quickGuard = (ast: AST.AST): Guard | undefined => {
  if (ast._tag === "Objects") return structGuard(ast)
  const isKind = primitives[ast._tag]
  const checks = ast.checks
  return isKind === undefined || checks === undefined ? isKind : (value) => isKind(value) && passes(checks, value, ast)
}

export const makeGuard = (schema: Schema.Top): Guard => {
  const full = Schema.is(schema)
  const quick = quickGuard(AST.toType(schema.ast))
  return quick === undefined ? full : (value) => quick(value) || full(value)
}

/** Says all that is wrong with a value, or nothing if it fits. */
export const faultsOf = (schema: Schema.Top, value: unknown): string | undefined => {
  const result = Schema.decodeUnknownResult(Schema.toType(schema))(value, { errors: "all" })
  return Result.isFailure(result) ? result.failure.message : undefined
}

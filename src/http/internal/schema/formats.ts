/** Holds a value to the `format` that the document shows for it. */
import { memoize } from "effect/Function"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import * as AST from "effect/SchemaAST"
import * as SchemaGetter from "effect/SchemaGetter"
import { mapChildren, mapTarget, through, withChanges, withLinks } from "./ast.ts"
import { annotationOf } from "./jsonShape.ts"

/** `Date` would read "30 February" as a day in March. */
const isDate = (text: string): boolean =>
  /^\d{4}-\d\d-\d\d$/.test(text) && new Date(text).getUTCDate() === Number(text.slice(8))

/** With no offset, `Date` would read it in the server's zone. */
const time = /^([01]\d|2[0-3]):[0-5]\d:([0-5]\d|60)(\.\d+)?(Z|[+-]([01]\d|2[0-3]):[0-5]\d)$/i

const isDateTime = (text: string): boolean =>
  isDate(text.slice(0, 10)) && /^.{10}[T ]/i.test(text) && time.test(text.slice(11))

const matching = (pattern: RegExp) => (text: string) => pattern.test(text)

/** Its message says more than "Expected string", which is what `expected` would replace. */
const rule = <A>(expected: string, test: (value: A) => boolean): AST.Filter<A> =>
  Schema.makeFilter<A>((value) => test(value) || `Expected ${expected}`)

const safeRange = `an integer from -${Number.MAX_SAFE_INTEGER} to ${Number.MAX_SAFE_INTEGER}`

const ofTexts = new Map<unknown, AST.Filter<string>>(
  Object.entries({
    "date-time": rule("an RFC 3339 date and time, such as 2030-01-31T12:00:00Z", isDateTime),
    date: rule("a date, such as 2030-01-31", isDate),
    time: rule("a time with an offset, such as 12:00:00Z", matching(time)),
    duration: rule(
      "an ISO 8601 duration, such as PT1M30S",
      matching(/^P(?!$)(\d+Y)?(\d+M)?(\d+W)?(\d+D)?(T(?!$)(\d+H)?(\d+M)?(\d+(\.\d+)?S)?)?$/)
    ),
    uuid: rule("a UUID", matching(/^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i)),
    email: rule("an email address", matching(/^("[^"]*"|[^\s@]+)@[^\s@]+$/)),
    uri: rule("an absolute URI", matching(/^[a-z][a-z\d+.-]*:\S*$/i)),
    hostname: rule("a host name", matching(/^(?=.{1,254}$)((?!-)[a-z\d-]{1,63}(?<!-)(\.|$))+$/i)),
    ipv4: rule("an IPv4 address", matching(/^((25[0-5]|(2[0-4]|1\d|[1-9])?\d)(\.(?!$)|$)){4}$/)),
    ipv6: rule("an IPv6 address", (text: string) => /^[\da-f:.]+$/i.test(text) && URL.canParse(`http://[${text}]`))
  })
)

const ofNumbers = new Map<unknown, AST.Filter<number>>(
  Object.entries({
    int32: rule("a 32-bit integer", (value: number) => (value | 0) === value),
    int64: rule(safeRange, Number.isSafeInteger)
  })
)

const runs = new Set<unknown>([...ofTexts.values(), ...ofNumbers.values()].map(({ run }) => run))

/** Makes the check of a built-in type's text. */
export const formatCheck = (expected: string, test: (text: string) => boolean): AST.Filter<string> => {
  const check = rule(expected, test)
  runs.add(check.run)
  return check
}

const isFormatCheck = (check: AST.Check<unknown>): boolean => "run" in check && runs.has(check.run)

export const isFormatted = (ast: AST.AST): boolean => ast.checks?.some(isFormatCheck) === true

const idOf = (check: AST.Check<unknown>): unknown => check.annotations?.representation?.id

/** A pattern, or a check of the user's own, already says what they mean by the format. */
const definesFormat = (check: AST.Check<unknown>): boolean =>
  idOf(check) === undefined || /isPattern$|is[UG]UID$|isInt(32)?$/.test(String(idOf(check)))

/** It goes first, since Effect takes a schema's annotations from its last check. */
const withCheck = (
  ast: AST.AST,
  check: AST.Filter<string> | AST.Filter<number>,
  others: ReadonlyArray<AST.Check<unknown>> = ast.checks ?? []
) =>
  withChanges(ast, {
    checks: [others.length > 0 ? check : withChanges(check, { annotations: ast.annotations }), ...others] as AST.Checks
  })

const instants = [Schema.DateFromString, Schema.DateTimeUtcFromString].map(({ ast }) => ast.encoding![0].transformation)

/** Whether its text is read by `Date`, which makes something of almost any. */
export const isInstant = (ast: AST.AST): boolean => {
  const last = ast.encoding?.at(-1)
  return last !== undefined && instants.includes(last.transformation) && last.to.encoding === undefined
}

/** A date is written without the time, and may be read with it, if that is midnight. */
const asDate = SchemaGetter.transform((text: unknown) => String(text).replace(/T00:00:00(\.0+)?Z$/, ""))
const withT = SchemaGetter.transform((text: unknown) => String(text).replace(" ", "T").toUpperCase())
const isMidnight = formatCheck("a date, such as 2030-01-31", (text) => isDate(text.replace(/T00:00:00(\.0+)?Z$/, "")))

const isDayOrInstant = formatCheck("a date, such as 2030-01-31", (text) => isDate(text) || isDateTime(text))

const heldInstant = (text: AST.AST, format: unknown, isRequest: boolean): AST.AST => {
  if (format !== "date" && format !== "date-time") return text
  const own = text.checks?.filter((check) => !isFormatCheck(check)) ?? []
  // The annotations stay with the inner text, so that the outer is not held a second time.
  const outer = withChanges(text, { annotations: undefined })
  const inner = withChanges(text, { checks: undefined })
  return format === "date"
    ? through(inner, withCheck(outer, isRequest ? isMidnight : isDayOrInstant, own), SchemaGetter.passthrough(), asDate)
    : through(inner, withCheck(outer, ofTexts.get(format)!, own), withT, SchemaGetter.passthrough())
}

const held = (ast: AST.AST, isRequest: boolean): AST.AST => {
  const format = annotationOf(ast, "format")
  if (isInstant(ast)) {
    return mapTarget(ast, (text) => heldInstant(text, format ?? annotationOf(text, "format") ?? "date-time", isRequest))
  }
  if (format === undefined) return ast
  // Each is held when the view reaches it.
  const handDown = (inner: AST.AST) => withChanges(inner, { annotations: { ...inner.annotations, format } })
  if (ast.encoding !== undefined) return mapTarget(ast, handDown)
  if (AST.isUnion(ast)) return withChanges(ast, { types: ast.types.map(handDown) })
  const check = AST.isString(ast) ? ofTexts.get(format) : AST.isNumber(ast) ? ofNumbers.get(format) : undefined
  return !isRequest || check === undefined || ast.checks?.some((own) => isFormatCheck(own) || definesFormat(own))
    ? ast
    : withCheck(ast, check)
}

const tooLarge = rule(safeRange, (value: number) => !Number.isInteger(value) || Number.isSafeInteger(value))

/** Effect would say that 2 ** 53 is not an integer. */
const truthful = (check: AST.Check<unknown>): AST.Check<unknown> => {
  if (!("run" in check) || idOf(check) !== "effect/schema/isInt" || check.annotations?.message !== undefined)
    return check
  const run: typeof check.run = (value, ...rest) => {
    const issue = check.run(value, ...rest)
    return issue && ((Predicate.isNumber(value) && tooLarge.run(value, ...rest)) || issue)
  }
  return withChanges(check, { run })
}

const jsonText = Schema.fromJsonString(Schema.Null).ast.encoding![0].to.annotations?.expected

const throughout = (isRequest: boolean) => {
  const hold: (ast: AST.AST) => AST.AST = memoize((source: AST.AST) => {
    const ast = withFormat(source, isRequest)
    if (ast.encoding !== undefined) return mapTarget(ast, hold)
    return mapChildren(ast, hold, (struct) =>
      AST.mapOrSame(struct.propertySignatures, (field) => withChanges(field, { type: hold(field.type) }))
    )
  })
  return hold
}

const [inRequest, inReply] = [throughout(true), throughout(false)]

/** Text that becomes a date is held to its format both ways, and all else in a request. */
export const withFormat = (ast: AST.AST, isRequest: boolean): AST.AST => {
  const last = ast.encoding?.at(-1)
  if (last !== undefined && last.to.annotations?.expected === jsonText) {
    // The document shows the formats of JSON inside a string too, where the view does not look.
    const inner = (isRequest ? inRequest : inReply)(withLinks(ast, ast.encoding!.slice(0, -1)))
    return withLinks(inner, [...(inner.encoding ?? []), last])
  }
  const checks = isRequest && AST.isNumber(ast) && ast.checks && (AST.mapOrSame(ast.checks, truthful) as AST.Checks)
  return held(checks ? withChanges(ast, { checks }) : ast, isRequest)
}

export const dateTimeCheck: AST.Filter<string> = ofTexts.get("date-time")!

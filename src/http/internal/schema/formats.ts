/** Holds a value to the `format` that the document shows for it. */
import * as Exit from "effect/Exit"
import { memoize } from "effect/Function"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import * as AST from "effect/SchemaAST"
import * as SchemaGetter from "effect/SchemaGetter"
import { mapChildren, mapTarget, through, toSchema, withChanges, withLinks } from "./ast.ts"
import { annotationOf } from "./jsonShape.ts"

/** `Date` would read "30 February" as a day in March. */
const isDate = (text: string): boolean =>
  /^\d{4}-\d\d-\d\d$/.test(text) && new Date(text).getUTCDate() === Number(text.slice(8))

/** With no offset, `Date` would read it in the server's zone. */
const time = /^([01]\d|2[0-3]):[0-5]\d:([0-5]\d|60)(\.\d+)?(Z|[+-]([01]\d|2[0-3]):[0-5]\d)$/i

const isDateTime = (text: string): boolean =>
  isDate(text.slice(0, 10)) && /^.{10}[T ]/i.test(text) && time.test(text.slice(11))

const matching = (pattern: RegExp) => (text: string) => pattern.test(text)

/** The last part may have a fraction. */
const isDuration = (text: string): boolean =>
  /^P(?!$)(\d+Y)?(\d+M)?(\d+W)?(\d+D)?(T(?!$)(\d+H)?(\d+M)?(\d+S)?)?$/i.test(text.replace(/(?<=\d)[.,]\d+(?=\D$)/, ""))

/** Its message says more than "Expected string", which is what `expected` would replace. */
const strictRule = <A>(expected: string, test: (value: A) => boolean): AST.Filter<A> =>
  Schema.makeFilter<A>((value) => test(value) || `Expected ${expected}`)

let isExample = false

/** An example such as "123" for a UUID is no reason for a server not to start. `check` must be synchronous. */
export const asExample = <A>(check: () => A): A => {
  const was = isExample
  isExample = true
  try {
    return check()
  } finally {
    isExample = was
  }
}

const rule = <A>(expected: string, test: (value: A) => boolean): AST.Filter<A> =>
  strictRule<A>(expected, (value) => isExample || test(value))

const anInstant = "an RFC 3339 date and time, such as 2030-01-31T12:00:00Z"

const safeRange = `an integer from -${Number.MAX_SAFE_INTEGER} to ${Number.MAX_SAFE_INTEGER}`

const ofTexts = new Map<unknown, AST.Filter<string>>(
  Object.entries({
    "date-time": rule(anInstant, isDateTime),
    date: rule("a date, such as 2030-01-31", isDate),
    time: rule("a time with an offset, such as 12:00:00Z", matching(time)),
    duration: rule("an ISO 8601 duration, such as PT1M30S", isDuration),
    uuid: rule("a UUID", matching(/^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i)),
    email: rule("an email address", matching(/^("([^"\\]|\\.)*"|[^\s@]+)@[^\s@]+$/)),
    uri: rule("an absolute URI", matching(/^[a-z][a-z\d+.-]*:\S*$/i)),
    hostname: rule("a host name", matching(/^(?=.{1,254}$)((?!-)[a-z\d-]{1,63}(?<!-)(\.|$))+$/i)),
    ipv4: rule("an IPv4 address", matching(/^((25[0-5]|(2[0-4]|1\d|[1-9])?\d)(\.(?!$)|$)){4}$/)),
    ipv6: rule("an IPv6 address", (text: string) => /^[\da-f:.]+$/i.test(text) && URL.canParse(`http://[${text}]`))
  })
)

const ofNumbers = new Map<unknown, AST.Filter<number>>(
  Object.entries({
    int32: rule("a 32-bit integer", (value: number) => (value | 0) === value),
    // The greatest of them is rounded up to 2 ** 63 as it is parsed.
    int64: rule("a 64-bit integer", (value: number) => Number.isInteger(value) && Math.abs(value) <= 2 ** 63)
  })
)

/** For an `Int`, which refuses the other numbers in its own words. */
const ofIntegers = new Map<unknown, AST.Filter<number>>([
  ["int32", rule("a 32-bit integer", (value: number) => !Number.isSafeInteger(value) || (value | 0) === value)]
])

const runs = new WeakSet<object>(
  [...ofTexts.values(), ...ofNumbers.values(), ...ofIntegers.values()].map(({ run }) => run)
)

const known = (check: AST.Filter<string>): AST.Filter<string> => {
  runs.add(check.run)
  return check
}

/** Makes the check of a built-in type's text. */
export const formatCheck = (expected: string, test: (text: string) => boolean): AST.Filter<string> =>
  known(strictRule(expected, test))

const isFormatCheck = (check: AST.Check<unknown>): boolean => "run" in check && runs.has(check.run)

export const isFormatted = (ast: AST.AST): boolean => ast.checks?.some(isFormatCheck) === true

const idOf = (check: AST.Check<unknown>): unknown => check.annotations?.representation?.id

/** A pattern, or a check of the user's own, already says what they mean by the format. */
const definesFormat = (check: AST.Check<unknown>): boolean =>
  idOf(check) === undefined || /isPattern$|is[UG]UID$|isInt32$/.test(String(idOf(check)))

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
const aDay = "a date, such as 2030-01-31"
const isMidnight = known(rule(aDay, (text: string) => isDate(text.replace(/T00:00:00(\.0+)?Z$/, ""))))

/** A handler may give a date past the year 9999, often to mean "never". */
const isReplied = (text: string): boolean => isDateTime(text.replace(/^[+-]\d{6}-/, "2000-"))
const isRepliedInstant = known(rule(anInstant, isReplied))
const isRepliedDay = known(
  rule(aDay, (text: string) => isDate(text) || isReplied(text.replace(/^[+-]\d{6}-\d\d-\d\d$/, "$&T00:00:00Z")))
)

const heldInstant = (text: AST.AST, format: unknown, isRequest: boolean): AST.AST => {
  if (format !== "date" && format !== "date-time") return text
  const own = text.checks?.filter((check) => !isFormatCheck(check)) ?? []
  if (format === "date-time" && own.some(definesFormat)) return text
  // The annotations stay with the inner text, so that the outer is not held a second time.
  const outer = withChanges(text, { annotations: undefined })
  const inner = withChanges(text, { checks: undefined })
  return format === "date"
    ? through(inner, withCheck(outer, isRequest ? isMidnight : isRepliedDay, own), SchemaGetter.passthrough(), asDate)
    : through(
        inner,
        withCheck(outer, isRequest ? ofTexts.get(format)! : isRepliedInstant, own),
        withT,
        SchemaGetter.passthrough()
      )
}

const isInt = (check: AST.Check<unknown>): boolean =>
  idOf(check) === "effect/schema/isInt" || ("checks" in check && check.checks.some(isInt))

const checkOf = (ast: AST.AST, format: unknown) =>
  AST.isString(ast)
    ? ofTexts.get(format)
    : AST.isNumber(ast)
      ? (ast.checks?.some(isInt) ? ofIntegers : ofNumbers).get(format)
      : undefined

/** Where text becomes other text, as from Base64, the format may be meant for either. */
const orDecoded = (ast: AST.AST, check: AST.Filter<string>): AST.Filter<string> => {
  const decode = Schema.decodeUnknownExit(toSchema(ast))
  const run: typeof check.run = (text, ...rest) => {
    const issue = check.run(text, ...rest)
    if (issue === undefined) return undefined
    const decoded = decode(text)
    return Exit.isSuccess(decoded) && check.run(String(decoded.value), ...rest) === undefined ? undefined : issue
  }
  return known(withChanges(check, { run }))
}

const held = (ast: AST.AST, isRequest: boolean): AST.AST => {
  const format = annotationOf(ast, "format")
  if (isInstant(ast)) {
    return mapTarget(ast, (text) => heldInstant(text, format ?? annotationOf(text, "format") ?? "date-time", isRequest))
  }
  if (format === undefined) return ast
  // Each is held when the view reaches it.
  const handDown = (inner: AST.AST) => withChanges(inner, { annotations: { ...inner.annotations, format } })
  const check = isRequest ? checkOf(ast, format) : undefined
  const isFree = ({ checks }: AST.AST) => !checks?.some((own) => isFormatCheck(own) || definesFormat(own))
  if (ast.encoding !== undefined) {
    return mapTarget(ast, (text) =>
      check !== undefined && AST.isString(ast) && AST.isString(text) && text.encoding === undefined && isFree(text)
        ? withCheck(handDown(text), orDecoded(ast, ofTexts.get(format)!))
        : handDown(text)
    )
  }
  if (AST.isUnion(ast)) return withChanges(ast, { types: ast.types.map(handDown) })
  return check !== undefined && isFree(ast) ? withCheck(ast, check) : ast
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

export const dateTimeCheck: AST.Filter<string> = formatCheck(anInstant, isDateTime)

/** The rules of a case that need no other schema: bounds, sizes, multiples, patterns and formats. */
import { type Case, type Cases, factsOf } from "./cases.ts"
import { labels, sizes } from "./normalForm.ts"
import { type Notes, shortened } from "./notes.ts"

/** An upper bound. A lower one is the upper bound of the negated values. */
interface Bound {
  readonly value: number
  readonly isExclusive: boolean
}

const isWithin = (a: Bound, b: Bound): boolean =>
  a.value < b.value || (a.value === b.value && (a.isExclusive || !b.isExclusive))

const valuesOf = <A>({ values }: Case): Array<A> | undefined => values && Array.from(values, (json) => JSON.parse(json))

const statedBound = (of: Case, sign: 1 | -1): Bound =>
  [
    ...factsOf(of, sign > 0 ? "maximum" : "minimum").map((value) => ({ value: sign * value, isExclusive: false })),
    ...factsOf(of, sign > 0 ? "exclusiveMaximum" : "exclusiveMinimum").map((value) => ({
      value: sign * value,
      isExclusive: true
    }))
  ].reduce((a, b) => (isWithin(a, b) ? a : b), { value: Infinity, isExclusive: false })

const greatest = (numbers: ReadonlyArray<number>): number => numbers.reduce((a, b) => Math.max(a, b), -Infinity)

const reachedBound = (of: Case, sign: 1 | -1): Bound => {
  const stated = statedBound(of, sign)
  const listed = valuesOf<number>(of)
  const last = listed && { value: greatest(listed.map((value) => sign * value)), isExclusive: false }
  if (last !== undefined && isWithin(last, stated)) return last
  if (!of.isInteger || Math.abs(stated.value) > Number.MAX_SAFE_INTEGER) return stated
  return { value: stated.isExclusive ? Math.ceil(stated.value) - 1 : Math.floor(stated.value), isExclusive: false }
}

/** Decimal steps such as 0.01 are not exact in binary. */
const isMultiple = (value: number, step: number): boolean =>
  Number.isInteger(value) && Number.isInteger(step)
    ? value % step === 0
    : Number.isInteger(Number((value / step).toPrecision(15)))

const compareNumbers = (sent: Case, accepted: Case, notes: Notes): void => {
  const steps = [...factsOf(sent, "multipleOf"), ...(sent.isInteger ? [1] : [])]
  const keepsTo = (step: number) =>
    steps.some((own) => isMultiple(own, step)) || valuesOf<number>(sent)?.every((value) => isMultiple(value, step))
  if (accepted.isInteger && !keepsTo(1)) notes.changed("type", "number", "integer")
  if (!factsOf(accepted, "multipleOf").every(keepsTo)) {
    notes.changed("multipleOf", factsOf(sent, "multipleOf").join(), factsOf(accepted, "multipleOf").join())
  }
  for (const sign of [-1, 1] as const) {
    if (isWithin(reachedBound(sent, sign), statedBound(accepted, sign))) continue
    const show = ({ isExclusive, value }: Bound) =>
      value === Infinity ? "" : `${sign * value}${isExclusive ? " (exclusive)" : ""}`
    notes.changed(sign > 0 ? "maximum" : "minimum", show(statedBound(sent, sign)), show(statedBound(accepted, sign)))
  }
}

export const tupleLength = ({ rules }: Case): number =>
  greatest([0, ...rules.map((rule) => rule.prefixItems?.length ?? 0)])

const statedSizes = (of: Case, cases: Cases): [number, number] => {
  const [min, max] = sizes[of.type as keyof typeof sizes]
  const isClosed = of.type === "array" && cases.isEmpty(cases.element(of, Infinity))
  return [Math.max(0, ...factsOf(of, min)), Math.min(isClosed ? tupleLength(of) : Infinity, ...factsOf(of, max))]
}

export const reachedSizes = (of: Case, cases: Cases): [number, number] => {
  const [min, max] = statedSizes(of, cases)
  const listed = valuesOf<string | object>(of)?.map(
    (one) => (typeof one === "string" ? [...one] : Object.keys(one)).length
  )
  if (listed) return [Math.max(min, -greatest(listed.map((size) => -size))), Math.min(max, greatest(listed))]
  return [Math.max(min, of.type === "object" ? new Set(factsOf(of, "required").flat()).size : 0), max]
}

const compareSizes = (sent: Case, accepted: Case, cases: Cases, notes: Notes): void => {
  const [least, most] = reachedSizes(sent, cases)
  const [own, allowed] = [statedSizes(sent, cases), statedSizes(accepted, cases)]
  const [min, max] = sizes[sent.type as keyof typeof sizes]
  const show = (size: number) => (size === Infinity ? "" : String(size))
  if (least < allowed[0]) notes.changed(min, String(own[0] || ""), show(allowed[0]))
  if (most > allowed[1]) notes.changed(max, show(own[1]), show(allowed[1]))
  if (sent.type === "array" && most > 1 && factsOf(accepted, "uniqueItems")[0] && !factsOf(sent, "uniqueItems")[0]) {
    notes.fault("uniqueItems", `uniqueItems ${notes.onlyAccepted}`)
  }
}

const narrowerFormats = new Map([
  ["int64", ["int32"]],
  ["double", ["float", "int32"]],
  ["uri-reference", ["uri"]],
  ["iri", ["uri"]],
  ["iri-reference", ["uri", "iri", "uri-reference"]],
  ["idn-email", ["email"]],
  ["idn-hostname", ["hostname"]]
])
const integerFormats = new Map([
  ["int32", 2 ** 31],
  ["int64", 2 ** 63]
])

const hasFormat = (sent: Case, format: string): boolean => {
  if (factsOf(sent, "format").some((own) => narrowerFormats.get(format)?.includes(own))) return true
  const end = integerFormats.get(format)
  if (end === undefined) return false
  return sent.type === "string" ? false : reachedBound(sent, 1).value < end && reachedBound(sent, -1).value <= end
}

export const compareLimits = (sent: Case, accepted: Case, cases: Cases, notes: Notes): void => {
  if (sent.type === "number") compareNumbers(sent, accepted, notes)
  if (Object.hasOwn(sizes, sent.type)) compareSizes(sent, accepted, cases, notes)
  for (const key of sent.type === "string" ? labels : sent.type === "number" ? (["format"] as const) : []) {
    const [own, asked] = [factsOf(sent, key), factsOf(accepted, key)]
    if (asked.every((label) => own.includes(label) || (key === "format" && hasFormat(sent, label)))) continue
    const show = (texts: Array<string>) => texts.map((text) => `"${shortened(text)}"`).join(" and ")
    notes.changed(key, show(own), show(asked), key === "pattern")
  }
}

/** Whether no value is in both cases, going by type, values, limits and, to `depth` levels, what they hold. */
export const areApart = (a: Case, b: Case, cases: Cases, depth = 2): boolean => {
  if (a.type !== b.type) return true
  if (a.values && b.values) return ![...a.values].some((value) => b.values!.has(value))
  if (a.type === "number") {
    const isBelow = (upper: Bound, lower: Bound) =>
      upper.value < -lower.value || (upper.value === -lower.value && (upper.isExclusive || lower.isExclusive))
    return isBelow(reachedBound(a, 1), reachedBound(b, -1)) || isBelow(reachedBound(b, 1), reachedBound(a, -1))
  }
  if (a.type === "object" && depth > 0) {
    const isTelling = (name: string) => {
      const [ones, others] = [cases.of(cases.property(a, name)), cases.of(cases.property(b, name))]
      return ones?.every((one) => others?.every((other) => areApart(one, other, cases, depth - 1)))
    }
    if ([a, b].some((side) => factsOf(side, "required").some((names) => names.some(isTelling)))) return true
  }
  if (!Object.hasOwn(sizes, a.type)) return false
  const [one, other] = [reachedSizes(a, cases), reachedSizes(b, cases)]
  return one[1] < other[0] || other[1] < one[0]
}

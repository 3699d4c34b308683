/** Goals of the form "each value that the sender's schema allows, the receiver's accepts". */
import { areNamedApart, isOnlyOfObjects, standsFor } from "./alternatives.ts"
import { type Case, type Cases, factsOf, namesOf, sendsOnlyNamed } from "./cases.ts"
import { cached, type Goal, makeGoal } from "./goal.ts"
import { areApart, compareLimits, reachedSizes, tupleLength } from "./limits.ts"
import { anything, bare, decoding, isJsonType, type Schema, types } from "./normalForm.ts"
import { Notes, shortened } from "./notes.ts"
import { compareObjects } from "./objects.ts"

export interface Setting {
  readonly cases: Cases
  readonly same: (a: Schema, b: Schema) => boolean
  readonly isSentOld: boolean
  /** Marks the properties that do not travel this way. */
  readonly hidden: "readOnly" | "writeOnly"
  /** Also finds fault with differences that cannot do harm, in order to list them. */
  readonly isListing: boolean
}

export type Fit = (sent: Schema, accepted: Schema) => Goal

const typeText = (cases: ReadonlyArray<Case>): string => {
  const names = new Set(cases.map(({ isInteger, type }) => (isInteger ? "integer" : type)))
  if (types.every((type) => names.has(type))) return "any"
  return [...names].sort((a, b) => Number(a === "null") - Number(b === "null")).join(" or ") || "none"
}

const noteLimit = (accepted: ReadonlyArray<Case>, notes: Notes): void => {
  const values = new Set(accepted.flatMap((one) => [...(one.values ?? [])]))
  notes.fault("enum", `the limit to ${shortened([...values].join(", "))} ${notes.onlyAccepted}`)
}

const rivalsOf = (of: Case) => of.choices.flatMap(({ index, union }) => union.members.filter((_, i) => i !== index))

export const makeFit = (setting: Setting): Fit => {
  const { cases, isSentOld, same } = setting
  const goals = new Map<string, Goal>()

  const tagsOf = (of: Case): Array<string> =>
    (of.type === "object" ? factsOf(of, "required") : []).flat().flatMap((name) => {
      const [only, ...others] = cases.of(cases.property(of, name)) ?? []
      return only?.values?.size === 1 && others.length === 0 ? [`${name} ${[...only.values].join()}`] : []
    })

  const isExcluded = (sent: Case, schema: Schema, isRival: boolean): boolean =>
    cases.of(schema)?.every((other) => {
      if (areApart(sent, other, cases) || (isRival && areNamedApart(sent, other, cases))) return true
      if (sent.type !== "object" || !sendsOnlyNamed(sent)) return false
      const names = namesOf(sent)
      return factsOf(other, "required").some((required) => required.some((name) => !names.has(name)))
    }) ?? false

  /** What must not match: `not`, and the other members of a `oneOf`. */
  const compareExclusions = (sent: Case, accepted: Case, notes: Notes): void => {
    const notsOf = (of: Case) => of.rules.flatMap((rule) => rule.not)
    const own = [...notsOf(sent), ...rivalsOf(sent)]
    const isKept = (isRival: boolean) => (schema: Schema) =>
      isExcluded(sent, schema, isRival) || own.some((other) => same(other, schema))
    if (!notsOf(accepted).every(isKept(false))) notes.unsure('"not"', notsOf(sent).length > 0)
    // Such a value matched two members, and so was never valid.
    if (sent.type !== "object" && rivalsOf(sent).some(isOnlyOfObjects)) return
    if (!rivalsOf(accepted).every(isKept(true)))
      notes.fault("oneOf", '"oneOf" changed, and its members may overlap', "", true)
  }

  const compareConditions = (sent: Case, accepted: Case, notes: Notes): void => {
    const own = sent.rules.flatMap((rule) => rule.conditions)
    for (const { data, keyword, schemas, type = sent.type } of accepted.rules.flatMap((rule) => rule.conditions)) {
      const alike = own.filter((other) => other.keyword === keyword)
      if (keyword === decoding) {
        const options = alike.map((other) => fit(other.schemas[0]!, schemas[0]!))
        if (options.length > 0) notes.needs.push({ step: decoding, options })
        else notes.unsure("a transformation", false)
        continue
      }
      const isKept = alike.some((other) => other.data === data && other.schemas.every((s, i) => same(s, schemas[i]!)))
      if ((type === "other" ? !isJsonType(sent.type) : type === sent.type) && !isKept)
        notes.unsure(`"${keyword}"`, alike.length > 0)
    }
  }

  const compareCases = (sent: Case, accepted: Case): Notes => {
    const notes = new Notes(isSentOld)
    if (accepted.values !== undefined && sent.values === undefined) noteLimit([accepted], notes)
    compareLimits(sent, accepted, cases, notes)
    compareExclusions(sent, accepted, notes)
    compareConditions(sent, accepted, notes)
    if (sent.type === "object") compareObjects(sent, accepted, setting, fit, notes)
    if (sent.type === "array") {
      const length = Math.max(tupleLength(sent), tupleLength(accepted))
      const most = Math.min(reachedSizes(sent, cases)[1], reachedSizes({ ...accepted, values: undefined }, cases)[1])
      for (let index = 0; index <= length && index < most; index++) {
        notes.need(
          index < length ? `[${index}]` : "[]",
          fit(cases.element(sent, index), cases.element(accepted, index))
        )
      }
    }
    for (let index = 0; !isJsonType(sent.type) && index < tupleLength(accepted); index++) {
      notes.need(`<${index}>`, fit(cases.element(sent, index), cases.element(accepted, index)))
    }
    if (sent.type === "string") {
      const contentOf = (of: Case) => cases.merge(of.rules.map((rule) => rule.contentSchema))
      notes.need("(content)", fit(contentOf(sent), contentOf(accepted)))
    }
    return notes
  }

  /** Those that share a value with it, and of these first the one whose properties are most like its own. */
  const matchesOf = (sent: Case, candidates: ReadonlyArray<Case>): Array<Case> => {
    const names = namesOf(sent)
    const isContradictory = areApart(sent, sent, cases)
    const distance = (other: Case) => [...namesOf(other)].reduce((sum, name) => sum + (names.has(name) ? -1 : 1), 0)
    return candidates
      .filter((other) => isContradictory || !areApart(sent, other, cases))
      .map((other) => [distance(other), other] as const)
      .sort(([a], [b]) => a - b)
      .map(([, other]) => other)
  }

  const compareSchemas = (sent: Schema, accepted: Schema): Notes => {
    const notes = new Notes(isSentOld)
    if (accepted === anything || same(sent, accepted)) return notes
    const [ones, others] = [cases.of(sent), cases.of(accepted)]
    if (ones === undefined || others === undefined) {
      notes.unsure("a schema with too many alternatives", true)
      return notes
    }
    const need = (one: Case, options: ReadonlyArray<Case>) =>
      notes.needs.push({ step: "", options: options.map((other) => makeGoal(() => compareCases(one, other))) })
    for (const type of new Set(ones.map((one) => one.type))) {
      const [own, candidates] = [ones.filter((one) => one.type === type), others.filter((one) => one.type === type)]
      if (candidates.length === 0 && own.some((one) => tagsOf(one).length === 0)) {
        notes.changed("type", typeText(ones), typeText(others))
        continue
      }
      for (const one of own) {
        for (const value of one.values ?? []) {
          const options = candidates.filter((other) => other.values?.has(value) ?? true)
          if (options.length > 0) need({ ...one, values: new Set([value]) }, options)
          else notes.fault(value, `value ${shortened(value)} ${notes.onlySent}`)
        }
        if (one.values !== undefined) continue
        const options =
          own.length === 1 && candidates.length === 1
            ? candidates
            : matchesOf(one, candidates).filter((other) => standsFor(other, one, own, setting))
        // A union of constants is one list of values, and is told as one.
        if (options.length > 1 && options.every((other) => other.values !== undefined)) noteLimit(options, notes)
        else if (options.length > 0) need(one, options)
        else {
          const name = shortened(tagsOf(one).join(", ") || [type, ...namesOf(one)].join(" "))
          notes.fault(name, `alternative (${name}) ${notes.onlySent}`)
        }
      }
    }
    return notes
  }

  const fit: Fit = (one, other) => {
    const [sent, accepted] = [bare(one), bare(other)]
    return cached(goals, `${sent.id} ${accepted.id}`, () => makeGoal(() => compareSchemas(sent, accepted)))
  }
  return fit
}

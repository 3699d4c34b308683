/** A schema as a list of cases: each has one JSON type, and no choice left in it. */
import { cached } from "./goal.ts"
import {
  anything,
  bare,
  type Facts,
  hasOwnRules,
  isJsonType,
  makeSchema,
  type Schema,
  types,
  type Union
} from "./normalForm.ts"

export interface Choice {
  readonly union: Union
  readonly index: number
}

export interface Case {
  readonly type: string
  readonly isInteger: boolean
  /** The only values, as canonical JSON. */
  readonly values: ReadonlySet<string> | undefined
  /** The own rules of each hold. */
  readonly rules: ReadonlyArray<Schema>
  /** The other members of these `oneOf`s do not match. */
  readonly choices: ReadonlyArray<Choice>
}

interface Branch {
  readonly rules: ReadonlySet<Schema>
  readonly open: ReadonlySet<Union>
  readonly choices: ReadonlyArray<Choice>
  readonly tags: ReadonlyArray<Schema>
}

/** Unions inside an `allOf` multiply. This bounds the work on one schema. */
const workLimit = 200_000

const typeOfValue = (json: string): string =>
  (({ n: "null", t: "boolean", f: "boolean", '"': "string", "[": "array", "{": "object" }) as const)[json[0]!] ??
  "number"

export const factsOf = <K extends keyof Facts>({ rules }: Case, key: K): Array<NonNullable<Facts[K]>> =>
  rules.flatMap(({ facts }) => (facts[key] === undefined ? [] : [facts[key]]))

/** A schema, and all that its `allOf`s and references reach. */
export const closureOf = (schema: Schema): Set<Schema> => {
  const reached = new Set([bare(schema)])
  for (const { all } of reached) for (const part of all) reached.add(bare(part))
  return reached
}

const caseOf = (type: string, rules: ReadonlyArray<Schema>, choices: ReadonlyArray<Choice>): Array<Case> => {
  let isInteger = false
  let values = type === "null" ? new Set(["null"]) : type === "boolean" ? new Set(["false", "true"]) : undefined
  for (const { facts, not } of rules) {
    if (not.some((schema) => bare(schema) === anything)) return []
    if (facts.types !== undefined && !facts.types.includes(type)) {
      if (type !== "number" || !facts.types.includes("integer")) return []
      isInteger = true
    }
    const known = values
    if (facts.values)
      values = new Set(
        facts.values.filter((json) => known?.has(json) ?? (typeOfValue(json) === type || !isJsonType(type)))
      )
  }
  if (isInteger && values) values = new Set([...values].filter((json) => Number.isInteger(Number(json))))
  return values?.size === 0 ? [] : [{ type, isInteger, values, rules, choices }]
}

const extend = (branch: Branch, schema: Schema): Branch => {
  const [rules, open] = [new Set(branch.rules), new Set(branch.open)]
  const closure = [...closureOf(schema)]
  // A parent stands for its heirs only where it stands alone, not where it is part of one.
  const isParent = closure.filter((part) => part.properties !== undefined || part.unions.length > 0).length === 1
  for (const part of closure) {
    if (rules.has(part)) continue
    if (hasOwnRules(part) || part.all.length > 0) rules.add(part)
    for (const union of part.unions) if (!union.isOfHeirs || isParent) open.add(union)
  }
  return { ...branch, rules, open }
}

/** Whether the rules list the values of a discriminator's property, so that its mapping adds nothing. */
const pins = (rules: ReadonlySet<Schema>, tag: Schema): boolean =>
  [...rules].some(({ properties }) => {
    const property = properties?.get(tag.facts.required?.[0] ?? "")
    return property !== undefined && [...closureOf(property)].some(({ facts }) => facts.values?.length === 1)
  })

const expand = (schema: Schema): Array<Case> | undefined => {
  const cases: Array<Case> = []
  const numbers = new Map<object, number>()
  const numbered = (things: Iterable<object>) => Array.from(things, (one) => cached(numbers, one, () => numbers.size))
  const seen = new Set<string>()
  const branches = [extend({ rules: new Set(), open: new Set(), choices: [], tags: [] }, schema)]
  let work = 0
  for (const { choices, open, rules, tags } of branches) {
    const [union, ...rest] = open
    if (union === undefined) {
      const all = [...rules, ...tags.filter((tag) => !pins(rules, tag))].filter(hasOwnRules)
      const named = all.find(({ facts }) => facts.types !== undefined)?.facts.types ?? types
      for (const type of new Set(named.map((name) => (name === "integer" ? "number" : name))))
        cases.push(...caseOf(type, all, choices))
      continue
    }
    // A member that extends its own union has made the choice.
    const made = union.members.findIndex((member) => rules.has(bare(member)))
    for (const [index, member] of union.members.entries()) {
      if (made !== -1 && index !== made) continue
      const isRepeated = choices.some((choice) => choice.union === union)
      const tag = union.tags?.[index]
      const others = {
        rules,
        open: new Set(rest),
        choices: union.isExclusive && !isRepeated ? [...choices, { union, index }] : choices,
        tags: tag === undefined || tags.includes(tag) ? tags : [...tags, tag]
      }
      const next = made === -1 ? extend(others, member) : others
      const key = [numbered(next.rules), numbered(next.open), numbered(next.tags), next.choices.map((c) => c.index)]
      work += 1 + key.flat().length
      if (work > workLimit) return undefined
      if (seen.size < seen.add(key.join(";")).size) branches.push(next)
    }
  }
  return cases
}

export class Cases {
  private readonly expanded = new Map<Schema, Array<Case> | undefined>()
  private readonly merged = new Map<string, Schema>()

  /** Undefined where there are too many. */
  of(schema: Schema): ReadonlyArray<Case> | undefined {
    return cached(this.expanded, bare(schema), () => expand(schema))
  }

  /** The same parts give the same schema, so that recursion through an `allOf` comes to an end. */
  merge(parts: ReadonlyArray<Schema | undefined>): Schema {
    const all = [...new Set(parts.map((part) => bare(part ?? anything)))].filter((part) => part !== anything)
    if (all.length <= 1) return all[0] ?? anything
    const key = all.map(({ id }) => id).sort()
    return cached(this.merged, key.join(), () => makeSchema({ all }))
  }

  /** Whether a pattern matches the name is not worked out, so `additionalProperties` beside one is in doubt. */
  property({ rules }: Case, name: string, inDoubt: "wider" | "narrower" = "wider"): Schema {
    return this.merge(
      rules.map(
        (rule) =>
          rule.properties?.get(name) ??
          (rule.patternProperties && inDoubt === "wider" ? undefined : rule.additionalProperties)
      )
    )
  }

  element({ rules }: Case, index: number): Schema {
    return this.merge(rules.map((rule) => rule.prefixItems?.[index] ?? rule.items))
  }

  isEmpty(schema: Schema): boolean {
    return this.of(schema)?.length === 0
  }
}

const names = new WeakMap<Case["rules"], ReadonlySet<string>>()

export const namesOf = ({ rules }: Case): ReadonlySet<string> => {
  if (!names.has(rules)) {
    const all = rules.flatMap(({ facts, properties }) => [...(properties?.keys() ?? []), ...(facts.required ?? [])])
    names.set(rules, new Set(all))
  }
  return names.get(rules)!
}

/** A sender that lists its properties, and gives no schema for others, is taken to send no others. */
export const sendsOnlyNamed = ({ rules, values }: Case): boolean =>
  values === undefined &&
  rules.some((rule) => rule.properties !== undefined) &&
  rules.every(
    (rule) => rule.patternProperties === undefined && bare(rule.additionalProperties ?? anything) === anything
  )

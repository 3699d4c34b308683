/**
 * Members of a union of objects are known by the properties that they list. By validation alone, an object with only
 * optional properties would match any other, so no such member could be seen to go, and each would overlap the rest.
 */
import { type Case, type Cases, closureOf, factsOf, namesOf, sendsOnlyNamed } from "./cases.ts"
import { cached } from "./goal.ts"
import { areApart, tupleLength } from "./limits.ts"
import type { Schema } from "./normalForm.ts"

const beyond = (one: Case, other: Case): Array<string> => [...namesOf(one)].filter((name) => !namesOf(other).has(name))

/** How far inside two members their difference is sought, which keeps the search on the stack. */
const depthLimit = 64

/** By sent case, accepted case and sibling. */
type Verdicts = Map<Case, Map<Case, Map<Case, boolean>>>

/** The schemas that each of the cases has in one place, for each place in the first. */
const partsOf = (all: readonly [Case, Case, Case], cases: Cases): Array<Array<Schema>> => {
  const [first] = all
  if (first.type === "array") {
    return Array.from({ length: tupleLength(first) + 1 }, (_, index) => all.map((one) => cases.element(one, index)))
  }
  return [
    ...[...namesOf(first)].map((name) => all.map((one) => cases.property(one, name))),
    all.map(({ rules }) => cases.merge(rules.map((rule) => rule.additionalProperties)))
  ]
}

/** Whether `accepted` can be meant for `sent`: it knows something that sets `sent` apart from each of its siblings. */
export const standsFor = (
  accepted: Case,
  sent: Case,
  siblings: ReadonlyArray<Case>,
  setting: { readonly cases: Cases; readonly same: (a: Schema, b: Schema) => boolean },
  verdicts: Verdicts = new Map(),
  depth = 0
): boolean => {
  const { cases, same } = setting
  if (sent.type !== "object" && sent.type !== "array") return true
  const known = namesOf(accepted)
  const readsTag = (sibling: Case) =>
    factsOf(sent, "required").some((names) => names.some((name) => known.has(name) && namesOf(sibling).has(name))) &&
    areApart(sent, sibling, cases)
  // Members may differ only in what they hold, as two lists do.
  const knowsInside = (sibling: Case) =>
    depth >= depthLimit ||
    partsOf([sent, accepted, sibling], cases).every(([own, meant, rival]) => {
      if (own === rival || same(own!, meant!)) return true
      const [ones, others, rivals] = [cases.of(own!) ?? [], cases.of(meant!) ?? [], cases.of(rival!) ?? []]
      return ones.every((one) => {
        const options = others.filter((other) => !areApart(one, other, cases))
        return (
          options.length === 0 || options.some((other) => standsFor(other, one, rivals, setting, verdicts, depth + 1))
        )
      })
    })
  // Each is examined once, and holds meanwhile, so that recursion comes to an end.
  const once = (sibling: Case): boolean => {
    const found = cached(
      cached(verdicts, sent, () => new Map()),
      accepted,
      () => new Map<Case, boolean>()
    )
    if (!found.has(sibling)) found.set(sibling, true).set(sibling, knowsInside(sibling))
    return found.get(sibling)!
  }
  return siblings.every((sibling) => {
    if (sibling === sent || sibling.type !== sent.type) return true
    const telling = sent.type === "object" ? beyond(sent, sibling) : []
    if (telling.length > 0 && (!sendsOnlyNamed(accepted) || telling.some((name) => known.has(name)))) return true
    return areApart(sibling, accepted, cases) || readsTag(sibling) || (telling.length === 0 && once(sibling))
  })
}

/** Whether it is only about objects, and so matches every other value, as one that leaves out its `type` does. */
export const isOnlyOfObjects = (schema: Schema): boolean =>
  [...closureOf(schema)].every(
    ({ conditions, contentSchema, facts, items, not, prefixItems, unions }) =>
      Object.keys(facts).every((key) => key === "required") &&
      conditions.length + not.length + unions.length === 0 &&
      (contentSchema ?? items ?? prefixItems) === undefined
  )

/** Whether each lists a property that the other does not, and neither gives a schema for others. */
export const areNamedApart = (one: Case, other: Case, cases: Cases): boolean =>
  [one, other].every(
    (each) =>
      each.type === "object" &&
      (sendsOnlyNamed(each) ||
        each.rules.some(
          ({ additionalProperties: others, patternProperties }) => others && !patternProperties && cases.isEmpty(others)
        ))
  ) &&
  beyond(one, other).length > 0 &&
  beyond(other, one).length > 0

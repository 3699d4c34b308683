/**
 * Members of a union of objects are known by the properties that they list. By validation alone, an object with only
 * optional properties would match any other, so no such member could be seen to go, and each would overlap the rest.
 */
import { type Case, type Cases, factsOf, namesOf, sendsOnlyNamed } from "./cases.ts"
import { areApart } from "./limits.ts"

const beyond = (one: Case, other: Case): Array<string> => [...namesOf(one)].filter((name) => !namesOf(other).has(name))

/** Whether `accepted` can be meant for `sent`: it knows something that sets `sent` apart from each of its siblings. */
export const standsFor = (accepted: Case, sent: Case, siblings: ReadonlyArray<Case>, cases: Cases): boolean => {
  if (!sendsOnlyNamed(accepted) || beyond(sent, accepted).length === 0) return true
  const known = namesOf(accepted)
  const readsTag = (sibling: Case) =>
    factsOf(sent, "required").some((names) => names.some((name) => known.has(name) && namesOf(sibling).has(name))) &&
    areApart(sent, sibling, cases)
  return siblings.every((sibling) => {
    const telling = beyond(sent, sibling)
    if (telling.length === 0 || telling.some((name) => known.has(name))) return true
    return areApart(sibling, accepted, cases) || readsTag(sibling)
  })
}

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

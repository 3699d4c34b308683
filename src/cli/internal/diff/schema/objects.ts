/** Whether the objects of one case fit another. */
import { type Case, closureOf, factsOf, namesOf, sendsOnlyNamed } from "./cases.ts"
import type { Fit, Setting } from "./fit.ts"
import { anything, makeSchema, type Schema } from "./normalForm.ts"
import type { Notes } from "./notes.ts"

const anyString = makeSchema({ facts: { types: ["string"] } })

export const stepTo = (name: string): string => (/^[\w$-]+$/.test(name) ? `.${name}` : `[${JSON.stringify(name)}]`)

const compareNamed = (sent: Case, accepted: Case, setting: Setting, fit: Fit, notes: Notes): void => {
  const { cases, hidden, isListing } = setting
  const [own, known] = [namesOf(sent), namesOf(accepted)]
  const [promised, demanded] = [
    new Set(factsOf(sent, "required").flat()),
    new Set(factsOf(accepted, "required").flat())
  ]
  const isHidden = (schema: Schema) => [...closureOf(schema)].some(({ facts }) => facts[hidden])
  const keepsToNames = sendsOnlyNamed(sent)

  for (const name of new Set([...own, ...known])) {
    const step = stepTo(name)
    const [from, to] = [cases.property(sent, name), cases.property(accepted, name, "narrower")]
    const fault = (message: string) => notes.fault("property", message, step)
    const isDemanded = demanded.has(name) && !isHidden(to)

    if (isHidden(from) !== isHidden(to) && own.has(name) && known.has(name)) {
      // A server may refuse what is read-only. A caller is not hurt by getting what was write-only.
      if (isListing || isDemanded || (isHidden(to) && hidden === "readOnly")) {
        fault(`${notes.order(from, to).map(isHidden)[1] ? "now" : "no longer"} ${hidden}`)
      }
    } else if (isHidden(from) && own.has(name)) {
      continue
    } else if (!known.has(name)) {
      const isRefused = cases.isEmpty(to) && !cases.isEmpty(from)
      if (isRefused) fault(`property ${notes.onlySent}, where no others are allowed`)
      else if (isListing) fault(`property ${notes.onlySent}`)
      else notes.need(step, fit(from, to))
    } else if (!own.has(name)) {
      if (isDemanded) fault(`required property ${notes.onlyAccepted}`)
      else if (isListing) fault(`property ${notes.onlyAccepted}`)
      else if (!keepsToNames && !isHidden(to)) notes.need(step, fit(from, to))
    } else {
      if (isDemanded && !promised.has(name)) fault(notes.order("no longer required", "now required")[1])
      notes.need(step, fit(from, to))
    }
  }
}

export const compareObjects = (sent: Case, accepted: Case, setting: Setting, fit: Fit, notes: Notes): void => {
  const { cases } = setting
  compareNamed(sent, accepted, setting, fit, notes)

  for (const { additionalProperties = anything, patternProperties } of accepted.rules) {
    for (const [pattern, schema] of patternProperties ?? []) {
      const own = sent.rules.flatMap((rule) => rule.patternProperties?.get(pattern) ?? [])
      if (own.length > 0) notes.need(`[/${pattern}/]`, fit(cases.merge(own), schema))
      else notes.unsure(`patternProperties "${pattern}"`, false)
    }
    // A name that matches only a pattern of the sender's escapes the sender's rule, but not the receiver's.
    const binding = sent.rules.filter((rule) =>
      [...(rule.patternProperties?.keys() ?? [])].every((pattern) => patternProperties?.has(pattern))
    )
    const others = cases.merge(binding.map((rule) => rule.additionalProperties))
    if (cases.isEmpty(additionalProperties) && !cases.isEmpty(others)) {
      notes.fault("others", `other properties are ${notes.order("now", "no longer")[1]} allowed`)
    } else notes.need(".*", fit(others, additionalProperties))
  }

  const keysOf = ({ rules }: Case) => rules.map((rule) => rule.propertyNames)
  notes.need("(keys)", fit(cases.merge([anyString, ...keysOf(sent)]), cases.merge(keysOf(accepted))))
}

/** How values are written as XML. It has no say in what is valid, so it is compared apart from the schemas' rules. */
import { type Case, namesOf } from "../schema/cases.ts"
import { anything, bare, type Schema } from "../schema/normalForm.ts"
import { shortened } from "../schema/notes.ts"
import { stepTo } from "../schema/objects.ts"
import type { Node } from "../source.ts"
import { note, type Pair, type Spot, within } from "./spot.ts"

/** A name that repeats the property's says nothing, and nor does a prefix, since readers go by the namespace. */
const formOf = (schema: Schema, property: string | undefined): string => {
  // Not the closure, which passes over a reference that only has `xml` beside it.
  const parts = new Set([schema])
  for (const { all } of parts) for (const part of all) parts.add(part)
  const said: Node = Object.assign({}, ...[...parts].reverse().map(({ xml }) => xml))
  const { attribute, name = property, namespace, wrapped, nodeType = attribute ? "attribute" : "element" } = said
  const isList = [...parts].some(({ facts }) => facts.types?.includes("array"))
  if (isList && wrapped !== true && said.nodeType !== "element") return "unwrapped"
  if (nodeType !== "element" && nodeType !== "attribute") return String(nodeType)
  return [nodeType, name, namespace && `in ${namespace}`].filter(Boolean).join(" ")
}

export const compareXml = (spot: Spot, roots: Pair<Schema>): void => {
  const { cases } = spot.differences
  const met = new Set<string>()
  const queue = [{ schemas: roots, path: "", property: undefined as string | undefined }]
  for (const { path, property, schemas } of queue) {
    const [was, is] = schemas.map((schema) => formOf(schema, property))
    if (was !== is) note(path === "" ? spot : within(spot, `$${path}`), true, `xml changed from ${was} to ${is}`)
    if (met.size === met.add(schemas.map((schema) => bare(schema).id).join()).size) continue
    const [ones, others] = schemas.map((schema) => cases.of(schema) ?? [])
    const visit = (
      step: string,
      property: string | undefined,
      part: (of: Case) => Schema | undefined,
      a: Case,
      b: Case
    ) => queue.push({ schemas: [part(a) ?? anything, part(b) ?? anything], path: shortened(path + step), property })
    for (const one of ones!) {
      const shared = (other: Case) => [...namesOf(one)].filter((name) => namesOf(other).has(name))
      const alike = others!.filter((other) => other.type === one.type && other.rules.length > 0)
      // Members of a union pair up by the properties that they share, and else by their place.
      const place = ones!.filter(({ type }) => type === one.type).indexOf(one)
      const other = alike.reduce((a, b) => (a && shared(a).length >= shared(b).length ? a : b), alike[place])
      if (other === undefined) continue
      if (one.type === "array")
        visit("[]", property, ({ rules }) => rules.find((rule) => rule.items)?.items, one, other)
      if (one.type !== "object") continue
      for (const name of shared(other))
        visit(
          stepTo(name),
          name,
          ({ rules }) => rules.find((rule) => rule.properties?.has(name))?.properties!.get(name),
          one,
          other
        )
    }
  }
}

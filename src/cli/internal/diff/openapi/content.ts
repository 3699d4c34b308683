/** The media types of a body or a parameter, with their schemas and encodings. */
import { factsOf } from "../schema/cases.ts"
import { anything, bare, type Schema } from "../schema/normalForm.ts"
import type { Node } from "../source.ts"
import { compareParameters, compareStyles, headersOf } from "./parameters.ts"
import { both, byRole, compareSchemas, keysOf, note, type Pair, type Side, type Spot, within } from "./spot.ts"

const normal = (type: string): string => {
  const [essence, ...parameters] = type.toLowerCase().replace(/[\s"]/g, "").split(";")
  return [essence, ...parameters.filter((one) => one !== "charset=utf-8" && one !== "").sort()].join(";")
}

/** The most specific of `listed` that includes the type. */
const coverOf = (type: string, listed: { has(type: string): boolean }): string | undefined => {
  const essence = type.split(";")[0]!
  const [main] = essence.split("/")
  const suffixed = essence.includes("+") ? [`${main}/*${essence.slice(essence.lastIndexOf("+"))}`] : []
  return [type, essence, ...suffixed, `${main}/*`, "*/*"].find((range) => listed.has(range))
}

export const contentOf = (holder: Node, { source }: Side): Map<string, Node> =>
  new Map(source.entries(source.object(holder, "content")).map(([type, media]) => [normal(type), media]))

const propertyOf = ({ differences: { cases } }: Spot, schema: Schema, name: string): Schema => {
  const owner = cases.of(schema)?.find(({ rules }) => rules.some((rule) => rule.properties?.has(name)))
  return owner === undefined ? anything : cases.property(owner, name)
}

/** The media type of a part whose encoding names none. */
const defaultType = (spot: Spot, schema: Schema, isElement = false): string => {
  const { cases } = spot.differences
  const [first, ...others] = cases.of(schema)?.filter(({ type }) => type !== "null") ?? []
  if (first === undefined || new Set(others.map(({ type }) => type)).size > 3) return "application/octet-stream"
  if (first.type === "array" && !isElement) return defaultType(spot, cases.element(first, Infinity), true)
  if (first.type === "object" || first.type === "array") return "application/json"
  const isBytes = factsOf(first, "format").includes("binary") || factsOf(first, "contentEncoding").length > 0
  return isBytes ? "application/octet-stream" : "text/plain"
}

const compareEncodings = (outer: Spot, media: Pair<Node>, schemas: Pair<Schema>): void => {
  const all = both(outer, media, (node, { source }) => new Map(source.entries(source.object(node, "encoding"))))
  for (const name of keysOf(all)) {
    const spot = within(outer, `encoding of ${name}`)
    const nodes = both(spot, all, (encodings) => encodings.get(name) ?? {})
    const properties = both(spot, schemas, (schema) => propertyOf(spot, schema, name))
    // A field that comes or goes is a change of the schema.
    if (properties[0] !== properties[1] && properties.includes(anything) && !all.every((one) => one.has(name))) continue
    const stated = both(spot, nodes, (node, { source }) => source.string(node, "contentType"))
    const listed = (i: 0 | 1) => new Set((stated[i] ?? defaultType(spot, properties[i])).split(",").map(normal).sort())
    const types = [listed(0), listed(1)] as const
    const [was, is] = types.map((set) => [...set].join(", "))
    if (was !== is && stated[0] !== stated[1]) {
      const [sent, accepted] = byRole(spot, types)
      const isRefused = [...sent].some((type) => coverOf(type, accepted) === undefined)
      note(spot, isRefused, `contentType changed from ${was} to ${is}`)
    }
    compareStyles(spot, nodes, "query", byRole(spot, properties)[0])
    compareParameters(spot, both(spot, nodes, headersOf))
  }
}

/** Raw bytes are a binary string in 3.0, and need no schema in 3.1. */
const isRaw = ({ facts }: Schema): boolean => facts.format === "binary" && Object.keys(facts).length === 2

const compareMedia = (spot: Spot, media: Pair<Node>): void => {
  const schemas = both(spot, media, (node, side) => bare(side.schema(node, "schema")))
  if (!schemas.every((schema) => schema === anything || isRaw(schema))) compareSchemas(spot, schemas)
  compareEncodings(spot, media, schemas)
}

/** Where it `isNegotiated`, the receiver picks among the sender's types: one more does no harm, and one fewer does. */
export const compareContent = (spot: Spot, holders: Pair<Node>, isNegotiated = false): void => {
  const [before, after] = both(spot, holders, contentOf)
  const reached = new Set<string>()
  const narrowed = new Set<string>()
  for (const type of after.keys()) {
    const cover = coverOf(type, before)
    if (cover === undefined) continue
    reached.add(type)
    narrowed.add(cover)
    compareMedia(within(spot, type), [before.get(cover)!, after.get(type)!])
  }
  for (const type of before.keys()) {
    if (after.has(type)) continue
    const [here, cover] = [within(spot, type), coverOf(type, after)]
    if (cover !== undefined) {
      reached.add(cover)
      note(here, spot.sender === "api", `media type widened to ${cover}`)
      compareMedia(here, [before.get(type)!, after.get(cover)!])
    } else if (narrowed.has(type)) note(here, spot.sender === "caller", "media type narrowed")
    else note(here, spot.sender === "caller" || isNegotiated, "media type removed")
  }
  for (const type of after.keys()) {
    if (!reached.has(type)) note(within(spot, type), spot.sender === "api" && !isNegotiated, "media type added")
  }
}

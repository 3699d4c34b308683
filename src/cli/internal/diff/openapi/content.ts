/** The media types of a body or a parameter, with their schemas and encodings. */
import { factsOf } from "../schema/cases.ts"
import { anything, bare, makeSchema, type Schema } from "../schema/normalForm.ts"
import { isNode, type Node } from "../source.ts"
import { compareEvents, dataOf } from "./events.ts"
import { refuseUnknown } from "./members.ts"
import { compareParameters, compareStyles, headersOf } from "./parameters.ts"
import { both, byRole, compareSchemas, keysOf, note, type Pair, type Side, type Spot, within } from "./spot.ts"
import { compareXml } from "./xml.ts"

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
  new Map(
    source.entries(source.object(holder, "content")).map(([type, media]) => [normal(type), source.follow(media, true)])
  )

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

const elementOf = ({ differences: { cases } }: Spot, schema: Schema, index: number): Schema => {
  const list = cases.of(schema)?.find(({ type }) => type === "array")
  return list === undefined ? anything : cases.element(list, index)
}

/** Encodings nest, and a reference could lead one back to itself. */
const nestingLimit = 8

const compareEncoding = (spot: Spot, listed: Pair<Node | undefined>, parts: Pair<Schema>, depth: number): void => {
  const nodes = both(spot, listed, (node, { source }) => {
    if (node && depth > nestingLimit) source.fail(node, "encoding", `is nested more than ${nestingLimit} levels deep`)
    return source.follow(node ?? {}, true)
  })
  refuseUnknown(spot, nodes, "encoding")
  const stated = both(spot, nodes, (node, { source }) => source.string(node, "contentType"))
  const typesOf = (i: 0 | 1) => new Set((stated[i] ?? defaultType(spot, parts[i])).split(",").map(normal).sort())
  const types = [typesOf(0), typesOf(1)] as const
  const [was, is] = types.map((set) => [...set].join(", "))
  if (was !== is && stated[0] !== stated[1]) {
    const [sent, accepted] = byRole(spot, types)
    const isRefused = [...sent].some((type) => coverOf(type, accepted) === undefined)
    note(spot, isRefused, `contentType changed from ${was} to ${is}`)
  }
  compareStyles(spot, nodes, "query", byRole(spot, parts)[0])
  compareParameters(spot, both(spot, nodes, headersOf))
  compareEncodings(spot, nodes, parts, depth + 1)
}

/** Parts are known by name, or in 3.2 by position. */
const compareEncodings = (outer: Spot, holders: Pair<Node>, schemas: Pair<Schema>, depth = 0): void => {
  const named = both(outer, holders, (node, { source }) => new Map(source.entries(source.object(node, "encoding"))))
  for (const name of keysOf(named)) {
    const spot = within(outer, `encoding of ${name}`)
    const properties = both(spot, schemas, (schema) => propertyOf(spot, schema, name))
    // A field that comes or goes is a change of the schema.
    if (properties[0] !== properties[1] && properties.includes(anything) && !named.every((one) => one.has(name)))
      continue
    compareEncoding(
      spot,
      both(spot, named, (encodings) => encodings.get(name)),
      properties,
      depth
    )
  }
  const placed = both(outer, holders, (node, { source }) => ({
    first: source.list(node, "prefixEncoding", isNode, "objects") ?? [],
    rest: source.object(node, "itemEncoding")
  }))
  const length = Math.max(placed[0].first.length, placed[1].first.length)
  for (let index = 0; index <= length; index++) {
    const spot = within(outer, `encoding of [${index < length ? index : ""}]`)
    const nodes = both(spot, placed, ({ first, rest }) => first[index] ?? rest)
    if (nodes[0] === undefined && nodes[1] === undefined) continue
    compareEncoding(
      spot,
      nodes,
      both(spot, schemas, (schema) => elementOf(spot, schema, index)),
      depth
    )
  }
}

/** Raw bytes are a binary string in 3.0, and need no schema in 3.1. */
const isRaw = ({ facts }: Schema): boolean =>
  facts.format === "binary" && facts.types?.join() === "string" && Object.keys(facts).length === 2

/** `itemSchema` says of each item of a sequence what `items` says of each element of a list. */
const sequenceOf = (spot: Spot, media: Node, side: Side): Schema => {
  const [whole, items] = [side.schema(media, "schema"), side.schema(media, "itemSchema")]
  return bare(items) === anything
    ? whole
    : spot.differences.cases.merge([whole, makeSchema({ facts: { types: ["array"] }, items })])
}

/** Before 3.2, authors give the schema of one item, or of one event's data, as that of the whole. */
const itemsOf = (spot: Spot, type: string, media: Node, side: Side): Schema => {
  if (media.itemSchema === undefined) return side.schema(media, "schema")
  const item = side.schema(media, "itemSchema")
  if (!type.startsWith("text/event-stream")) return item
  const { cases } = spot.differences
  const members = (cases.of(item) ?? []).map((event) => dataOf(event, cases))
  if (members.length <= 1) return members[0] ?? item
  return makeSchema({ unions: [{ members, isExclusive: false }] })
}

const compareMedia = (spot: Spot, type: string, media: Pair<Node>): void => {
  refuseUnknown(spot, media, "media type")
  if (type.startsWith("text/event-stream") && compareEvents(spot, media)) return
  const givesItem = (node: Node, side: Side) =>
    /^3($|\.[01])/.test(String(side.source.root.openapi)) &&
    node.itemSchema === undefined &&
    !spot.differences.cases.of(side.schema(node, "schema"))?.every(({ type }) => type === "array")
  const isUpgrade =
    media.some((node) => node.itemSchema !== undefined && node.schema === undefined) &&
    both(spot, media, givesItem).includes(true)
  const schemas = both(spot, media, (node, side) =>
    bare(isUpgrade ? itemsOf(spot, type, node, side) : sequenceOf(spot, node, side))
  )
  if (!schemas.every((schema) => schema === anything || isRaw(schema))) compareSchemas(spot, schemas)
  if (/[/+]xml(;|$)/.test(type))
    compareXml(
      spot,
      both(spot, media, (node, side) => side.schema(node, "schema"))
    )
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
    compareMedia(within(spot, type), type, [before.get(cover)!, after.get(type)!])
  }
  for (const type of before.keys()) {
    if (after.has(type)) continue
    const [here, cover] = [within(spot, type), coverOf(type, after)]
    if (cover !== undefined) {
      reached.add(cover)
      note(here, spot.sender === "api", `media type widened to ${cover}`)
      compareMedia(here, type, [before.get(type)!, after.get(cover)!])
    } else if (narrowed.has(type)) note(here, spot.sender === "caller", "media type narrowed")
    else note(here, spot.sender === "caller" || isNegotiated, "media type removed")
  }
  for (const type of after.keys()) {
    if (!reached.has(type)) note(within(spot, type), spot.sender === "api" && !isNegotiated, "media type added")
  }
}

/** Parameters, and headers, which are parameters without a name and a place of their own. */
import { reachedSizes } from "../schema/limits.ts"
import { makeSchema, type Schema } from "../schema/normalForm.ts"
import { isNode, type Node, type Source } from "../source.ts"
import { compareContent } from "./content.ts"
import { refuseUnknown } from "./members.ts"
import { both, byRole, compareRequired, compareSchemas, keysOf, note, type Pair, type Spot, within } from "./spot.ts"

interface Parameter {
  readonly name: string
  readonly place: string
  readonly isRequired: boolean
  readonly node: Node
}

export type Parameters = Map<string, Parameter>

const places = ["query", "header", "path", "cookie", "querystring"]

/** The specification has these described elsewhere, and ignored as parameters. */
const ignored = ["header accept", "header content-type", "header authorization"]

export const variablesOf = (path: string): Array<string> => Array.from(path.matchAll(/\{([^{}]*)\}/g), (m) => m[1]!)

/** Those of later holders replace those of earlier ones. A path variable is known by its position. */
export const parametersOf = (source: Source, holders: ReadonlyArray<Node>, variables: Array<string>): Parameters => {
  const all: Parameters = new Map(
    variables.map((name) => [
      `variable ${variables.indexOf(name)}`,
      { name, place: "path", isRequired: true, node: {} }
    ])
  )
  for (const listed of holders.flatMap((holder) => source.list(holder, "parameters", isNode, "objects") ?? [])) {
    const node = source.follow(listed)
    const name = source.string(node, "name") ?? source.fail(node, "name", "is missing")
    const place = source.string(node, "in") ?? ""
    if (!places.includes(place)) source.fail(node, "in", `must be one of ${places.join(", ")}`)
    const position = place === "path" ? variables.indexOf(name) : -1
    const written = place === "header" ? name.toLowerCase() : name
    const key = position >= 0 ? `variable ${position}` : place === "querystring" ? place : `${place} ${written}`
    const isRequired = position >= 0 || source.boolean(node, "required") === true
    if (!ignored.includes(key)) all.set(key, { name, place, isRequired, node })
  }
  return all
}

export const headersOf = (holder: Node, { source }: { readonly source: Source }): Parameters => {
  const all: Parameters = new Map()
  for (const [name, listed] of source.entries(source.object(holder, "headers"))) {
    const node = source.follow(listed)
    all.set(name.toLowerCase(), { name, place: "header", isRequired: source.boolean(node, "required") === true, node })
  }
  all.delete("content-type")
  return all
}

const stylesOf = (spot: Spot, nodes: Pair<Node>, place: string) =>
  both(spot, nodes, (node, { source }) => {
    const style = source.string(node, "style") ?? (place === "query" || place === "cookie" ? "form" : "simple")
    return { style, explode: source.boolean(node, "explode") ?? (style === "form" || style === "cookie") }
  })

/** A style counts only where it changes how the values that are sent are written. */
export const compareStyles = (spot: Spot, nodes: Pair<Node>, place: string, sent: Schema): void => {
  const [before, after] = stylesOf(spot, nodes, place)
  if (before.style !== after.style || before.explode !== after.explode) {
    const sends = (type: string) => spot.differences.cases.of(sent)?.some((one) => one.type === type) ?? true
    if (before.style !== after.style) {
      const matters = place !== "query" || sends("array") || sends("object")
      note(spot, matters, `style changed from ${before.style} to ${after.style}`)
    } else {
      const matters =
        before.style !== "deepObject" && (sends("object") || (sends("array") && before.style !== "simple"))
      note(spot, matters, `explode changed from ${before.explode} to ${after.explode}`)
    }
  }
  for (const key of place === "query"
    ? ["allowReserved", "allowEmptyValue"]
    : place === "header"
      ? []
      : ["allowReserved"]) {
    const allowed = both(spot, nodes, (node, { source }) => source.boolean(node, key) === true)
    if (allowed[0] !== allowed[1]) note(spot, byRole(spot, allowed)[0], `${key} changed to ${allowed[1]}`)
  }
}

const notNull = makeSchema({ facts: { types: ["boolean", "number", "string"] } })

/** In a query, one value is written as a list of one is. Gives that value and the element, as sent and accepted. */
const asElement = (spot: Spot, nodes: Pair<Node>, schemas: Pair<Schema>): Pair<Schema> | undefined => {
  const { cases } = spot.differences
  const [sent, accepted] = byRole(spot, schemas)
  const [values, [list, ...others] = []] = [sent, accepted].map((one) =>
    cases.of(one)?.filter(({ type }) => type !== "null")
  )
  if (list?.type !== "array" || others.length > 0 || list.values !== undefined) return undefined
  const [least, most] = reachedSizes(list, cases)
  const isPlain =
    list.choices.length === 0 && list.rules.every((rule) => rule.conditions.length + rule.not.length === 0)
  const { explode, style } = byRole(spot, stylesOf(spot, nodes, "query"))[1]
  // Unless the list is exploded, text could hold its separator.
  const isWhole = values?.every(({ type, values }) =>
    type === "string"
      ? explode || (values && !/[, |]/.test([...values].join("")))
      : type === "number" || type === "boolean"
  )
  if (!isWhole || !isPlain || least > 1 || most < 1 || style === "deepObject") return undefined
  return [cases.merge([sent, notNull]), cases.element(list, 0)]
}

const compareParameter = (spot: Spot, [before, after]: Pair<Parameter>): void => {
  const nodes = [before.node, after.node] as const
  refuseUnknown(spot, nodes, "parameter")
  compareRequired(spot, [before.isRequired, after.isRequired])
  const [had, has] = both(spot, nodes, (node, { source }) => source.object(node, "content") !== undefined)
  if (had && has) return compareContent(spot, nodes)
  if (had || has) return note(spot, true, `now written ${has ? "as a media type, not in a style" : "in a style"}`)
  const schemas = both(spot, nodes, (node, side) => side.schema(node, "schema"))
  compareStyles(spot, nodes, before.place, byRole(spot, schemas)[0])
  const single = before.place === "query" ? asElement(spot, nodes, schemas) : undefined
  if (single !== undefined) note(spot, false, spot.sender === "caller" ? "now a list" : "no longer a list")
  compareSchemas(spot, single === undefined ? schemas : byRole(spot, single))
}

export const compareParameters = (outer: Spot, all: Pair<Parameters>): void => {
  const added = new Map([...all[1]].filter(([key]) => !all[0].has(key)).map(([, one]) => [one.name.toLowerCase(), one]))
  const moved = new Set<Parameter>()
  const [was, is] = all.map((own) => [...own.values()].find(({ place }) => place.startsWith("query"))?.place)
  if (was !== undefined && is !== undefined && was !== is) {
    const change = is === "query" ? "now described by parameters" : "now described as a whole"
    note(within(outer, "query"), true, `${change} (cannot tell whether that is safe)`)
  }
  for (const key of keysOf(all)) {
    const [before, after] = [all[0].get(key), all[1].get(key)]
    const { name, place } = after ?? before!
    const spot = within(outer, place === "header" ? `header ${name}` : `${place} parameter ${name}`)
    const successor = after === undefined ? added.get(name.toLowerCase()) : undefined
    if (before !== undefined && after !== undefined) compareParameter(spot, [before, after])
    else if (successor !== undefined) {
      moved.add(successor)
      note(spot, true, successor.place === place ? `renamed to ${successor.name}` : `moved to the ${successor.place}`)
    } else if (after === undefined || !moved.has(after)) {
      const isMissed = byRole(spot, [before, after])[1]?.isRequired === true
      note(spot, isMissed, after ? `added as ${after.isRequired ? "required" : "optional"}` : "removed")
    }
  }
}

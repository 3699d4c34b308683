/** Server-sent events, each known by its name, in whichever way a document of ours lists them. */
import * as Predicate from "effect/Predicate"
import { eventKey } from "../../../../http/internal/document/streams.ts"
import { isNote } from "../../../../http/internal/schema/jsonSchema/keywords.ts"
import { isReference } from "../references.ts"
import { type Case, type Cases, closureOf, namesOf } from "../schema/cases.ts"
import { canonical, makeSchema, type Schema } from "../schema/normalForm.ts"
import { isNode, type Node } from "../source.ts"
import { both, compareSchemas, note, type Pair, type Side, type Spot } from "./spot.ts"

interface Event {
  /** As canonical JSON. */
  readonly name: string
  readonly data: Schema
}

/** A schema of events' data, in which each member names its event. */
const marked = (media: Node, { schema, source }: Side): Array<Event> | undefined => {
  if (!isNode(media.schema) || media.itemSchema !== undefined) return undefined
  const target = isReference(media.schema) ? source.target(media.schema) : {}
  const { $ref: _, anyOf, ...rest }: Node = { ...(isNode(target) && target), ...media.schema }
  if (!Array.isArray(anyOf) || !Object.keys(rest).every(isNote)) return undefined
  if (!anyOf.every((member) => isNode(member) && Predicate.isString(member[eventKey]))) return undefined
  const members: Node = Object.fromEntries(anyOf.entries())
  return anyOf.map((member, index) => ({ name: canonical(member[eventKey]), data: schema(members, String(index)) }))
}

/** The schema of an event's data, which in 3.2 is JSON inside a string. */
export const dataOf = (event: Case, cases: Cases): Schema => {
  const data = cases.property(event, "data")
  const inner = [...closureOf(data)].flatMap((rule) => rule.contentSchema ?? [])
  return inner.length > 0 ? cases.merge(inner) : data
}

/** A schema of whole events: an `itemSchema`, or before 3.2, `{ event, data }` with the data parsed. */
const framed = (media: Node, side: Side, cases: Cases): Array<Event> | undefined => {
  const isItem = media.itemSchema !== undefined
  if (isItem && media.schema !== undefined) return undefined
  const frames = cases.of(side.schema(media, isItem ? "itemSchema" : "schema")) ?? []
  const events = frames.flatMap((frame): Array<Event> => {
    const [tag, ...others] = cases.of(cases.property(frame, "event")) ?? []
    const names = namesOf(frame)
    if (frame.type !== "object" || tag?.values?.size !== 1 || others.length > 0 || !names.has("data")) return []
    if (!isItem && names.size > 2) return []
    return [{ name: [...tag.values][0]!, data: isItem ? dataOf(frame, cases) : cases.property(frame, "data") }]
  })
  // Without a message, it is more likely the data that has such a shape.
  return events.length === frames.length && (isItem || events.some(named("message"))) ? events : undefined
}

const named = (name: string) => (event: Event) => event.name === canonical(name)

const schemaOf = (events: ReadonlyArray<Event>): Schema => {
  const members = events.map(({ data, name }) =>
    makeSchema({
      facts: { types: ["object"], required: ["data", "event"] },
      properties: new Map([
        ["data", data],
        ["event", makeSchema({ facts: { values: [name] } })]
      ])
    })
  )
  return makeSchema({ unions: [{ members, isExclusive: false }] })
}

/** False where a document does not name its events, or both describe whole events alike and need no help. */
export const compareEvents = (spot: Spot, media: Pair<Node>): boolean => {
  const marks = both(spot, media, marked)
  const isAlike = (media[0].itemSchema === undefined) === (media[1].itemSchema === undefined)
  if (isAlike && marks.every(Predicate.isUndefined)) return false
  const [before, after] = media.map((node, i) => marks[i] ?? framed(node, spot.sides[i]!, spot.differences.cases))
  if (before === undefined || after === undefined) return false
  // As with a status, any call can fail in a way that is not listed.
  const isProblem = named("problem")
  const addsProblem = spot.sender === "api" && after.some(isProblem) && !before.some(isProblem)
  if (addsProblem) note(spot, false, "event problem added")
  compareSchemas(spot, [schemaOf(before), schemaOf(after.filter((event) => !(addsProblem && isProblem(event))))])
  return true
}

/** From a finished 3.1 document to 3.2, which has words for the items of a stream and for further verbs. */
import * as Predicate from "effect/Predicate"
import type { Document } from "../model/openApiTypes.ts"
import { mapValues } from "../schema/jsonSchema/keywords.ts"
import * as media from "../wire/mediaTypes.ts"
import { otherVerbs, plain, resolve, verbs } from "./catalogue.ts"
import { type Convert, each, eachEntry, members, type Node, nodeOf } from "./converters.ts"
import { eventKey } from "./streams.ts"

const lineTypes: ReadonlyArray<string> = [media.ndjson, "application/jsonl"]

const asEvent = (data: unknown): string => `data: ${JSON.stringify(data)}\n\n`

const asLine = (item: unknown): string => `${JSON.stringify(item)}\n`

const eventOf = (schema: unknown): Node => {
  const { [eventKey]: name, ...contentSchema } = nodeOf(schema)
  return {
    type: "object",
    properties: {
      event: { type: "string", enum: name === undefined ? undefined : [name] },
      data: { type: "string", contentMediaType: media.json, contentSchema },
      id: { type: "string" }
    },
    // An event with no name is a message, and is sent so.
    required: name === undefined || name === "message" ? ["data"] : ["event", "data"]
  }
}

export const toVersion32 = (document: Document): Document => {
  const { examples: sharedExamples, schemas } = document.components ?? {}

  /** A schema with its references followed and its unions opened. */
  const casesOf = (schema: unknown, seen = new Set<unknown>()): ReadonlyArray<Node> => {
    const node = nodeOf(resolve<Node>(nodeOf(schema), schemas))
    if (seen.has(node)) return []
    const cases = node.anyOf ?? node.oneOf
    return Array.isArray(cases) ? cases.flatMap((inner) => casesOf(inner, seen.add(node))) : [node]
  }

  /** In 3.2, `schema` and examples are of the whole stream. */
  const sequential = (node: Node, itemSchema: unknown, write: (value: unknown) => string): Node => {
    const example: Convert = (given) => {
      const { value, ...rest } = nodeOf(resolve<Node>(nodeOf(given), sharedExamples as Record<string, Node>))
      return value === undefined ? given : { ...rest, serializedValue: write(value) }
    }
    return { itemSchema, ...members(node, { schema: () => undefined, example: write, examples: each(example) }) }
  }

  const mediaType = (given: unknown, key: string): unknown => {
    const node = nodeOf(given)
    const { schema } = node
    const type = media.essence(key)
    if (schema === undefined || (type !== media.sse && !lineTypes.includes(type))) return given
    const { anyOf } = nodeOf(schema)
    if (type === media.sse && Array.isArray(anyOf) && anyOf.every(Predicate.hasProperty(eventKey))) {
      return sequential(node, { oneOf: anyOf.map(eventOf) }, asEvent)
    }
    // What another tool wrote may be of the whole stream, of an event, or of an event's data.
    const cases = casesOf(schema)
    if (cases.every(({ type }) => type === "array" || type === "string")) return given
    if (type !== media.sse) return sequential(node, schema, asLine)
    return cases.every(({ properties }) => "data" in nodeOf(properties))
      ? { ...node, schema: undefined, itemSchema: schema }
      : sequential(node, eventOf(schema), asEvent)
  }

  /** A request body or a response. */
  const carrier: Convert = (node) => members(node, { content: (content) => mapValues(nodeOf(content), mediaType) })

  const callback: Convert = (node) => (Predicate.hasProperty(node, "$ref") ? node : eachEntry(pathItem)(node))

  const operation: Convert = (node) =>
    members(node, { requestBody: carrier, responses: eachEntry(carrier), callbacks: each(callback) })

  const pathItem: Convert = (node) => {
    const { [otherVerbs]: others, ...own } = members(node, Object.fromEntries(verbs.map((verb) => [verb, operation])))
    const { QUERY: query, ...rest } = mapValues(nodeOf(others), operation)
    return { ...own, query, additionalOperations: Object.keys(rest).length > 0 ? rest : undefined }
  }

  const inComponents = {
    requestBodies: each(carrier),
    responses: each(carrier),
    callbacks: each(callback),
    pathItems: each(pathItem)
  }

  return plain(
    members(
      { ...document, openapi: "3.2.0" },
      { paths: eachEntry(pathItem), webhooks: each(pathItem), components: (node) => members(node, inComponents) }
    )
  )
}

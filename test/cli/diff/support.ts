import { Effect } from "effect"
import { compare, type Report } from "../../../src/cli/internal/compare.ts"

const comparing = (before: unknown, after: unknown) =>
  compare({ name: "old.json", json: before }, { name: "new.json", json: after })

export const diff = (before: unknown, after: unknown): Report => Effect.runSync(comparing(before, after))

export const refusal = (before: unknown, after: unknown): string =>
  Effect.runSync(Effect.flip(comparing(before, after))).message

/** Throws on a defect. */
export const outcome = (before: unknown, after: unknown) => Effect.runSync(Effect.result(comparing(before, after)))

export const lines = ({ changes }: Report): Array<string> =>
  changes.map(({ breaking, location, message }) => `${breaking ? "!" : "+"} ${location}: ${message}`)

export const ref = (name: string, kind = "schemas") => ({ $ref: `#/components/${kind}/${name}` })

export const json = (schema: unknown) => ({ content: { "application/json": { schema } } })

export const documentWith = (parts: object) => ({ openapi: "3.1.0", info: { title: "T", version: "1" }, ...parts })

export const posting = (operation: object, parts: object = {}) =>
  documentWith({ paths: { "/a": { post: operation } }, ...parts })

export const taking = (schema: unknown, schemas: object = {}, openapi = "3.1.0") =>
  posting({ requestBody: json(schema) }, { openapi, components: { schemas } })

export const giving = (schema: unknown, schemas: object = {}, openapi = "3.1.0") =>
  posting({ responses: { 200: json(schema) } }, { openapi, components: { schemas } })

export const [string, integer, number] = [{ type: "string" }, { type: "integer" }, { type: "number" }]

export const object = (properties: object, ...required: Array<string>) => ({ type: "object", properties, required })

/** Numbers from 0 up to 1, the same for the same seed. */
export const seeded = (seed: number) => {
  const next = () => (seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0) / 2 ** 32
  return { next, pick: <A>(items: ReadonlyArray<A>): A => items[Math.floor(next() * items.length)]! }
}

/** Each place in a JSON value, as its holder and its key. */
export const placesIn = (value: unknown): Array<[Record<string, unknown>, string]> =>
  typeof value === "object" && value !== null
    ? Object.entries(value).flatMap(([key, inner]) => [[value as Record<string, unknown>, key], ...placesIn(inner)])
    : []

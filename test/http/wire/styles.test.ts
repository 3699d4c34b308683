import { describe, expect, it } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Route } from "effect-agents/http"
import { documentOf, readShared, withoutShared } from "../fixtures/official.ts"
import { record, taking } from "../fixtures/routes.ts"

type Location = "path" | "query" | "header" | "cookie"

interface Case {
  readonly style: string
  readonly explode: boolean
  readonly in: ReadonlyArray<Location>
  readonly kind: keyof typeof colors
  readonly value: unknown
  readonly serialized: string
  readonly in312: boolean
  readonly disputed?: boolean
}

const colors = {
  string: Schema.String,
  array: Schema.Array(Schema.String),
  object: Schema.Struct({ R: Schema.Int, G: Schema.Int, B: Schema.Int })
}

const methodFor = (schema: Schema.Top, location: Location, style: string, explode: boolean) =>
  taking({ color: schema }).pipe(
    Route.get(location === "path" ? "/at/{color}" : "/at", {
      params: { color: { in: location, style, explode } as Route.ParameterOptions }
    })
  )

describe("the specification's style examples", () => {
  it.effect("hold in each of their locations, for the server, the client and the document", ({ skip }) =>
    Effect.gen(function* () {
      skip(...withoutShared)
      const cases: ReadonlyArray<Case> = JSON.parse(readShared("style-examples.json")).cases
      const settled = cases.filter(({ disputed, in312 }) => in312 && !disputed)
      expect(settled).toHaveLength(29)
      for (const { explode, in: locations, kind, serialized, style, value } of settled) {
        for (const location of locations) {
          const { api, call, last, send } = yield* record({ m: methodFor(colors[kind], location, style, explode) })
          const url = { path: `/at/${serialized}`, query: `/at?${serialized}`, header: "/at", cookie: "/at" }[location]
          const headers = { path: {}, query: {}, header: { color: serialized }, cookie: { cookie: serialized } }[
            location
          ]
          expect(yield* send(url, { headers }), `${location} ${serialized}`).toEqual({ color: value })
          expect(yield* call("m", { color: value })).toEqual({ color: value })
          expect(last.request).toMatchObject({ url, headers })
          const [{ get }] = Object.values<any>(documentOf(api).paths)
          expect(get.parameters).toMatchObject([{ name: "color", in: location, style, explode }])
        }
      }
    })
  )
})

const layouts = [
  ...["simple", "label", "matrix"].map((style) => ["path", style] as const),
  ...["form", "spaceDelimited", "pipeDelimited", "deepObject"].map((style) => ["query", style] as const),
  ["header", "simple"] as const,
  ["cookie", "form"] as const
].flatMap(([location, style]) => [true, false].map((explode) => ({ location, style, explode })))

/** A linear congruential generator, so that a seed gives the same run everywhere. */
const makeRandom = (seed: number) => {
  const below = (limit: number) =>
    Math.floor(((seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0) / 2 ** 32) * limit)
  const many = <A>(least: number, most: number, make: () => A) =>
    Array.from({ length: least + below(most - least + 1) }, make)
  const pick = <A>(items: ArrayLike<A>) => items[below(items.length)]!
  return { below, many, pick }
}

const ordinary = [..."abcXYZ019-_.@:/é"]

const awkward = [
  ...",;=&+%|[]{}?#\\\"' \t\n\0.~a1é\u0085漢😀",
  "..",
  "%2C",
  "%2e",
  "\uD800",
  "null",
  "__proto__",
  "color"
]

const types = {
  string: Schema.String,
  array: Schema.Array(Schema.String),
  numbers: Schema.Array(Schema.Finite),
  struct: Schema.Struct({ text: Schema.String, size: Schema.Finite, on: Schema.optionalKey(Schema.Boolean) }),
  record: Schema.Record(Schema.String, Schema.String)
}

const typesFor = (style: string, explode: boolean): ReadonlyArray<keyof typeof types> => {
  if (style === "deepObject") return explode ? ["struct", "record"] : []
  return [...(style.endsWith("Delimited") ? [] : ["string" as const]), "array", "numbers", "struct", "record"]
}

describe("a random value", () => {
  it.effect.each(layouts.filter(({ explode, style }) => typesFor(style, explode).length > 0))(
    "arrives unchanged or is not sent: $location, $style, explode $explode",
    ({ explode, location, style }) =>
      Effect.gen(function* () {
        const { below, many, pick } = makeRandom(style.length * 31 + location.length * 2 + Number(explode))
        for (const type of typesFor(style, explode)) {
          const { call, last } = yield* record({ m: methodFor(types[type], location, style, explode) })
          for (let run = 0; run < 40; run++) {
            const isOrdinary = run < 10
            const least = isOrdinary ? 1 : 0
            const text = () =>
              (isOrdinary ? "x" : "") + many(0, 3, () => pick(isOrdinary ? ordinary : awkward)).join("")
            const number = () => pick([0, -0, 1e21, 1.5e-7, below(1000), -below(1000) / 8])
            const color = {
              string: text,
              array: () => many(least, 3, text),
              numbers: () => many(least, 3, number),
              struct: () => ({ text: text(), size: number(), ...pick([{}, { on: true }, { on: false }]) }),
              record: () => Object.fromEntries(many(least, 3, () => [text(), text()]))
            }[type]()
            const outcome = yield* call("m", { color })
            if (isOrdinary || last.request !== undefined) expect(outcome, last.request?.url).toEqual({ color })
            else expect(outcome).toMatchObject({ _tag: "InvalidPayload" })
          }
        }
      }),
    60_000
  )
})

describe("a random request", () => {
  const pieces = [
    ...',;=&+%|[]. "{}:a1-',
    "%2C",
    "%zz",
    "%E9",
    "%00",
    "%2F",
    "null",
    "1e999",
    "color",
    "color=",
    "color[",
    "text="
  ]
  const dangerous = ["__proto__", "constructor", "prototype", "color[__proto__]=", "__proto__=", "__proto__,"]

  it.effect(
    "gets no 500, and changes no prototype",
    () =>
      Effect.gen(function* () {
        const { many, pick } = makeRandom(7)
        const before = Object.getOwnPropertyNames(Object.prototype)
        const statuses = new Set<unknown>()
        const methods = [
          ...layouts.flatMap(({ explode, location, style }) =>
            typesFor(style, explode).map((type) => ({ location, m: methodFor(types[type], location, style, explode) }))
          ),
          {
            location: "query" as const,
            m: taking({ color: Schema.Unknown }).pipe(
              Route.get("/at", { params: { color: { content: "application/json" } } })
            )
          }
        ]
        for (const { location, m } of methods) {
          const { last, send } = yield* record({ m })
          for (let run = 0; run < 20; run++) {
            const text =
              pick(["", ".", ";color=", "color="]) + many(0, 8, () => pick(pick([pieces, dangerous]))).join("")
            const url = { path: `/at/${text}`, query: `/at?${text}`, header: "/at", cookie: "/at" }[location]
            delete last.payload
            const outcome = yield* send(url, { headers: { color: text, cookie: text } })
            const status = last.payload === undefined ? (Array.isArray(outcome) ? 400 : outcome) : 204
            expect([204, 400, 404], `${location} ${text}`).toContain(status)
            statuses.add(status)
            const color = (last.payload as { color?: unknown } | undefined)?.color ?? ""
            expect([Object, Array, String, Number].map(({ prototype }) => prototype)).toContain(
              Object.getPrototypeOf(color)
            )
          }
        }
        expect(statuses.size).toBe(3)
        expect(Object.getOwnPropertyNames(Object.prototype)).toEqual(before)
      }),
    120_000
  )
})

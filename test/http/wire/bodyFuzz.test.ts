import { describe, expect, it } from "@effect/vitest"
import { Effect, Random, Schema } from "effect"
import { Body } from "effect-agents/http"
import { HttpRouter } from "effect/http"
import { chunked, form, inbox, parts, rawMultipart, settle, xml } from "../fixtures/bodies.ts"

const fields = {
  name: Schema.String,
  sizes: Schema.Array(Schema.Int),
  extra: Schema.optionalKey(Schema.Record(Schema.String, Schema.String)),
  deep: Schema.optionalKey(Schema.Record(Schema.String, Schema.Int))
}
const Order = Schema.Struct(fields)
const Upload = Schema.Struct({ name: fields.name, extra: fields.extra, files: Schema.Array(Body.File) })

const multipart = parts(
  'name="name"\r\nContent-Type: text/plain; charset=utf-8\r\n\r\na\r\n-',
  'name="files"; filename="a.txt"\r\nContent-Type: text/csv\r\n\r\n\r\n--c\r\n\r',
  'name="extra"\r\n\r\n{"__proto__":"b"}',
  'name="files"; filename="b"\r\n\r\n'
)

const samples = [
  ["application/json", Order, '{"name":"a","sizes":[1,2],"extra":{"__proto__":"b"}}'],
  [form, Order, 'name=a+%C3%A9&sizes=1&sizes=2&extra={"__proto__":"b"}&deep[__proto__]=1'],
  ["application/xml", Order, "<o><name>a</name><sizes>1</sizes><extra><k>b</k></extra></o>"],
  [rawMultipart, Upload, multipart],
  ["text/plain", Schema.Finite, "12.5"]
] as const

const words = "__proto__|constructor|[prototype][x]|toString|%FF|%u|null|1e999|\r\n\r\n|\r\n--b|--|Content-Type: a\r\n"

const tokens = [
  ...'"\\{}[]<>&=%+,;:\r\n\0\ufeffé',
  ...words.split("|"),
  "; filename*=x",
  "; charset=utf-16",
  "[".repeat(200)
]

const parameters = ["", "", "", "", "; charset=latin1", "; charset=utf-16", "; charset=", "; charset=x", ';;="']

const below = (n: number) => Random.nextIntBetween(0, n, { halfOpen: true })

const pick = <A>(items: ReadonlyArray<A>) => Effect.map(below(items.length), (index) => items[index]!)

const mutate = Effect.fnUntraced(function* (sample: string) {
  let bytes = Buffer.from(sample)
  for (let edits = 1 + (yield* below(3)); edits > 0; edits--) {
    const at = yield* below(bytes.length + 1)
    const insert = yield* pick([
      Buffer.from(yield* pick(tokens)),
      Buffer.of(yield* below(256)),
      bytes.subarray(at, at + 40),
      Buffer.of()
    ])
    bytes = Buffer.concat([bytes.subarray(0, at), insert, bytes.subarray(at + (yield* pick([0, 0, 1, 5, 50])))])
  }
  return bytes
})

const rounds = Number(process.env.FUZZ_ROUNDS ?? 150)

const prototypes = () => [Object, Array, Function].map(({ prototype }) => Reflect.ownKeys(prototype))

describe("bodies", { timeout: 120_000 }, () => {
  it.effect.each(samples)("of %s that are damaged get no 500, and change no prototype", ([type, schema, sample]) =>
    Effect.gen(function* () {
      const before = prototypes()
      const options = { consumes: type, ...(type === form && { encoding: { deep: { style: "deepObject" as const } } }) }
      const { post } = yield* inbox(schema, options, { codecs: [xml] }, (got: any) =>
        Effect.as(settle(got), {
          status: [got.extra, got.deep].every((it) => !it || Object.getPrototypeOf(it) === Object.prototype)
            ? 204
            : "changed"
        })
      )
      const seen = new Set([(yield* post(sample, type)).status])
      expect([...seen]).toEqual([204])
      for (let round = 0; round < rounds; round++) {
        const [body, header] = [yield* mutate(sample), type + (yield* pick(parameters))]
        const { status } = yield* post(body, header)
        expect([204, 400, 415], `${header} ${JSON.stringify(body.toString("latin1"))}`).toContain(status)
        seen.add(status)
      }
      expect(seen.size).toBe(3)
      expect(prototypes()).toEqual(before)
    }).pipe(Random.withSeed(type))
  )

  it.effect("of multipart read the same wherever they are cut into chunks", () =>
    Effect.gen(function* () {
      const { last, post, routes } = yield* inbox(Upload)
      const whole = yield* post(multipart, rawMultipart)
      expect(whole.files).toEqual(["a.txt|text/csv|\r\n--c\r\n\r", "b|application/octet-stream|"])
      // A socket would join the chunks again.
      const { dispose, handler } = HttpRouter.toWebHandler(routes, { disableLogger: true })
      yield* Effect.addFinalizer(() => Effect.promise(dispose))
      const cuts = Array.from(multipart, (_, at) => [multipart.slice(0, at), multipart.slice(at)])
      const sized = [1, 2, 3, 4, 5, 7].map((size) => multipart.match(new RegExp(`[^]{1,${size}}`, "g"))!)
      for (const chunks of [...cuts, ...sized]) {
        const init = {
          method: "POST",
          body: chunked(chunks),
          headers: { "content-type": rawMultipart },
          duplex: "half"
        }
        const { status } = yield* Effect.promise(() => handler(new Request("http://localhost/take", init)))
        expect([status, last()], JSON.stringify(chunks)).toEqual([204, whole])
      }
    })
  )
})

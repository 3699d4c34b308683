import { describe, expect, it } from "@effect/vitest"
import { Deferred, Effect, Logger, Schema, Stream } from "effect"
import { Agent, Method } from "effect-agents"
import { Reply, Route } from "effect-agents/http"
import { HttpApiSchema } from "effect/http-api"
import { NoSuchPet } from "../fixtures/shop.ts"
import { publish } from "../fixtures/truth.ts"

const bytes = Uint8Array.of(0xef, 0xbb, 0xbf, 0, 255, 10)

class Files extends Agent.Service<Files>()("Files", {
  get: Method.make({ payload: Schema.String, success: Schema.Uint8Array }),
  png: Method.make({ success: Schema.Uint8Array.pipe(HttpApiSchema.asUint8Array({ contentType: "image/png" })) }),
  base64: Method.make({ success: Schema.Uint8Array.pipe(HttpApiSchema.asJson()) }),
  image: Method.make({
    payload: Schema.String,
    success: HttpApiSchema.WithHeaders(Schema.Uint8Array, { "Content-Type": Schema.String })
  }).pipe(Route.configure({ produces: ["image/*"] })),
  export: Method.make({
    payload: { chunks: Schema.Int, fail: Schema.Boolean },
    success: Schema.Uint8Array,
    error: NoSuchPet,
    stream: true
  }).pipe(Route.configure({ produces: ["text/csv"] }))
}) {}

const files = Effect.gen(function* () {
  const mayFail = yield* Deferred.make<void>()
  const local = yield* Files.make(
    Files.handlers({
      get: (name) => Effect.succeed(Reply.named(bytes, name)),
      png: () => Effect.succeed(bytes),
      base64: () => Effect.succeed(bytes),
      image: (type) => Effect.succeed(HttpApiSchema.withHeaders({ body: bytes, headers: { "Content-Type": type } })),
      export: ({ chunks, fail }) =>
        Stream.fromArray(Array.from({ length: chunks }, (_, index) => `${index}\n`)).pipe(
          Stream.encodeText,
          Stream.concat(
            fail ? Stream.fromEffect(Effect.andThen(Deferred.await(mayFail), new NoSuchPet({ id: 1 }))) : Stream.empty
          ),
          Reply.named(`${chunks} rows.csv`)
        )
    })
  )
  return { ...(yield* publish(Files, local)), local, mayFail }
})

describe("a download", () => {
  it.effect("is the bytes themselves, in their media type", () =>
    Effect.gen(function* () {
      const { call, remote } = yield* files
      const png = yield* call("png")
      expect([png.type, png.headers.get("content-disposition")]).toEqual(["image/png", "attachment"])
      expect((yield* call("get", "a")).type).toBe("application/octet-stream")
      expect((yield* call("png", undefined, { accept: "text/html" })).status).toBe(406)
      expect((yield* call("base64")).json).toBe("77u/AP8K")
      expect(yield* Effect.all([remote.png(), remote.base64(), remote.get("a")])).toEqual([bytes, bytes, bytes])
    })
  )

  it.effect.each([
    ["a b.txt", 'filename="a b.txt"', "a b.txt"],
    ["né€😀.txt", `filename="n___.txt"; filename*=UTF-8''n%C3%A9%E2%82%AC%F0%9F%98%80.txt`, "né€😀.txt"],
    ['a"; b=%41', `filename="a_; b=_41"; filename*=UTF-8''a%22%3B%20b%3D%2541`, 'a"; b=%41'],
    ["a\r\nX: 1", 'filename="a__X: 1"', "a__X: 1"],
    ["../a\\b", 'filename=".._a_b"', ".._a_b"],
    ["\ud800", `filename="_"; filename*=UTF-8''%EF%BF%BD`, "\ufffd"]
  ] as const)("keeps its name as text: %j", ([name, parameters, received]) =>
    Effect.gen(function* () {
      const { call, local, remote } = yield* files
      expect((yield* call("get", name)).headers.get("content-disposition")).toBe(`attachment; ${parameters}`)
      expect(Reply.filename(yield* remote.get(name))).toBe(received)
      expect([Reply.filename(yield* local.get(name)), Reply.filename(bytes)]).toEqual([name, undefined])
    })
  )

  it.effect("can name its own media type, within what the route produces", () =>
    Effect.gen(function* () {
      const { call, remote } = yield* files
      expect((yield* call("image", "image/gif")).type).toBe("image/gif")
      expect(yield* remote.image("image/webp")).toMatchObject({
        body: bytes,
        headers: { "Content-Type": "image/webp" }
      })
      expect((yield* call("image", "text/html")).status).toBe(500)
    }).pipe(Effect.provide(Logger.layer([])))
  )

  it.effect.each([0, 3])("streams %d chunks under a name from its call", (chunks) =>
    Effect.gen(function* () {
      const { call, remote } = yield* files
      const answer = yield* call("export", { chunks, fail: false })
      expect(answer).toMatchObject({ type: "text/csv", text: "0\n1\n2\n".slice(0, chunks * 2) })
      expect(answer.headers.get("content-disposition")).toBe(`attachment; filename="${chunks} rows.csv"`)
      const received = yield* Stream.runCollect(remote.export({ chunks, fail: false }))
      expect([Reply.filename(received[0]!), Buffer.concat(received).toString()]).toEqual([
        `${chunks} rows.csv`,
        answer.text
      ])
    })
  )

  it.effect("that fails before its first chunk has the error's status", () =>
    Effect.gen(function* () {
      const { call, mayFail, remote } = yield* files
      yield* Deferred.succeed(mayFail, undefined)
      expect((yield* call("export", { chunks: 0, fail: true })).status).toBe(404)
      expect(yield* Effect.flip(Stream.runDrain(remote.export({ chunks: 0, fail: true })))).toBeInstanceOf(NoSuchPet)
    })
  )

  it.effect("that fails midway does not look complete to fetch", () =>
    Effect.gen(function* () {
      const { mayFail, url } = yield* files
      const init = { method: "POST", body: '{"chunks":1,"fail":true}', headers: { "content-type": "application/json" } }
      const response = yield* Effect.promise(() => fetch(`${url}/export`, init))
      yield* Deferred.succeed(mayFail, undefined)
      expect(response.status).toBe(200)
      yield* Effect.promise(() => expect(response.text()).rejects.toThrow("terminated"))
    }).pipe(Effect.provide(Logger.layer([])))
  )

  it.effect("that fails midway fails the client's stream", () =>
    Effect.gen(function* () {
      const { mayFail, remote } = yield* files
      const read = Stream.runForEach(remote.export({ chunks: 1, fail: true }), () =>
        Deferred.succeed(mayFail, undefined)
      )
      expect(yield* Effect.flip(read)).toMatchObject({ reason: { _tag: "Unreachable" } })
    }).pipe(Effect.provide(Logger.layer([])))
  )
})

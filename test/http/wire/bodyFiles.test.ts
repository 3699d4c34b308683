import * as NodeFileSystem from "@effect/platform-node/NodeFileSystem"
import * as NodeHttpServer from "@effect/platform-node/NodeHttpServer"
import { describe, expect, it } from "@effect/vitest"
import { Context, Deferred, Effect, FileSystem, Latch, Layer, Queue, Schema, Stream } from "effect"
import { Body } from "effect-agents/http"
import { HttpRouter, HttpServer, HttpServerRequest } from "effect/http"
import { HttpApiSchema } from "effect/http-api"
import { existsSync } from "node:fs"
import { createServer, request as nodeRequest } from "node:http"
import SwaggerClient from "swagger-client"
import {
  bodyOf,
  chunked,
  define,
  formData,
  inbox,
  parts,
  pointersOf,
  rawMultipart,
  settle
} from "../fixtures/bodies.ts"
import { request, withFormWritten } from "../fixtures/harness.ts"
import { documentOf } from "../fixtures/official.ts"
import { bodyLimitsOf } from "../../../src/http/internal/server/request/receive.ts"
import { keepUploads, makeSpool } from "../../../src/http/internal/server/request/spool.ts"

const Album = Schema.Struct({
  title: Schema.String,
  year: Schema.optionalKey(Schema.Int),
  about: Schema.optionalKey(Schema.Struct({ tags: Schema.Array(Schema.String) })),
  cover: Schema.optional(Body.File.annotate({ description: "The front" })),
  pages: Schema.Array(Body.File)
})

const Upload = Schema.Struct({ file: Body.File })

const png = (text: string, name = "a.png") => new File([text], name, { type: "image/png" })

/** Sends only the headers of a request, and gives the status. */
const announce = (url: string, type: string, length: number) =>
  Effect.callback<number | undefined>((resume) => {
    const outgoing = nodeRequest(url, { method: "POST", headers: { "content-type": type, "content-length": length } })
    outgoing.on("error", () => {}).on("response", ({ statusCode }) => resume(Effect.succeed(statusCode)))
    outgoing.flushHeaders()
  })

describe("a multipart body", () => {
  it.effect("has text, JSON, files and lists of files, from a browser's form", () =>
    Effect.gen(function* () {
      const { post } = yield* inbox(Album)
      const about = new Blob(['{"tags":["a"]}'], { type: "application/json" })
      const data = formData(
        ["title", "1"],
        ["year", "1"],
        ["about", about],
        ["pages", png("p")],
        ["cover", png("", 'é"\n.png')],
        ["other", png("x")],
        ["pages", png("q")]
      )
      expect(yield* post(data)).toEqual({
        title: "1",
        year: 1,
        about: { tags: ["a"] },
        cover: 'é"\n.png|image/png|',
        pages: ["a.png|image/png|p", "a.png|image/png|q"]
      })
    })
  )

  it.effect("may be untidy", () =>
    Effect.gen(function* () {
      const { post } = yield* inbox(Album)
      const body = parts(
        'name="title"\r\nContent-Type: Text/Plain; charset=latin1\r\n\r\né',
        'name="year"\r\n\r\n',
        'name="cover"; filename=""\r\nContent-Type: application/octet-stream\r\n\r\n',
        'name="pages[]"; filename="..\\..\\a.PNG"\r\ncontent-type: Image/PNG\r\n\r\np'
      )
      expect(
        yield* post(Buffer.from(`preamble\r\n${body}epilogue`, "latin1"), 'Multipart/Form-Data ; Boundary="b";')
      ).toEqual({
        title: "é",
        pages: ["a.PNG|image/png|p"]
      })
    })
  )

  it.effect("is written by the client", () =>
    Effect.gen(function* () {
      const { call } = yield* inbox(Album)
      const pages = ['"é"\r\n', "100%22", "\0"].map((name) => Body.file(png("\r\n--\r\n"), { name }))
      const albums = [
        {
          title: "\ufeffa\nb",
          year: 1,
          about: { tags: [] },
          cover: Body.file("", { contentType: "text/plain" }),
          pages
        },
        { title: "", cover: undefined, pages: [] }
      ]
      for (const album of albums) expect(yield* call(album)).toEqual(yield* settle(album))
    })
  )

  it.effect("is told every fault, or what is wrong with its framing", () =>
    Effect.gen(function* () {
      const { post } = yield* inbox(Album)
      const deep = `{"tags":${"[".repeat(127)}${"]".repeat(127)}}`
      const refusal = yield* post(formData(["year", "x"], ["about", deep], ["cover", png("a")], ["cover", png("b")]))
      expect(pointersOf(refusal)).toEqual(["/about", "/cover", "/title", "/year"])
      expect(refusal.detail).toContain("levels of nesting")
      const body = parts('name="title"\r\n\r\na')
      expect((yield* post(body, "multipart/form-data")).detail).toContain("boundary in Content-Type")
      expect((yield* post(body.slice(0, -7), rawMultipart)).detail).toContain("closing boundary")
      expect((yield* post(body.replaceAll("\r", ""), rawMultipart)).detail).toContain("CRLF")
    })
  )

  const encoding = {
    file: {
      contentType: ["image/*", "application/pdf"],
      headers: { "X-Rank": Schema.Int, "X-Note": Schema.optionalKey(Schema.String) }
    }
  }

  it.effect("has its parts held to their encoding", () =>
    Effect.gen(function* () {
      const { call, post } = yield* inbox(Upload, { encoding }, {}, (got: any) => Effect.succeed(got.file.headers))
      const send = (headers: string) => post(parts(`name="file"; filename="a"\r\n${headers}\r\n\r\nx`), rawMultipart)
      expect(yield* send("Content-Type: image/gif\r\nx-RANK: 1\r\nX-Other: 2")).toEqual({ "x-rank": "1" })
      expect(yield* send("Content-Type: text/html\r\nX-Rank: 1")).toMatchObject({
        status: 415,
        detail: 'The Content-Type of the part "file" must be image/* or application/pdf'
      })
      for (const rank of ["", "\r\nX-Rank: x"])
        expect(pointersOf(yield* send(`Content-Type: image/gif${rank}`))).toEqual(["/file"])

      const file = (headers: Record<string, string>, contentType = "image/gif") => ({
        file: Body.file("x", { contentType, headers })
      })
      expect(yield* call(file({ "X-Rank": "2" }))).toEqual({ "x-rank": "2" })
      for (const bad of [
        file({}),
        file({ "X-Rank": "2" }, "text/html"),
        file({ "X-Rank": "2", "X-Note": "a\r\nb: c" })
      ]) {
        expect((yield* call(bad))._tag).toBe("InvalidPayload")
      }
    })
  )

  it("is documented with files that Swagger UI can choose", () => {
    const { schema } = bodyOf(Album).content["multipart/form-data"]
    expect(schema.properties.pages.items).toEqual({
      type: "string",
      format: "binary",
      contentMediaType: "application/octet-stream"
    })
    expect(schema.properties.cover).toEqual({ ...schema.properties.pages.items, description: "The front" })
    const old = documentOf(define(Upload, { encoding }).api, { version: "3.0" }).paths["/take"].post.requestBody
    expect(old.content["multipart/form-data"]).toMatchObject({
      schema: { properties: { file: { type: "string", format: "binary" } } },
      encoding: {
        file: {
          contentType: "image/*, application/pdf",
          headers: { "X-Rank": { required: true, schema: { type: "integer" } }, "X-Note": { required: false } }
        }
      }
    })
  })
})

describe("swagger-client", () => {
  const fields = { tags: Schema.Array(Schema.String), stops: Schema.Array(Schema.Struct({ x: Schema.Int })) }
  const value = { tags: ["a", "b"], stops: [{ x: 1 }, { x: 2 }] }

  it.effect.each(["3.1", "3.0"] as const)("sends both kinds of form by the %s document", (version) =>
    Effect.gen(function* () {
      const forms = [
        [
          yield* inbox(Schema.Struct({ ...fields, file: Body.File })),
          { file: png("x") },
          { file: "a.png|image/png|x" }
        ],
        [yield* inbox(Schema.Struct(fields).pipe(HttpApiSchema.asFormUrlEncoded())), {}, {}]
      ] as const
      for (const [{ api, last, url }, sent, got] of forms) {
        const spec = { ...documentOf(api, { version }), servers: [{ url: new URL(url).origin }] }
        yield* Effect.promise(() =>
          SwaggerClient.execute({ spec, pathName: "/take", method: "post", requestBody: { ...value, ...sent } })
        )
        expect(last()).toEqual({ ...value, ...got })
      }
    })
  )
})

describe("a body that is a file", () => {
  it.effect("keeps its name and type", () =>
    Effect.gen(function* () {
      const { call, post } = yield* inbox(Body.File, { consumes: ["application/pdf", "image/*"] })
      expect(yield* call(Body.file(png("x", "é (1).png")))).toBe("é (1).png|image/png|x")
      expect(yield* post(chunked(["a", "b"]), "Image/GIF", { "content-disposition": 'inline; filename="b.gif"' })).toBe(
        "b.gif|image/gif|ab"
      )
      expect(yield* post("", "application/pdf")).toBe("file|application/pdf|")
      expect((yield* post("x", "text/html")).status).toBe(415)
      expect((yield* call(Body.file("x"))).detail).toContain("must be application/pdf or image/*")
    })
  )

  it.effect("is refused by the client if its stream has another size", () =>
    Effect.gen(function* () {
      const { call } = yield* inbox(Body.File)
      for (const size of [1, 3]) {
        expect((yield* call(Body.file({ stream: Stream.make(new Uint8Array(2)), size }))).detail).toContain(
          `${size} bytes`
        )
      }
    })
  )
})

describe("the limits", () => {
  it.effect("let an upload be far larger than another body, and refuse 100 MiB and a byte unseen", () =>
    Effect.gen(function* () {
      const megabytes = Stream.map(Stream.range(1, 8), (n) => new Uint8Array(2 ** 20).fill(n))
      const sum = (file: Body.File) =>
        Stream.runFold(
          Stream.orDie(file.stream),
          () => 0,
          (sum, chunk) => chunk.reduce((a, b) => a + b, sum)
        )
      const { call, url } = yield* inbox(Upload, {}, {}, (got: any) =>
        Effect.all([sum(got.file), sum(got.file)], { concurrency: 2 })
      )
      expect(yield* call({ file: Body.file({ stream: megabytes, size: 8 * 2 ** 20 }) })).toEqual([
        36 * 2 ** 20,
        36 * 2 ** 20
      ])
      expect(yield* announce(url, rawMultipart, 100 * 2 ** 20 + 1)).toBe(413)
      expect(yield* announce((yield* inbox(Body.File)).url, "application/octet-stream", 100 * 2 ** 20 + 1)).toBe(413)
    })
  )

  it.effect("hold for a body that never ends", () =>
    Effect.gen(function* () {
      const limits = { bodySize: 10, uploadSize: 1000, parts: 3 }
      const { post } = yield* inbox(Album, {}, { limits })
      const detailOf = (...each: Array<string>) =>
        Effect.map(
          post(chunked([parts(...each).slice(0, -7)], true), rawMultipart),
          ({ detail, status }) => `${status} ${detail}`
        )
      expect(yield* detailOf(`name="pages"; filename="a"\r\n\r\n${"x".repeat(1000)}`)).toBe(
        "413 The body may have 1000 bytes at most"
      )
      expect(yield* detailOf('name="title"\r\n\r\n123456', 'name="year"\r\n\r\n123456')).toBe(
        "413 The parts that are not files may have 10 bytes at most"
      )
      expect(yield* detailOf(...Array(4).fill('name="other"\r\n\r\n'))).toBe("413 The body may have 3 parts at most")
      const raw = yield* inbox(Body.File, {}, { limits })
      expect((yield* raw.post(chunked(["x".repeat(1001)], true))).status).toBe(413)
    })
  )

  it.effect("of asMultipart hold too", () =>
    Effect.gen(function* () {
      const { post } = yield* inbox(Upload.pipe(HttpApiSchema.asMultipart({ maxFileSize: 2 })))
      expect(yield* post(formData(["file", png("ab")]))).toEqual({ file: "a.png|image/png|ab" })
      expect((yield* post(formData(["file", png("abc")]))).detail).toBe('The part "file" may have 2 bytes at most')
    })
  )

  it.effect("keep uploads to the size of a body where there is no FileSystem", () =>
    Effect.gen(function* () {
      const { last, routes } = yield* inbox(Upload, {}, { limits: { bodySize: 500 } })
      const { dispose, handler } = HttpRouter.toWebHandler(routes, { disableLogger: true })
      yield* Effect.addFinalizer(() => Effect.promise(dispose))
      const send = (text: string) =>
        Effect.promise(async () => {
          const init = await withFormWritten({ method: "POST", body: formData(["file", png(text)]) })
          return handler(new Request("http://localhost/take", init))
        })
      expect([(yield* send("ab")).status, last()]).toEqual([204, { file: "a.png|image/png|ab" }])
      expect((yield* send("x".repeat(500))).status).toBe(413)
    })
  )
})

describe("an upload", () => {
  /** The real file system, which tells of each file that it opens and closes. */
  const watched = Effect.gen(function* () {
    const real = Context.get(yield* Layer.build(NodeFileSystem.layer), FileSystem.FileSystem)
    const [opened, closed] = [yield* Queue.unbounded<string>(), yield* Queue.unbounded<string>()]
    const open: typeof real.open = (path, options) =>
      Effect.addFinalizer(() => Queue.offer(closed, path)).pipe(
        Effect.andThen(real.open(path, options)),
        Effect.tap(Queue.offer(opened, path))
      )
    return { opened, closed, layer: Layer.succeed(FileSystem.FileSystem, { ...real, open }) }
  })

  it.effect("is removed after its call, a refusal or a disconnect", () =>
    Effect.gen(function* () {
      const { closed, layer, opened } = yield* watched
      const { last, routes } = yield* inbox(Album, {}, {}, Effect.succeed)
      const context = yield* HttpRouter.serve(routes, { disableLogger: true, disableListenLog: true }).pipe(
        Layer.provide(layer),
        Layer.provideMerge(
          NodeHttpServer.layer(createServer, { host: "127.0.0.1", port: 0, gracefulShutdownTimeout: 0 })
        ),
        Layer.fresh,
        Layer.build
      )
      const url = `${HttpServer.formatAddress(Context.get(context, HttpServer.HttpServer).address)}/take`
      const post = (body: BodyInit, headers = {}) =>
        request(url, {
          method: "POST",
          body,
          headers: { connection: "close", ...headers },
          duplex: "half"
        } as RequestInit)
      const isGone = Effect.map(Queue.take(closed), (path) => !existsSync(path))

      expect((yield* post(formData(["title", "a"], ["cover", png("x")]))).status).toBe(204)
      expect(yield* isGone).toBe(true)
      const late = yield* Effect.flip((last() as typeof Album.Type).cover!.bytes)
      expect(late.message).toBe("The file could not be read: its call is over")

      expect((yield* post(formData(["cover", png("x")]))).status).toBe(400)
      expect(yield* isGone).toBe(true)

      yield* Queue.clear(opened)
      const start = parts('name="cover"; filename="a"\r\n\r\nsome bytes').slice(0, -9)
      yield* Effect.raceFirst(post(chunked([start], true), { "content-type": rawMultipart }), Queue.take(opened))
      expect(yield* isGone).toBe(true)
    })
  )

  it.effect("outlives the answer to a send", () =>
    Effect.gen(function* () {
      const [gate, read] = [yield* Latch.make(), yield* Deferred.make<unknown>()]
      const { post, remote } = yield* inbox(Upload, {}, {}, (got) =>
        Deferred.complete(read, gate.whenOpen(settle(got)))
      )
      yield* remote.take.send({ file: Body.file(png("x")) })
      // Once another request has been answered, the first is surely over.
      expect((yield* post(formData())).status).toBe(400)
      yield* gate.open
      expect(yield* Deferred.await(read)).toEqual({ file: "a.png|image/png|x" })
    })
  )

  it.effect("that is kept for a call is removed when the call is Finished", () =>
    Effect.gen(function* () {
      const { closed, layer } = yield* watched
      const [gate, read] = [yield* Latch.make(), yield* Deferred.make<unknown>()]
      const local = yield* define(Upload).Inbox.make({
        take: (got) => Effect.asVoid(Deferred.complete(read, gate.whenOpen(settle(got))))
      })
      yield* Effect.gen(function* () {
        const incoming = HttpServerRequest.fromWeb(new Request("http://localhost"))
        const spool = yield* makeSpool(incoming, bodyLimitsOf("test", {}))
        yield* spool.append(Buffer.from("x"))
        yield* local.take.send({ file: spool.cut({}) }, yield* keepUploads(incoming, local, undefined))
      }).pipe(Effect.scoped, Effect.provide(layer))
      expect(yield* Queue.size(closed)).toBe(0)
      yield* gate.open
      expect(yield* Deferred.await(read)).toEqual({ file: "file|application/octet-stream|x" })
      expect(existsSync(yield* Queue.take(closed))).toBe(false)
    })
  )
})

import { describe, expect, it } from "@effect/vitest"
import { Duration, Effect, Logger, Schema, Stream } from "effect"
import { Agent, Method } from "effect-agents"
import { AgentApi, Field, Reply, Route } from "effect-agents/http"
import { HttpApiSchema } from "effect/http-api"
import { info, request } from "../fixtures/harness.ts"
import { Full, makeShop, NoSuchPet, Pet, rex, Shop, Sold } from "../fixtures/shop.ts"
import { publish, resolve } from "../fixtures/truth.ts"

const { asJson, asNoContent, asText, Empty, encodeToWithHeaders, status, WithHeaders, withHeaders } = HttpApiSchema

const quietly = Effect.provide(Logger.layer([]))

const defining = (method: Method.Method) => () =>
  AgentApi.document(AgentApi.make({ info, agents: [class extends Agent.Service<unknown>()("A", { m: method }) {}] }))

class Trouble extends Schema.TaggedError<Trouble>()("Trouble", { code: Schema.Int }) {}

describe("statuses", () => {
  it.effect("come from the route, or from each member of a union", () =>
    Effect.gen(function* () {
      const Queued = Schema.Struct({ ticket: Schema.Int }).pipe(status(202))
      const Moved = WithHeaders(Empty(303), { Location: Schema.String })
      class Desk extends Agent.Service<Desk>()("Desk", {
        ask: Method.make({ payload: Schema.Int, success: Schema.Union([Empty(304), Pet, Queued, Moved]) }).pipe(
          Route.configure({ status: 201 })
        )
      }) {}
      const replies = [
        rex,
        { ticket: 7 },
        undefined,
        withHeaders({ body: undefined, headers: { Location: "/Desk/x" } })
      ]
      const local = yield* Desk.make({ ask: (index: number) => Effect.succeed(replies[index]) })
      const { call, remote, url } = yield* publish(Desk, local)
      const answers = yield* Effect.forEach([0, 1, 2], (index) => call("ask", index))
      expect(answers.map(({ status }) => status)).toEqual([201, 202, 304])
      const init = { method: "POST", body: "3", headers: { "content-type": "application/json" } }
      const moved = yield* request(`${url}/ask`, { ...init, redirect: "manual" })
      expect([moved.status, moved.headers.get("location")]).toEqual([303, "/Desk/x"])
      expect(yield* Effect.forEach(replies, (_, index) => remote.ask(index))).toEqual(replies)
    })
  )

  it.effect.each(["default", "4XX"] as const)("under %s come from the value, and stay true of the document", (range) =>
    Effect.gen(function* () {
      const error = Schema.Union([NoSuchPet, Trouble.pipe(Reply.statusIn(range, ({ code }) => code))])
      class Desk extends Agent.Service<Desk>()("Desk", { ask: Method.make({ payload: Schema.Int, error }) }) {}
      const local = yield* Desk.make({
        ask: (code: number) => Effect.fail(code === 0 ? new NoSuchPet({ id: 0 }) : new Trouble({ code }))
      })
      const { call, remote, responsesOf } = yield* publish(Desk, local, { responses: { "5XX": {} } })
      // 404, 429 and 5XX have entries of their own, which a reader prefers.
      for (const code of [418, 404, 429, ...(range === "default" ? [500, 599] : [])]) {
        expect(yield* call("ask", code)).toMatchObject({ status: code, json: { code } })
        expect(yield* Effect.flip(remote.ask(code))).toStrictEqual(new Trouble({ code }))
      }
      expect(yield* Effect.flip(remote.ask(0))).toBeInstanceOf(NoSuchPet)
      expect(responsesOf("ask")[range].content["application/json"].schema.$ref).toBe("#/components/schemas/Trouble")
      expect(responsesOf("ask")[204].content).toBeUndefined()
      expect(yield* call("ask", range === "default" ? 200 : 501)).toMatchObject({ json: { status: 500 } })
    }).pipe(quietly)
  )

  it.effect("are shared by errors that the client still tells apart", () =>
    Effect.gen(function* () {
      class Gone extends Schema.TaggedError<Gone>()("Gone", {}) {}
      const error = Schema.Union([
        Full.pipe(asNoContent({ decode: () => new Full() }), status(400)),
        Sold.pipe(status(400), HttpApiSchema.asProblem({ title: "Sold", decode: () => new Sold() })),
        Gone.pipe(status(400)),
        Trouble.pipe(status(400)),
        Schema.String.pipe(asText({ contentType: "text/html" }), status(400))
      ])
      const errors = [new Full(), new Sold(), new Gone(), new Trouble({ code: 1 }), "<p>No"]
      class Desk extends Agent.Service<Desk>()("Desk", { ask: Method.make({ payload: Schema.Int, error }) }) {}
      const { call, remote } = yield* publish(Desk, yield* Desk.make({ ask: (i: number) => Effect.fail(errors[i]!) }))
      for (const [index, each] of errors.entries()) {
        expect((yield* call("ask", index)).status).toBe(400)
        expect(yield* Effect.flip(remote.ask(index))).toStrictEqual(each)
      }
      expect((yield* call("ask", "one")).json.errors).toHaveLength(1)
    })
  )

  it.effect("of shared errors hold for each method below", () =>
    Effect.gen(function* () {
      class Desk extends Agent.Service<Desk>()("Desk", { sell: Method.make({ error: Sold }), look: Method.make() }) {}
      const local = yield* Desk.make({
        sell: () => Effect.fail(new Sold()),
        // As a middleware could.
        look: () => Effect.fail(new Sold()) as never
      })
      const errors = [Sold.pipe(status(410), Reply.describe({ description: "Too late.", component: "TooLate" }))]
      const { call, document, remote, responsesOf } = yield* publish(Desk, local, { errors })
      for (const method of ["sell", "look"]) {
        expect((yield* call(method)).status).toBe(410)
        expect(responsesOf(method)[410]).toEqual({ $ref: "#/components/responses/TooLate" })
        expect(responsesOf(method)[422]).toBeUndefined()
      }
      expect(document.components.responses.TooLate.description).toBe("Too late.")
      expect(yield* Effect.flip(remote.sell())).toBeInstanceOf(Sold)
      expect(yield* Effect.flip(remote.look())).toMatchObject({ reason: { _tag: "Rejected", status: 410 } })
    })
  )
})

describe("headers", () => {
  const headers = {
    "X-Rate-Limit": Schema.Int.annotate({ description: "Calls an hour." }),
    "X-Wait": Schema.optional(Schema.Duration),
    "X-Tags": Schema.optionalKey(Schema.Array(Schema.String)),
    "X-Note": Schema.NullOr(Schema.String),
    "Set-Cookie": Schema.optionalKey(Schema.Array(Schema.String))
  }
  const Throttled = Trouble.pipe(
    encodeToWithHeaders(
      { body: Empty(429), headers: { "Retry-After": Schema.Int } },
      {
        decode: ({ headers }) => new Trouble({ code: headers["Retry-After"] }),
        encode: ({ code }) => ({ body: undefined, headers: { "Retry-After": code } })
      }
    )
  )
  class Door extends Agent.Service<Door>()("Door", {
    enter: Method.make({ payload: headers, success: WithHeaders(Pet, headers) }),
    knock: Method.make({ error: Throttled })
  }) {}
  const door = Door.make(
    Door.handlers({
      enter: (headers) => Effect.succeed(withHeaders({ body: rex, headers })),
      knock: () => Effect.fail(new Trouble({ code: 30 }))
    })
  )
  const least = { "X-Rate-Limit": 5, "X-Note": null }

  it.effect("give the same value in process and over HTTP", () =>
    Effect.gen(function* () {
      const local = yield* door
      const { call, remote, responsesOf } = yield* publish(Door, local)
      const most = { "X-Rate-Limit": 5, "X-Wait": Duration.minutes(1), "X-Tags": ["a", "b"], "X-Note": "null" }
      for (const sent of [least, most, { ...least, "X-Tags": [], "Set-Cookie": ["a=1", "b=2; Path=/"] }]) {
        expect(yield* remote.enter(sent)).toEqual(yield* local.enter(sent))
      }
      const answer = yield* call("enter", { ...most, "X-Wait": "PT1M", "Set-Cookie": ["a=1", "b=2"] })
      expect(Object.fromEntries(answer.headers)).toMatchObject({
        "x-rate-limit": "5",
        "x-wait": "PT1M",
        "x-tags": "a,b"
      })
      expect(answer.headers.getSetCookie()).toEqual(["a=1", "b=2"])
      expect(responsesOf("enter")[200].headers).toMatchObject({
        "X-Rate-Limit": { description: "Calls an hour.", required: true, schema: { type: "integer" } },
        "X-Wait": { schema: { type: "string", format: "duration" } }
      })
      expect((yield* call("enter", least)).headers.has("x-note")).toBe(false)
    })
  )

  it.effect("carry part of an error", () =>
    Effect.gen(function* () {
      const { call, remote } = yield* publish(Door, yield* door)
      const answer = yield* call("knock")
      expect([answer.status, answer.headers.get("retry-after"), answer.text]).toEqual([429, "30", ""])
      expect(yield* Effect.flip(remote.knock())).toStrictEqual(new Trouble({ code: 30 }))
    })
  )

  it.effect("never split the response, and are never changed to fit", () =>
    Effect.gen(function* () {
      const { call } = yield* publish(Door, yield* door)
      const notes = ["a\r\nX-Evil: 1", "a\nX-Evil: 1", "a\0", "a\u010d\u010aX-Evil: 1"].map((text) => ({
        "X-Note": text
      }))
      for (const bad of [...notes, { "X-Tags": ["a,b"] }, { "Set-Cookie": ["a=1\r\nX-Evil: 1"] }]) {
        const answer = yield* call("enter", { ...least, ...bad })
        expect([answer.json.status, answer.headers.has("x-evil")]).toEqual([500, false])
      }
    }).pipe(quietly)
  )
})

describe("media types", () => {
  const [json, xml] = ["application/json", "application/xml"]
  const codecs = [
    {
      mediaType: xml,
      format: (value: unknown) => `<json>${JSON.stringify(value)}</json>`,
      parse: (text: string) => JSON.parse(text.slice(6, -7))
    }
  ]
  const find = Method.make({ payload: Schema.Int, success: Pet, error: NoSuchPet })
  class Zoo extends Agent.Service<Zoo>()("Zoo", {
    find,
    onlyXml: find.pipe(Route.configure({ produces: [xml] })),
    name: Method.make({ success: Schema.String, error: Full }).pipe(
      Route.configure({ produces: ["text/plain", json] })
    ),
    csv: Method.make({ success: Schema.String.pipe(asText({ contentType: "text/csv" })) }),
    hal: Method.make({ success: Pet.pipe(asJson({ contentType: "application/hal+json" })) }),
    form: Method.make({
      success: Schema.Struct({ n: Schema.Int, tags: Schema.Array(Schema.String) }).pipe(
        HttpApiSchema.asFormUrlEncoded()
      )
    }),
    count: Method.make({ success: Schema.Int, stream: true })
  }) {}
  const lookUp = (id: number) => (id === 1 ? Effect.succeed(rex) : Effect.fail(new NoSuchPet({ id })))
  const zoo = Effect.flatMap(
    Zoo.make({
      find: lookUp,
      onlyXml: lookUp,
      name: () => Effect.succeed("Zoë"),
      csv: () => Effect.succeed("a,b"),
      hal: () => Effect.succeed(rex),
      form: () => Effect.succeed({ n: 1, tags: ["a b"] }),
      count: () => Stream.make(1)
    }),
    (local) => publish(Zoo, local, { codecs, produces: [json, xml] })
  )

  it.effect("are chosen by Accept, for errors too", () =>
    Effect.gen(function* () {
      const { call } = yield* zoo
      const choices = {
        "*/*": json,
        ",": json,
        "APPLICATION/XML": xml,
        "application/*": json,
        "application/json; q=0.5, application/xml; charset=utf-8": xml,
        "application/json;Q=0, */*": xml,
        'text/html;a="b,application/json", application/xml;q=0.1': xml,
        "text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8": xml,
        // More values than a route remembers.
        ...Object.fromEntries(Array.from({ length: 17 }, (_, index) => [`${xml};v=${index}`, xml]))
      }
      for (const [accept, type] of Object.entries(choices)) {
        const answer = yield* call("find", 1, { accept })
        expect([answer.type, answer.headers.get("vary")]).toEqual([type, "Accept"])
      }
      expect(yield* call("find", 2, { accept: xml })).toMatchObject({
        status: 404,
        text: '<json>{"_tag":"NoSuchPet","id":2}</json>'
      })
      expect((yield* call("find", 1, { accept: "text/*, application/*;q=0" })).json.status).toBe(406)
      expect((yield* call("onlyXml", 1)).headers.has("vary")).toBe(false)
    })
  )

  it.effect("never make markup of an error's text", () =>
    Effect.gen(function* () {
      class Site extends Agent.Service<Site>()("Site", {
        page: Method.make({ payload: Schema.Boolean, success: Schema.String, error: Schema.String })
      }) {}
      const local = yield* Site.make({ page: (ok: boolean) => (ok ? Effect.succeed("<p>") : Effect.fail("<p>")) })
      const { call } = yield* publish(Site, local, { produces: ["text/html"] })
      expect(yield* call("page", true)).toMatchObject({ type: "text/html; charset=utf-8", text: "<p>" })
      expect(yield* call("page", false)).toMatchObject({ type: json, json: "<p>" })
    })
  )

  it.effect("follow a schema's own encoding, and are all read by the client", () =>
    Effect.gen(function* () {
      const { call, remote, responsesOf } = yield* zoo
      expect(yield* call("name")).toMatchObject({ type: "text/plain; charset=utf-8", text: "Zoë" })
      expect(Object.keys(responsesOf("name")[422].content)).toEqual([json])
      expect(yield* call("csv")).toMatchObject({ type: "text/csv; charset=utf-8", text: "a,b" })
      expect((yield* call("hal")).type).toBe("application/hal+json")
      expect((yield* call("form")).text).toBe("n=1&tags=a+b")
      expect((yield* call("count")).type).toBe("text/event-stream")
      expect(
        yield* Effect.all([remote.find(1), remote.onlyXml(1), remote.name(), remote.csv(), remote.hal(), remote.form()])
      ).toEqual([rex, rex, "Zoë", "a,b", rex, { n: 1, tags: ["a b"] }])
      expect(yield* Effect.flip(remote.onlyXml(2))).toStrictEqual(new NoSuchPet({ id: 2 }))
    })
  )
})

describe("a write-only field", () => {
  it.effect("is in no body, example or failure frame", () =>
    Effect.gen(function* () {
      const User = Schema.Struct({ name: Schema.String, pin: Schema.optionalKey(Schema.String).pipe(Field.writeOnly) })
      const user = { name: "Ada", pin: "s3cret" }
      const described = User.pipe(Reply.describe({ example: user }))
      class Desk extends Agent.Service<Desk>()("Desk", {
        who: Method.make({ success: WithHeaders(described, {}) }),
        all: Method.make({ success: described, error: WithHeaders(User, {}), stream: true })
      }) {}
      const reply = withHeaders({ body: user, headers: {} })
      const local = yield* Desk.make({
        who: () => Effect.succeed(reply),
        all: () => Stream.concat(Stream.make(user), Stream.fail(reply))
      })
      const { call, document } = yield* publish(Desk, local)
      for (const text of [(yield* call("who")).text, (yield* call("all")).text, JSON.stringify(document)]) {
        expect([text.includes("Ada"), text.includes("s3cret")]).toEqual([true, false])
      }
    })
  )
})

describe("a 400", () => {
  const shop = Effect.flatMap(makeShop, (local) => publish(Shop, local))
  const faulty = (length: number) => ({ name: "a", tags: Array.from({ length }, () => 0) })

  it.effect("lists every fault up to its bound, and says when it stopped", () =>
    Effect.gen(function* () {
      const { call } = yield* shop
      const whole = (yield* call("add", faulty(10_000))).json
      expect([whole.errors.length, whole.errors.at(-1).pointer, whole.truncated]).toEqual([
        10_000,
        "/tags/9999",
        undefined
      ])
      const cut = (yield* call("add", faulty(10_001))).json
      expect([cut.errors.length, cut.truncated]).toEqual([10_000, true])
    })
  )

  it.effect("stays small when a long key leads to each fault", () =>
    Effect.gen(function* () {
      const payload = Schema.Record(Schema.String, Schema.Array(Schema.String))
      class Desk extends Agent.Service<Desk>()("Desk", { ask: Method.make({ payload }) }) {}
      const { call } = yield* publish(Desk, yield* Desk.make({ ask: () => Effect.void }))
      const { json, text } = yield* call("ask", { ["k".repeat(100_000)]: faulty(5000).tags })
      expect(json.truncated).toBe(true)
      expect(text.length).toBeLessThan(5_000_000)
    })
  )

  it.effect("is documented once, for all operations", () =>
    Effect.gen(function* () {
      const { document, responsesOf } = yield* shop
      expect(responsesOf("add")[400]).toEqual({ $ref: "#/components/responses/BadRequest" })
      expect(Object.keys(resolve(document, responsesOf("add")[400]).content)).toEqual(["application/problem+json"])
    })
  )
})

describe("a definition", () => {
  const pet = Method.make({ success: Pet })
  const headed = (headers: Schema.Struct.Fields) => Method.make({ success: WithHeaders(Pet, headers) })
  const bare = <S extends typeof Full | typeof Sold>(Error: S) =>
    Error.pipe(asNoContent<S>({ decode: () => new Error() }))

  it.each<readonly [string, Method.Method]>([
    ["from 200 to 399, but is 404", pet.pipe(Route.configure({ status: 404 }))],
    ["status 304 has no body", pet.pipe(Route.configure({ status: 304 }))],
    ["the range of a success must be", Method.make({ success: Pet.pipe(Reply.statusIn("default", 200)) })],
    ["from 400 to 499, but is 500", Method.make({ error: Full.pipe(Reply.statusIn("4XX", 500)) })],
    ["could not tell them apart", Method.make({ error: Schema.Union([bare(Full), bare(Sold)]) })],
    ["produces has application/xml", pet.pipe(Route.configure({ produces: ["application/xml"] }))],
    ["produces has text/plain", pet.pipe(Route.configure({ produces: ["text/plain"] }))],
    ["produces must be", pet.pipe(Route.configure({ produces: ["json"] }))],
    [
      "needs a Content-Type header",
      Method.make({ success: Schema.Uint8Array }).pipe(Route.configure({ produces: ["image/*"] }))
    ],
    ["cannot be multipart", Method.make({ success: Pet.pipe(HttpApiSchema.asMultipart()) })],
    ["`stream: true`", Method.make({ success: HttpApiSchema.StreamUint8Array() })],
    ["keepAlive must be", Method.make({ success: Pet, stream: true }).pipe(Route.configure({ keepAlive: 0 }))],
    ["has no valid name", headed({ "a b": Schema.String })],
    ["is the server's to set", headed({ "Content-Length": Schema.Int })],
    ["is declared twice", headed({ a: Schema.String, A: Schema.String })],
    ["must encode to a string", headed({ a: Schema.Struct({ b: Schema.Array(Schema.Int) }) })],
    ["describes 410", pet.pipe(Route.configure({ responses: { 410: {} } }))],
    ["describes 404", pet.pipe(Route.configure({ responses: { 404: {} } }))],
    ["a key of responses must be", pet.pipe(Route.configure({ responses: { 20: {} } }))],
    ["an example cannot be encoded", pet.pipe(Route.configure({ responses: { 200: { example: { id: 1 } } } }))],
    ['there is no option "link"', Method.make({ success: Pet.pipe(Reply.describe({ link: {} } as never)) })],
    ["has no header ETag", pet.pipe(Route.configure({ responses: { 200: { headers: { ETag: {} } } } }))],
    [
      "either operationId or operationRef",
      pet.pipe(Route.configure({ responses: { 200: { links: { a: {} as never } } } }))
    ]
  ])("is refused with: %s", (message, method) => {
    expect(defining(method)).toThrow(message)
  })
})

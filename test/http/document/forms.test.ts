import { describe, expect, it } from "@effect/vitest"
import { Effect, Schema, Stream } from "effect"
import { Agent, Method } from "effect-agents"
import { AgentApi, Reply, Route, Security } from "effect-agents/http"
import { info } from "../fixtures/harness.ts"
import { documentOf, makeAjv } from "../fixtures/official.ts"
import { apiOf } from "../fixtures/routes.ts"
import { publish, resolve } from "../fixtures/truth.ts"

class Sold extends Schema.TaggedError<Sold>()("Sold", {}, { httpApiStatus: 409 }) {}

const Tick = Schema.Struct({ n: Schema.Int }).annotate({ identifier: "Tick" })
const buy = Method.make({ payload: { id: Schema.Int }, success: Schema.String })
const ticks = Method.make({
  success: Tick.pipe(Reply.describe({ examples: { one: { value: { n: 1 }, component: "One" } } })),
  error: Sold,
  stream: true
})

const ref = (name: string) => ({ $ref: `#/components/schemas/${name}` })

const derive = (methods: Record<string, Method.Method>, options?: Parameters<typeof apiOf>[1]) =>
  documentOf(apiOf(methods, { callHeaders: undefined, ...options }))

const operationOf = (m: Method.Method, options?: Parameters<typeof apiOf>[1]) =>
  derive({ m }, options).paths["/A/m"].post

const keysOf = (m: Method.Method, options?: Parameters<typeof apiOf>[1]) =>
  Object.keys(operationOf(m, options).responses).join(" ")

describe("the one-way form", () => {
  it("is explained once, after the API's own description, and is no response of an operation", () => {
    const { info: shown, paths } = derive({ buy }, { info: { ...info, description: "Ours." } } as {})
    expect(shown.description).toMatch(/^Ours\.\n\n\*\*One-way calls.*respond-async, no-reply.*empty 202/)
    expect(paths["/A/buy"].post.responses).not.toHaveProperty("202")
  })

  it("is not mentioned where no operation has it", () => {
    expect(derive({ ticks }).info).toEqual(info)
    expect(derive({ buy }, { callHeaders: false, brief: true }).info).toEqual(info)
  })

  it("is listed on request, and where it is described", () => {
    const listed = derive({ buy }, { listOneWay: true })
    expect(listed.info).toEqual(info)
    expect(listed.paths["/A/buy"].post.responses[202].headers).toHaveProperty("Preference-Applied")
    const described = buy.pipe(Route.configure({ responses: { 202: { description: "Later." } } }))
    expect(operationOf(described).responses[202].description).toBe("Later.")
  })

  it("leaves the 202 of a resource with its call, and requires no header that the empty one lacks", () => {
    const { content, headers } = operationOf(buy, { calls: true }).responses[202]
    expect([content["application/json"].schema, headers.Location.required]).toEqual([ref("A.m.Call"), undefined])
  })
})

describe("a brief document", () => {
  const brief = { brief: true }

  it("has the method's replies, 400, the security statuses, 429 and two ranges", () => {
    expect(keysOf(buy, brief)).toBe("200 400 429 4XX 5XX")
    const secured = { ...brief, securitySchemes: { token: Security.bearer({}) }, security: [{ token: ["buy"] }] }
    expect(keysOf(buy, secured)).toBe("200 400 401 403 429 4XX 5XX")
    expect(operationOf(buy, brief).responses["5XX"]).toEqual({ $ref: "#/components/responses/ServerError" })
  })

  it("keeps a problem under a status or range that has another meaning, or a description", () => {
    const types = (error: Schema.Top, key: string) =>
      Object.keys(operationOf(Method.make({ error }), brief).responses[key].content)
    const both = ["application/json", "application/problem+json"]
    expect(types(Sold, "409")).toEqual(both)
    expect(types(Tick.pipe(Reply.statusIn("4XX", 418)), "4XX")).toEqual(both)
    expect(keysOf(buy, { ...brief, responses: { 504: { description: "Slow." } } })).toBe("200 400 429 504 4XX 5XX")
    expect(keysOf(buy, { ...brief, responses: { default: { description: "Else." } } })).toBe("200 400 429 default")
  })

  it("explains the call headers once, and says which operations take them", () => {
    const plain = buy.pipe(Route.configure({ callHeaders: false }))
    const { info, paths } = derive({ buy, ticks, plain }, brief)
    expect(paths["/A/buy"].post.parameters).toBeUndefined()
    expect(info.description).toMatch(/any operation but `POST \/A\/plain`.*Expiration.*Timeout.*Priority.*no-reply/s)
    expect(derive({ buy, plain }, brief).info.description).toContain("A request to `POST /A/buy` may")
  })

  it("covers the operations on calls, and names what cancelling gives", () => {
    const { components, paths } = derive({ buy }, { ...brief, calls: true })
    const { responses } = paths["/calls/{id}"].delete
    expect(Object.keys(responses).join(" ")).toBe("200 400 404 5XX")
    expect(responses[200].content["application/json"].schema).toEqual(ref("AgentCallAfterCancel"))
    expect(components.schemas.AgentCallAfterCancel.allOf[0]).toEqual(ref("AgentCall"))
  })
})

describe("an event stream", () => {
  it("has the schema of each event's data", () => {
    expect(operationOf(ticks).responses[200].content["text/event-stream"].schema.anyOf).toEqual([
      { ...ref("Tick"), "x-event": "message" },
      { type: "null", "x-event": "end" },
      { ...ref("Sold"), "x-event": "failure" },
      { ...ref("AgentProblem"), "x-event": "problem" }
    ])
  })

  it.effect("has in 3.2 an itemSchema that fits each event and line that is sent", () =>
    Effect.gen(function* () {
      class Clock extends Agent.Service<Clock>()("Clock", { ticks }) {}
      const local = yield* Clock.make({
        ticks: () => Stream.concat(Stream.make({ n: 1 }), Stream.fail(new Sold()))
      })
      const { call } = yield* publish(Clock, local)
      const { components, openapi, paths } = documentOf(AgentApi.make({ info, agents: [Clock] }), { version: "3.2" })
      const { "application/x-ndjson": lines, "text/event-stream": events } =
        paths["/Clock/ticks"].post.responses[200].content
      const fits = (schema: object, value: unknown) => makeAjv().validate({ ...schema, components }, value)
      expect([openapi, events.schema, lines.schema]).toEqual(["3.2.0", undefined, undefined])
      expect(events.examples.one).toEqual({ serializedValue: 'data: {"n":1}\n\n' })

      const sse = (yield* call("ticks", undefined, { accept: "text/event-stream" })).text
      const sent = Array.from(sse.matchAll(/(?:^event: (.*)\n)?^data: (.*)/gm), ([, event, data]) => ({ event, data }))
      const fitting = sent.map((event) => {
        expect(fits(events.itemSchema, event)).toBe(true)
        const { properties } = events.itemSchema.oneOf.find((each: object) => fits(each, event))
        return fits(properties.data.contentSchema, JSON.parse(event.data!)) && properties.event.enum[0]
      })
      expect(fitting).toEqual(["message", "failure"])
      const ndjson = (yield* call("ticks", undefined, { accept: "application/x-ndjson" })).text.trim().split("\n")
      expect(ndjson.map((line) => fits(lines.itemSchema, JSON.parse(line)))).toEqual([true, true])
    })
  )
})

describe("3.2", () => {
  it("reaches callbacks, webhooks, shared responses and the events of calls", () => {
    const m = ticks.pipe(
      Route.configure({ responses: { 200: { component: "Ticks" } }, callbacks: { c: { "https://a.example": ticks } } })
    )
    const document = documentOf(apiOf({ buy, m }, { callHeaders: true, calls: true, webhooks: { ticks } }), {
      version: "3.2"
    })
    const { callbacks } = document.paths["/A/m"].post
    const operations = [document.paths["/A/m"].post, document.paths["/calls/{id}/events"].get]
    for (const { responses } of [...operations, document.webhooks.ticks.post, callbacks.c["https://a.example"].post]) {
      expect(resolve(document, responses[200]).content["text/event-stream"]).toHaveProperty("itemSchema.oneOf")
    }
  })

  it("gives an included document's further verbs and streams their own words", () => {
    const giving = (schema: object) => ({
      responses: { 200: { description: "", content: { "text/event-stream": { schema } } } }
    })
    const [event, data] = [{ type: "object", properties: { data: { type: "string" } } }, { type: "object" }]
    const others = { QUERY: giving(event), COPY: giving(data), MOVE: giving({ type: "string" }) }
    const theirs = {
      openapi: "3.1.0",
      info,
      tags: [],
      components: {},
      paths: { "/x": { "x-oai-additionalOperations": others } }
    }
    const { additionalOperations, query } = documentOf(apiOf({}, { include: [theirs] }), { version: "3.2" }).paths["/x"]
    const shown = [query, ...Object.values(additionalOperations)].map((each) => each.responses[200].content)
    expect(shown.map((content) => content["text/event-stream"])).toMatchObject([
      { itemSchema: event },
      { itemSchema: { properties: { data: { contentSchema: data } } } },
      { schema: { type: "string" } }
    ])
  })
})

describe("a group", () => {
  const paths = ["/v1/pets", "/v1/pets/{id}", "/v1/pets/{id}/photo.png", "/v2/pets", "/v2/admin/users"]
  const methods = Object.fromEntries(
    paths.map((path, index) => [`m${index}`, buy.pipe(Route.get(path, { tags: [path.slice(1, 3)] }))])
  )

  it.each<[AgentApi.Group, Array<number>]>([
    [{ paths: ["/v1/pets/**"] }, [0, 1, 2]],
    [{ paths: ["/*/pets"] }, [0, 3]],
    [{ paths: ["/v1/pets/*"] }, [1]],
    [{ paths: ["/**/*.png", "/**/admin/**"] }, [2, 4]],
    [{ paths: ["/"], exclude: { paths: ["/v1/pets/{id}"] } }, [0, 3, 4]],
    [{ exclude: { paths: ["/**/users"], tags: ["v1"] } }, [3]]
  ])("takes %j", (g, expected) => {
    const shown = Object.keys(AgentApi.document(apiOf(methods, { groups: { g } }), { group: "g" }).paths)
    expect(shown).toEqual(expected.map((index) => paths[index]))
  })

  it("refuses a misspelt exclusion", () => {
    expect(() => apiOf(methods, { groups: { g: { exclude: { path: [] } as {} } } })).toThrow(
      "exclude: there is no option"
    )
  })
})

describe("a receiver's responses", () => {
  it("can be described with no reply, and have no body of ours", () => {
    const responses = { 410: { description: "Stop." }, "2XX": {}, default: { description: "Again." } }
    const hook = buy.pipe(Route.post("/", { responses }))
    const m = buy.pipe(Route.configure({ callbacks: { c: { "https://a.example": hook } } }))
    const { paths, webhooks } = derive({ m }, { webhooks: { hook } })
    for (const { post } of [webhooks.hook, paths["/A/m"].post.callbacks.c["https://a.example"]]) {
      expect(Object.keys(post.responses).join(" ")).toBe("200 410 2XX default")
      expect([post.responses[410], post.responses.default]).toEqual([responses[410], responses.default])
    }
  })
})

describe("a tuple", () => {
  it.each<[Schema.Top, object]>([
    [Schema.Tuple([Schema.String, Schema.Boolean]), { anyOf: [{ type: "string" }, { type: "boolean" }] }],
    [Schema.Tuple([]), {}]
  ])("has items", (success, items) => {
    const { content } = operationOf(Method.make({ success })).responses[200]
    expect(content["application/json"].schema.items).toEqual(items)
  })
})

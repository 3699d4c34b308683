import { describe, expect, it } from "@effect/vitest"
import { Effect, Layer, Schema } from "effect"
import { Agent, Method } from "effect-agents"
import { AgentApi } from "effect-agents/http"
import { info, listen, post, request, serve } from "../fixtures/harness.ts"
import { documentOf as checkedDocumentOf, faultsOf, makeAjv, withoutShared } from "../fixtures/official.ts"
import { makeShop, Shop } from "../fixtures/shop.ts"

const api = AgentApi.make({ info, agents: [Shop] })

// As a reader gets it: untyped.
const document = checkedDocumentOf(api)
const operation = (name: string) => document.paths[`/Shop/${name}`].post
const ref = (name: string) => ({ $ref: `#/components/schemas/${name}` })

const documentOf = (methods: Record<string, Method.Method>, name = "A"): AgentApi.Document =>
  checkedDocumentOf(AgentApi.make({ info, agents: [class extends Agent.Service<unknown>()(name, methods) {}] }))

describe("the document", () => {
  it("passes the official schema", ({ skip }) => {
    skip(...withoutShared)
    const odd = documentOf({ "{a} b": Method.make({ success: Schema.Int.annotate({ identifier: "a/b c" }) }) }, "x/y")
    for (const each of [document, odd, AgentApi.document(AgentApi.make({ info, agents: [] }))]) {
      expect(faultsOf(each)).toEqual([])
    }
    expect(faultsOf({ ...document, components: { schemas: { Wrong: { type: "text" } } } })).not.toEqual([])
  })

  it("is the same each time, and shares nothing", () => {
    const first = AgentApi.document(api)
    expect(first).toStrictEqual(document)
    Object.assign(first.info, { title: "Changed" })
    expect(JSON.stringify(AgentApi.document(api))).toBe(JSON.stringify(document))
  })

  it("describes agents and methods", () => {
    expect(document.tags).toEqual([{ name: "Shop", description: "Sells pets." }])
    expect(operation("find")).toMatchObject({ operationId: "Shop.find", tags: ["Shop"], summary: "Finds a pet" })
    expect(operation("sweep")).toMatchObject({ deprecated: true, description: "Sweeps." })
    expect(operation("sweep")).not.toHaveProperty("requestBody")
    expect(operation("sweep")["x-agent"]).toEqual({
      agent: "Shop",
      method: "sweep",
      barrier: "isolated",
      reentrant: false,
      priority: 0,
      expiration: "PT1M",
      runTimeout: "PT30S",
      capacity: { accepted: 100 }
    })
  })

  it("lists the responses that can occur, and no others", () => {
    const statuses = (name: string) => Object.keys(operation(name).responses).join(" ")
    expect(statuses("sweep")).toBe("204 400 409 429 500 502 503 504 508")
    expect(statuses("add")).toBe("201 400 406 409 413 415 429 500 502 503 504 508")
    expect(statuses("count")).toBe("200 400 404 406 409 413 415 429 500 502 503 504 508")
    const { responses } = operation("feed")
    expect(responses[422].content["application/json"].schema.oneOf).toEqual([ref("Asleep"), ref("Full")])
    expect(responses[409].content).toEqual({
      "application/json": { schema: ref("Sold") },
      "application/problem+json": {
        schema: ref("AgentProblem"),
        example: { type: "about:blank", title: "Conflict", status: 409 }
      }
    })
  })

  it("makes one component of each named schema, recursive ones too", () => {
    const { schemas } = document.components
    expect(Object.keys(schemas)).toEqual(["AgentProblem", "Asleep", "Full", "NoSuchPet", "Pet", "Sold", "Tree"])
    expect(schemas.Tree.properties).toEqual({
      wait: { type: "string", format: "duration" },
      children: { type: "array", items: ref("Tree") }
    })
  })

  it("keeps the description of a Duration", () => {
    const nap = Schema.Duration.annotate({ description: "A nap." })
    const { components } = documentOf({ m: Method.make({ success: nap.annotate({ identifier: "Nap" }) }) })
    expect(components.schemas?.Nap).toEqual({ type: "string", format: "duration", description: "A nap." })
  })

  it("refuses two different schemas of one name", () => {
    const payload = Schema.String.annotate({ identifier: "Id" })
    const success = Schema.Boolean.annotate({ identifier: "Id" })
    expect(() => documentOf({ m: Method.make({ payload, success }) })).toThrow(/named "Id".*"string".*"boolean"/)
  })

  it.effect("is true of real responses", () =>
    Effect.gen(function* () {
      const { url } = yield* serve(Shop, yield* makeShop)
      const ajv = makeAjv()
      const calls = [
        ["find", { id: 1 }],
        ["find", { id: "one" }],
        ["add", { name: "Tom", tags: [] }],
        ["count", { to: 1 }],
        ["count", { to: 1, fail: "error" }],
        ...[0, 1, 2, 3].map((id) => ["feed", { id }] as const)
      ] as const
      for (const [name, payload] of calls) {
        const { status, text, type } = yield* post(`${url}/Shop/${name}`, payload, { accept: "application/*" })
        const listed = operation(name).responses[status]
        const { content } = listed.$ref ? document.components.responses[listed.$ref.split("/").at(-1)] : listed
        const validate = ajv.compile({ ...content[type!].schema, components: document.components })
        for (const line of text.trim().split("\n")) {
          validate(JSON.parse(line))
          expect(validate.errors).toBeNull()
        }
      }
    })
  )
})

describe("the docs", () => {
  const site = (title: string, options?: AgentApi.ServerOptions) =>
    listen(
      AgentApi.layer(AgentApi.make({ info: { ...info, title }, agents: [Shop] }), options).pipe(
        Layer.provide(Layer.effect(Shop, makeShop))
      )
    )

  it.effect("serve the document", () =>
    Effect.gen(function* () {
      expect((yield* request(`${yield* site(info.title)}/openapi.json`)).json).toEqual(document)
    })
  )

  it.effect.each(["/docs", "/docs/"])("at %s load only their own files, under any prefix", (path) =>
    Effect.gen(function* () {
      const url = yield* site("Shop")
      const page = yield* request(url + path)
      expect(page.headers.get("content-security-policy")).toContain("default-src 'self'")
      const links = Array.from(page.text.matchAll(/(?:src|href)="(?!data:)(.*?)"/g), ([, link]) => link!)
      const files = yield* Effect.forEach(links, (link) =>
        request(new URL(link, `${url}/outer${path}`).href.replace("/outer/docs/", "/docs/"))
      )
      expect(links.map((link) => new URL(link, `${url}/outer${path}`).pathname)).toEqual(
        ["licenses.txt", "swagger-ui.css", "swagger-ui.js", "start.js"].map((name) => `/outer/docs/${name}`)
      )
      expect(files.map(({ text }) => text)).toEqual(
        ["Apache License", ".swagger-ui", "SwaggerUIBundle", "validatorUrl: null"].map((s) =>
          expect.stringContaining(s)
        )
      )
    })
  )

  it.effect("keep the title as text", () =>
    Effect.gen(function* () {
      const { text } = yield* request(`${yield* site("</title><b>&")}/docs`)
      expect(text).toContain("<title>&#60;/title&#62;&#60;b&#62;&#38;</title>")
    })
  )

  it.effect("can be turned off", () =>
    Effect.gen(function* () {
      const url = yield* site("Shop", { docs: false })
      const answers = yield* Effect.forEach(["/docs", "/docs/start.js", "/openapi.json"], (path) => request(url + path))
      expect(answers.map(({ status }) => status)).toEqual([404, 404, 404])
    })
  )
})

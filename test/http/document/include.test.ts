import * as NodeHttpServer from "@effect/platform-node/NodeHttpServer"
import { describe, expect, it } from "@effect/vitest"
import { Effect, Layer, Schema } from "effect"
import { Agent, Method } from "effect-agents"
import { AgentApi, Route, Security } from "effect-agents/http"
import { HttpApi, HttpApiBuilder, HttpApiEndpoint, HttpApiGroup, OpenApi } from "effect/http-api"
import { info, listen, request } from "../fixtures/harness.ts"
import { documentOf, makeAjv } from "../fixtures/official.ts"

const ref = (name: string) => ({ $ref: `#/components/schemas/${name}` })

/** `Pet` is the same on both sides, but for the `Id` that it refers to. */
const petWith = <S extends Schema.Top>(id: S) =>
  Schema.Struct({ id: id.annotate({ identifier: "Id" }) }).annotate({ identifier: "Pet" })

const Name = Schema.String.annotate({ identifier: "Name" })

class Pets extends Agent.Service<Pets>()("Pets", {
  first: Method.make({ success: petWith(Schema.Boolean) }).pipe(Route.get("/pets/first")),
  rename: Method.make({ payload: { id: Schema.String }, success: Name }).pipe(Route.put("/pets/{id}/name")),
  purge: Method.make().pipe(Route.delete("/pets", { hidden: true }))
}) {}

const old = HttpApi.make("old").add(
  HttpApiGroup.make("old")
    .add(
      HttpApiEndpoint.get("last", "/pets/last", { success: petWith(Schema.String) }),
      HttpApiEndpoint.get("name", "/pets/:id/name", { params: { id: Schema.String }, success: Name })
    )
    .annotate(OpenApi.Description, "Written earlier")
)

const api = AgentApi.make({ info, agents: [Pets], include: [OpenApi.fromApi(old)], groups: { old: { tags: ["old"] } } })

const ok = { responses: { 200: { description: "OK" } } }

const other = (members: Partial<AgentApi.Document>): AgentApi.Document => ({
  openapi: "3.1.0",
  info,
  tags: [],
  paths: {},
  components: {},
  ...members
})

const including = (members: Partial<AgentApi.Document>) =>
  documentOf(AgentApi.make({ info, agents: [Pets], include: [other(members)] }))

describe("an included document", () => {
  it.effect("of an HttpApi on the same router is, with ours, true of both", () =>
    Effect.gen(function* () {
      const OldLive = HttpApiBuilder.group(old, "old", (handlers) =>
        handlers.handle("last", () => Effect.succeed({ id: "z" })).handle("name", () => Effect.succeed("Old"))
      )
      const PetsLive = Pets.toLayer({
        first: () => Effect.succeed({ id: true }),
        rename: () => Effect.succeed("New"),
        purge: () => Effect.void
      })
      const url = yield* listen(
        Layer.merge(AgentApi.layer(api), HttpApiBuilder.layer(old)).pipe(
          Layer.provide([OldLive, PetsLive, NodeHttpServer.layerHttpServices])
        )
      )
      const { components, paths } = (yield* request(`${url}/openapi.json`)).json
      expect(paths).toEqual(documentOf(api).paths)
      const bodies = []
      for (const [path, item] of Object.entries<AgentApi.Document.PathItem>(paths)) {
        for (const [verb, { responses }] of Object.entries(item) as Array<[string, AgentApi.Document.Operation]>) {
          const { json } = yield* request(url + path.replace("{id}", "1"), { method: verb.toUpperCase() })
          const schema = responses[200]?.content?.["application/json"]?.schema
          expect(makeAjv().validate({ ...schema, components }, json)).toBe(true)
          bodies.push(json)
        }
      }
      expect(bodies).toEqual([{ id: true }, "New", "Old", { id: "z" }])
    })
  )

  it.each(["3.1", "3.0"] as const)("shares equal components, and numbers those that differ, in %s", (version) => {
    const { components, tags } = documentOf(api, { version })
    expect(Object.keys(components.schemas)).toEqual(["AgentProblem", "Id", "Id_2", "Name", "Pet", "Pet_2"])
    expect(components.schemas.Pet_2.properties.id).toEqual(ref("Id_2"))
    expect(tags).toEqual([{ name: "Pets" }, { name: "old", description: "Written earlier" }])
    expect(Object.keys(documentOf(api, { group: "old" }).components.schemas)).toEqual(["Id_2", "Name", "Pet_2"])
  })

  it("keeps its own security, servers and path parameters to itself", () => {
    const id = { name: "id", in: "path", required: true, schema: { type: "integer" } } as const
    const theirs = other({
      servers: [{ url: "/old" }],
      security: [{ auth: [] }],
      paths: { "/pets/{id}/name": { summary: "Names", parameters: [id], get: ok } },
      components: { securitySchemes: { auth: { type: "http", scheme: "basic" } } }
    })
    const securitySchemes = { auth: Security.bearer({}) }
    const document = documentOf(
      AgentApi.make({ info, agents: [Pets], securitySchemes, security: [{ auth: [] }], include: [theirs] })
    )
    const { get, put, ...item } = document.paths["/pets/{id}/name"]
    expect(item).toEqual({ summary: "Names" })
    expect(get).toEqual({ ...ok, parameters: [id], servers: [{ url: "/old" }], security: [{ auth_2: [] }] })
    expect(put.security).toEqual([{ auth: [] }])
    expect(document.components.securitySchemes).toMatchObject({
      auth: { scheme: "bearer" },
      auth_2: { scheme: "basic" }
    })
  })

  it("keeps operations whose verb OpenAPI has no key for", () => {
    const item = { "x-oai-additionalOperations": { QUERY: ok } }
    expect(including({ paths: { "/search": item } }).paths["/search"]).toEqual(item)
  })

  it.each<[AgentApi.Document["paths"], string]>([
    [{ "/pets/first": { get: ok } }, "GET /pets/first (Pets.first) and the included GET /pets/first are one operation"],
    [{ "/pets": { delete: ok } }, "(Pets.purge) and the included DELETE /pets are one operation"],
    [{ "/pets/{key}/name": { get: ok } }, "spell one path in two ways"],
    [{ "/x": { get: { ...ok, operationId: "Pets.first" } } }, "Pets.first and GET /x have the same operationId"]
  ])("is refused if it clashes: %j", (paths, message) => {
    expect(() => including({ paths })).toThrow(message)
  })

  it("must be a 3.1 document", () => {
    expect(() => including({ openapi: "3.0.3" })).toThrow(/must be 3.1.x/)
    expect(() => AgentApi.make({ info, agents: [], include: [old as never] })).toThrow(/OpenApi.fromApi/)
  })
})

import { describe, expect, expectTypeOf, it } from "@effect/vitest"
import { Effect, Layer, Schema } from "effect"
import { Agent, Method } from "effect-agents"
import { AgentApi, Route, Security } from "effect-agents/http"
import { info, listen, post } from "../fixtures/harness.ts"
import { documentOf } from "../fixtures/official.ts"

const named = (identifier: string) => Schema.Struct({ [identifier]: Schema.String }).annotate({ identifier })

const agent = (name: string, routes: Record<string, Route.Options<never>>, shared: Route.SharedOptions = {}) =>
  Agent.Service<unknown>()(
    name,
    Object.fromEntries(
      Object.entries(routes).map(([key, options]) => [
        key,
        Method.make({ success: named(name + key) }).pipe(Route.configure(options))
      ])
    ),
    { description: `About ${name}`, annotations: [Route.shared(shared)] }
  )

type Options = Omit<Parameters<typeof AgentApi.make>[0], "info">

const derive = (options: Options, which?: AgentApi.DocumentOptions) =>
  documentOf(AgentApi.make({ info, ...options }), which)

describe("what is declared", () => {
  const externalDocs = { url: "https://example.com/guide", "x-a": 1 }
  const variables = { region: { default: "eu", enum: ["eu", "us"], "x-a": 1 } }

  it.each(["3.1", "3.0"] as const)("of the API describes the document, in %s", (version) => {
    const head = {
      info: {
        ...info,
        contact: { name: "Desk", email: "desk@example.com", "x-a": 1 },
        license: { name: "MIT", url: "https://example.com/mit", "x-a": 1 },
        "x-logo": { url: "logo.png" }
      },
      servers: [{ url: "https://{region}.example.com", variables, "x-a": 1 }],
      externalDocs,
      "x-audience": "partners"
    }
    const document = documentOf(AgentApi.make({ ...head, agents: [agent("A", { m: {} })] }), { version })
    expect(document).toMatchObject(head)
    expect(Object.keys(document.paths["/A/m"].post).join()).toBe("operationId,tags,parameters,responses,x-agent")
  })

  it("further in wins", () => {
    const servers = (url: string) => [{ url }]
    const own = { servers: servers("/own"), deprecated: false, "x-a": "own", summary: "S", description: "D" }
    const A = agent("A", { plain: {}, own: { ...own, operationId: "mine" } }, { servers: servers("/a"), "x-a": "a" })
    const nest = { servers: servers("/nest"), deprecated: true, externalDocs, "x-a": "nest", "x-b": "nest" }
    const { paths } = derive({ agents: [{ ...nest, agents: [A] }] })
    expect(paths["/A/plain"].post).toMatchObject({ ...nest, servers: servers("/a"), "x-a": "a" })
    const { deprecated: _, ...shown } = own
    expect(paths["/A/own"].post).toMatchObject({ ...shown, operationId: "mine", externalDocs, "x-b": "nest" })
    expect(paths["/A/own"].post).not.toHaveProperty("deprecated")
  })

  it("as tags adds up, and merges by name in the API's order", () => {
    const { paths, tags } = derive({
      tags: ["last", { name: "pets", description: "The API's" }, "unused"],
      agents: [
        agent(
          "A",
          { m: { tags: ["last", { name: "pets", externalDocs }] } },
          { tags: [{ name: "pets", description: "The agent's", "x-a": 1 }] }
        ),
        agent("B", { m: {} })
      ]
    })
    expect([paths["/A/m"].post.tags, paths["/B/m"].post.tags]).toEqual([["pets", "last"], ["B"]])
    expect(tags).toEqual([
      { name: "last" },
      { name: "pets", description: "The API's", externalDocs, "x-a": 1 },
      { name: "B", description: "About B" }
    ])
  })

  it.each<[Record<string, unknown>, RegExp]>([
    [{ servers: [{ url: "https://{host}" }] }, /has no variable "host"/],
    [
      { servers: [{ url: "/{v}", variables: { v: { default: "c", enum: ["a"] } } }] },
      /variable "v" must be one of "a"/
    ],
    [{ servers: ["https://example.com"] }, /a server's url must be/],
    [{ tags: "pets" }, /tags must be an array/],
    [{ tags: [{ description: "x" }] }, /a tag's name must be/],
    [{ externalDocs: "https://example.com" }, /externalDocs.url must be/],
    [{ hidden: "yes" }, /hidden must be true or false/]
  ])("wrongly, as %j, is refused at every level", (wrong, message) => {
    for (const options of [
      { ...wrong, agents: [] },
      { agents: [agent("A", { m: {} }, wrong)] },
      { agents: [agent("A", { m: wrong })] }
    ]) {
      expect(() => AgentApi.make({ info, ...options })).toThrow(message)
    }
  })

  it("cannot replace x-agent, or give a licence in two ways", () => {
    expect(() => derive({ agents: [agent("A", { m: { "x-agent": 1 } })] })).toThrow("A.m: x-agent is derived")
    const license = { name: "MIT", identifier: "MIT", url: "https://example.com" }
    expect(() => AgentApi.make({ info: { ...info, license }, agents: [] })).toThrow("not both")
  })

  it("can be read with no cast", () => {
    const document: AgentApi.Document = documentOf(AgentApi.make({ info, agents: [agent("A", { m: {} })] }))
    const operation = document.paths["/A/m"]?.post
    const schema = operation?.responses[200]?.content?.["application/json"]?.schema
    expectTypeOf(operation?.parameters?.[0]?.name).toEqualTypeOf<string | undefined>()
    expect(schema).toEqual({ $ref: "#/components/schemas/Am" })
  })
})

describe("hidden parts", () => {
  it("take with them the schemas, tags and schemes that only they reach", () => {
    const document = derive({
      tags: [{ name: "Secret" }],
      securitySchemes: { Secret: Security.basic({}), open: Security.bearer({}) },
      agents: [
        agent("A", { m: { security: [{ open: [] }] }, Secret: { hidden: true, security: [{ Secret: [] }] } }),
        agent("Secret", { m: {} }, { hidden: true }),
        { hidden: true, agents: [agent("B", { Secret: { tags: ["Secret"] }, shown: { hidden: false } })] }
      ]
    })
    expect(Object.keys(document.paths)).toEqual(["/A/m", "/B/shown"])
    expect(Object.keys(document.components.securitySchemes)).toEqual(["open"])
    expect(JSON.stringify(document)).not.toContain("Secret")
  })

  it.effect("are served", () =>
    Effect.gen(function* () {
      class A extends Agent.Service<A>()("A", {
        m: Method.make({ success: Schema.Int }).pipe(Route.configure({ hidden: true }))
      }) {}
      const routes = AgentApi.layer(AgentApi.make({ info, agents: [A] }))
      const url = yield* listen(Layer.provide(routes, A.toLayer({ m: () => Effect.succeed(7) })))
      expect((yield* post(`${url}/A/m`)).json).toBe(7)
    })
  )
})

describe("groups", () => {
  const Pet = agent("Pet", { get: { tags: ["read"] }, put: {} })
  const Petshop = agent("Petshop", { get: { tags: ["read"], security: [{ key: [] }] } })
  const options = {
    agents: [Pet, Petshop],
    securitySchemes: { key: Security.bearer({}) },
    webhooks: { sold: Method.make({ payload: named("Sale") }).pipe(Route.configure({ tags: ["read"] })) },
    groups: {
      shop: { agents: [Petshop], info: { title: "Shop" } },
      read: { tags: ["read"] },
      pet: { paths: ["/Pet"] },
      both: { paths: ["/Pet/"], tags: ["read"] }
    }
  }

  it.each([
    ["shop", "/Petshop/get", "AgentProblem Petshopget", "read"],
    ["read", "/Pet/get /Petshop/get sold", "AgentProblem Petget Petshopget Sale", "read"],
    ["pet", "/Pet/get /Pet/put", "AgentProblem Petget Petput", "read Pet"],
    ["both", "/Pet/get", "AgentProblem Petget", "read"]
  ])("%s has its operations, and only what they reach", (group, operations, schemas, tagNames) => {
    const { components, paths, tags, webhooks } = derive(options, { group })
    expect(Object.keys({ ...paths, ...webhooks }).join(" ")).toBe(operations)
    expect(Object.keys(components.schemas).join(" ")).toBe(schemas)
    expect(tags.map(({ name }: { name: string }) => name).join(" ")).toBe(tagNames)
    expect("securitySchemes" in components).toBe("/Petshop/get" in paths)
  })

  it("can have their own info", () => {
    expect(derive(options, { group: "shop", version: "3.0" }).info).toMatchObject({ ...info, title: "Shop" })
  })

  it("are refused when unknown, empty or misspelt", () => {
    const withGroup = (g: object) => () => derive({ agents: [Pet], groups: { g } })
    expect(() => derive(options, { group: "toString" })).toThrow(/groups \(shop, read, pet, both\), but is "toString"/)
    expect(() => derive(options, { version: "2.0" as never })).toThrow(/version must be one of/)
    expect(withGroup({ tags: ["none"] })).toThrow('the group "g" has no operation')
    expect(withGroup({ tag: ["read"] })).toThrow('groups.g: there is no option "tag"')
    expect(withGroup({ agents: [Petshop] })).toThrow(/an agent of the API, but is "Petshop"/)
    expect(withGroup({ paths: ["/Pet**"] })).toThrow(/a prefix such as/)
  })
})

describe("links", () => {
  const linking = (links: object) => ({ responses: { 200: { links } } }) as Route.Options<never>
  const B = agent("B", { m: {}, hidden: { hidden: true } })
  const A = agent("A", {
    m: linking({
      self: { operationId: "A.m" },
      other: { operationId: "B.m", component: "ToB" },
      byPath: { operationRef: "#/paths/~1B~1m/post" },
      hidden: { operationId: "B.hidden" },
      away: { operationRef: "https://example.com/openapi.json#/paths/~1x/get" }
    })
  })
  const options = { agents: [A, B], groups: { a: { agents: [A] } } }

  it("are dropped when they lead out of the document", () => {
    const [whole, part] = [derive(options), derive(options, { group: "a" })]
    expect(Object.keys(whole.paths["/A/m"].post.responses[200].links)).toEqual(["self", "other", "byPath", "away"])
    expect(whole.components.links).toEqual({ ToB: { operationId: "B.m" } })
    expect(Object.keys(part.paths["/A/m"].post.responses[200].links)).toEqual(["self", "away"])
    expect(part.components).not.toHaveProperty("links")
  })

  it.each([{ operationId: "A.n" }, { operationId: "A.n", component: "N" }, { operationRef: "#/paths/~1A~1m/get" }])(
    "are refused when they lead nowhere: %j",
    (next) => {
      expect(() => derive({ agents: [agent("A", { m: linking({ next }) })] })).toThrow(/A.m: the link "next" leads to/)
    }
  )

  it("follow an operationId that a hook changes", () => {
    const { components, paths } = derive({
      ...options,
      transformOperation: (operation) => ({ ...operation, operationId: operation.operationId!.replace(".", "_") })
    })
    expect(paths["/A/m"].post.responses[200].links.self).toEqual({ operationId: "A_m" })
    expect(components.links.ToB).toEqual({ operationId: "B_m" })
  })

  it("are, as all components, refused if two differ under one name, or the name is not allowed", () => {
    const to = (operationId: string, component: string) => linking({ next: { operationId, component } })
    const withRoutes = (routes: Parameters<typeof agent>[1]) => () => derive({ agents: [agent("A", routes)] })
    expect(Object.keys(withRoutes({ m: to("A.m", "L"), n: to("A.m", "L") })().components.links)).toEqual(["L"])
    expect(withRoutes({ m: to("A.m", "L"), n: to("A.n", "L") })).toThrow(/two different links are named "L".* in A.n/)
    expect(withRoutes({ m: to("A.m", "a/b") })).toThrow(/"a\/b" cannot name a component/)
  })
})

describe("hooks", () => {
  const A = agent("A", { m: {}, n: {}, hidden: { hidden: true } })

  it("rewrite each operation, before groups are cut, and then each document", () => {
    const options: Options = {
      agents: [A],
      groups: { g: { tags: ["POST /A/n"] } },
      transformOperation: (operation, { agent, method, path, verb }) => ({
        ...operation,
        tags: [`${verb} ${path}`],
        "x-isOwn": agent === A && method === A.methods.n
      }),
      transformDocument: (document, { group }) => ({ ...document, "x-seen": [group, ...Object.keys(document.paths)] })
    }
    const document = derive(options, { group: "g", version: "3.0" })
    expect(document).toMatchObject({ openapi: expect.stringMatching(/^3\.0/), tags: [{ name: "POST /A/n" }] })
    expect(document["x-seen"]).toEqual(["g", "/A/n"])
    expect(document.paths["/A/n"].post["x-isOwn"]).toBe(true)
  })

  it("leave the API as it was, even if they change what they are given", () => {
    const api = AgentApi.make({
      info,
      agents: [A],
      transformDocument: (document) => {
        Object.assign(document.info, { title: `${document.info.title}!` })
        return document
      }
    })
    expect([documentOf(api).info.title, documentOf(api).info.title]).toEqual(["Test!", "Test!"])
  })

  it("must give an object, and keep ids apart", () => {
    expect(() => derive({ agents: [A], transformOperation: () => undefined as never })).toThrow(/transformOperation/)
    expect(() => derive({ agents: [A], transformDocument: (async () => {}) as never })).toThrow(/transformDocument/)
    expect(() => derive({ agents: [A], transformOperation: (each) => ({ ...each, operationId: "x" }) })).toThrow(
      'A.m and A.n have the same operationId, "x"'
    )
  })
})

import { assert, describe, expect, it } from "@effect/vitest"
import { Cause, Effect, Layer, Schema } from "effect"
import { Agent, Method } from "effect-agents"
import { AgentApi } from "effect-agents/http"
import { HttpRouter, HttpServerResponse } from "effect/http"
import { HttpApi, HttpApiBuilder, HttpApiEndpoint, HttpApiGroup, HttpApiSchema } from "effect/http-api"
import { request as nodeRequest } from "node:http"
import { info, listen, post, postText, request, serve } from "../fixtures/harness.ts"
import { makeShop, Shop, times } from "../fixtures/shop.ts"

const shop = (options?: AgentApi.ServerOptions) =>
  Effect.flatMap(makeShop, (local) => serve(Shop, local, options)).pipe(
    Effect.map(({ remote, url }) => ({ remote, root: url, url: `${url}/Shop` }))
  )

const problemJson = "application/problem+json"

describe("replies", () => {
  it.effect("are 200, 204 for void, or as annotated", () =>
    Effect.gen(function* () {
      const { url } = yield* shop()
      expect(yield* post(`${url}/find`, { id: 1 })).toMatchObject({
        status: 200,
        type: "application/json",
        json: { id: 1, name: "Rex", nap: "PT20M" }
      })
      expect(yield* post(`${url}/sweep`)).toMatchObject({ status: 204, text: "" })
      expect(yield* post(`${url}/add`, { name: "Tom", tags: [] })).toMatchObject({ status: 201, json: { name: "Tom" } })
    })
  )

  it.effect("give a declared error its status, 422 by default", () =>
    Effect.gen(function* () {
      const { url } = yield* shop()
      const answers = yield* Effect.forEach([0, 1, 2, 3], (id) => post(`${url}/feed`, { id }))
      expect(answers.map(({ json, status }) => [status, json])).toEqual([
        [422, { _tag: "Asleep", left: "PT5S" }],
        [422, { _tag: "Full" }],
        [404, { _tag: "NoSuchPet", id: 2 }],
        [409, { _tag: "Sold" }]
      ])
    })
  )

  it.effect("read a status wherever HttpApiSchema puts it", () =>
    Effect.gen(function* () {
      const positive = Schema.isGreaterThan(0)
      const schemas = [
        Schema.Finite.pipe(HttpApiSchema.status(201)),
        Schema.Finite.annotate({ httpApiStatus: 201 }),
        Schema.Finite.annotate({ httpApiStatus: 201 }).check(positive),
        Schema.Finite.pipe(HttpApiSchema.status(201)).check(positive),
        Schema.Finite.annotate({ httpApiStatus: 203 }).check(positive).pipe(HttpApiSchema.status(201)),
        Schema.Finite.check(positive.annotate({ httpApiStatus: 201 }).and(Schema.isInt())),
        Schema.FiniteFromString.pipe(HttpApiSchema.status("Created")),
        Schema.Literals([1, 2]).pipe(HttpApiSchema.status(201)),
        Schema.suspend(() => Schema.Finite.pipe(HttpApiSchema.status(201)))
      ]
      for (const success of schemas) {
        class One extends Agent.Service<One>()("One", { get: Method.make({ success }) }) {}
        const { url } = yield* serve(One, yield* One.make({ get: () => Effect.succeed(1) }))
        expect((yield* post(`${url}/One/get`)).status).toBe(201)
      }
    })
  )

  it.effect("give each member of a union its own status", () =>
    Effect.gen(function* () {
      const success = Schema.Union([Schema.Void, Schema.Int, Schema.String.pipe(HttpApiSchema.status(201))])
      class Pick extends Agent.Service<Pick>()("Pick", { at: Method.make({ payload: Schema.Int, success }) }) {}
      const values = [undefined, 1, "a"]
      const { remote, url } = yield* serve(Pick, yield* Pick.make({ at: (i: number) => Effect.succeed(values[i]) }))
      const answers = yield* Effect.forEach([0, 1, 2], (index) => post(`${url}/Pick/at`, index))
      expect(answers.map(({ status }) => status)).toEqual([204, 200, 201])
      expect(yield* Effect.forEach([0, 1, 2], (index) => remote.at(index))).toEqual(values)
    })
  )

  it.effect("carry a Duration as ISO 8601 at any depth, unless it has an encoding of its own", () =>
    Effect.gen(function* () {
      const { remote, url } = yield* shop()
      const json = {
        tree: { wait: "PT1H30M", children: [{ wait: "PT1S", children: [] }] },
        maybe: { _tag: "Some", value: "P2D" },
        byName: { a: "PT0S", b: null },
        millis: 2000,
        big: "5"
      }
      expect((yield* post(`${url}/times`, json)).json).toEqual(json)
      expect(yield* remote.times(times)).toEqual(times)
    })
  )
})

describe("a request that is refused", () => {
  it.effect("is told every fault, in headers and body", () =>
    Effect.gen(function* () {
      const { url } = yield* shop()
      const headers = { "agent-priority": "high", "agent-expiration": "PT0S" }
      const { json, status, type } = yield* post(`${url}/add`, { tags: [1, "ok", null] }, headers)
      expect([status, type]).toEqual([400, problemJson])
      expect(json).toMatchObject({ type: "about:blank", title: "Bad Request", status: 400 })
      expect(json.errors).toEqual(
        [
          ["header", "/Agent-Expiration"],
          ["header", "/Agent-Priority"],
          ["body", "/name"],
          ["body", "/tags/0"],
          ["body", "/tags/2"]
        ].map(([where, pointer]) => ({ in: where, pointer, detail: expect.stringMatching(/^(Expected|Missing) /) }))
      )
    })
  )

  it.effect("gets pointers that are escaped, and no more than 10,000 of them", () =>
    Effect.gen(function* () {
      const { url } = yield* shop()
      const odd = yield* post(`${url}/times`, { byName: { "a/b~": 1 } })
      expect(odd.json.errors).toContainEqual(expect.objectContaining({ pointer: "/byName/a~1b~0" }))
      const many = yield* post(`${url}/add`, { name: "a", tags: Array.from({ length: 15_000 }, () => 0) })
      expect(many.json.errors).toHaveLength(10_000)
      expect(many.json.detail).toMatch(/and more$/)
    })
  )

  it.effect("gets 400 for a body that is missing, not JSON or not UTF-8", () =>
    Effect.gen(function* () {
      const { url } = yield* shop()
      for (const body of ["", "{", new Uint8Array([0x22, 0xff, 0x22])]) {
        const { json } = yield* postText(`${url}/echo`, body)
        expect(json).toMatchObject({ status: 400, errors: [{ in: "body", pointer: "" }] })
      }
      expect((yield* post(`${url}/echo`)).status).toBe(400)
    })
  )

  it.effect("gets 404, 405, 406 or 415", () =>
    Effect.gen(function* () {
      const { url } = yield* shop()
      for (const path of ["", "/nothing", "/FIND", "/find/more", "/find;a", "/constructor", "/__proto__"]) {
        expect(yield* post(url + path, { id: 1 })).toMatchObject({ status: 404, type: problemJson })
      }
      const wrongVerb = yield* request(`${url}/find`)
      expect([wrongVerb.json.status, wrongVerb.headers.get("allow")]).toEqual([405, "POST"])
      for (const accept of ["text/html", "*/*, application/json;q=0"]) {
        expect((yield* post(`${url}/find`, { id: 1 }, { accept })).json.status).toBe(406)
      }
      for (const headers of [{ "content-type": "text/plain" }, { "content-encoding": "gzip" }]) {
        expect((yield* post(`${url}/find`, { id: 1 }, headers)).json.status).toBe(415)
      }
      const untyped = yield* request(`${url}/find`, { method: "POST", body: new TextEncoder().encode("{}") })
      expect(untyped.json.status).toBe(415)
    })
  )
})

describe("limits", () => {
  const text = (bytes: number) => `"${"a".repeat(bytes - 2)}"`

  /** Sends the start of a body, never its end, and gives the status. */
  const unfinished = (url: string, headers: Record<string, string>, start: string) =>
    Effect.callback<number | undefined>((resume) => {
      const outgoing = nodeRequest(url, { method: "POST", headers: { "content-type": "application/json", ...headers } })
      outgoing.on("response", ({ statusCode }) => resume(Effect.sync(() => (outgoing.destroy(), statusCode))))
      outgoing.on("error", (error) => resume(Effect.die(error)))
      outgoing.write(start)
    })

  it.effect("a body may have 1 MiB, and more is refused before it has arrived", () =>
    Effect.gen(function* () {
      const { url } = yield* shop()
      expect((yield* postText(`${url}/echo`, text(2 ** 20))).status).toBe(200)
      expect(yield* unfinished(`${url}/echo`, { "content-length": String(2 ** 20 + 1) }, '"')).toBe(413)
    })
  )

  it.effect("the size is settable, and holds for a body of no stated length", () =>
    Effect.gen(function* () {
      const { url } = yield* shop({ limits: { bodySize: 100 } })
      expect((yield* postText(`${url}/echo`, text(100))).status).toBe(200)
      expect((yield* postText(`${url}/echo`, text(101))).json.status).toBe(413)
      expect(yield* unfinished(`${url}/echo`, {}, text(101))).toBe(413)
    })
  )

  it.effect("JSON may nest 128 deep, and brackets in strings do not count", () =>
    Effect.gen(function* () {
      const { url } = yield* shop()
      const nested = (depth: number) => postText(`${url}/echo`, "[".repeat(depth) + "]".repeat(depth))
      expect((yield* nested(128)).status).toBe(200)
      expect((yield* nested(129)).json.detail).toContain("128 levels")
      expect((yield* nested(400_000)).status).toBe(400)
      expect((yield* post(`${url}/echo`, ["\\", `"${"[".repeat(200)}`])).status).toBe(200)
      const shallow = yield* shop({ limits: { jsonDepth: 1 } })
      expect((yield* post(`${shallow.url}/echo`, [{}])).status).toBe(400)
    })
  )

  it.effect("a wrong limit is a defect that names it", () =>
    Effect.gen(function* () {
      for (const limits of [{ bodySize: -1 }, { jsonDepth: 0 }, { inFlight: 1.5 }, { priority: NaN }]) {
        const cause = yield* Effect.flip(Effect.sandbox(shop({ limits })))
        expect(Cause.pretty(cause)).toContain(`limits.${Object.keys(limits)[0]} must be`)
      }
    })
  )
})

describe("untidy clients", () => {
  it.effect("get the same result", () =>
    Effect.gen(function* () {
      const { url } = yield* shop()
      const answers = yield* Effect.all([
        postText(`${url}/find`, '\uFEFF{"id":1}'),
        post(`${url}/find`, { id: 1 }, { "content-type": "Application/JSON ; charset=UTF-8" }),
        post(`${url}/find`, { id: 1 }, { accept: "text/html, APPLICATION/*;q=0.1" }),
        post(`${url}/find/?a=b`, { id: 1, extra: true }),
        post(`${url}/%66ind`, { id: 1 })
      ])
      expect(answers.map(({ json }) => json.name)).toEqual(["Rex", "Rex", "Rex", "Rex", "Rex"])
      expect((yield* post(`${url}/sweep`, {}, { accept: "text/html" })).status).toBe(204)
    })
  )

  it.effect("change no prototype with __proto__", () =>
    Effect.gen(function* () {
      const payload = Schema.Record(Schema.String, Schema.Struct({ admin: Schema.Boolean }))
      class Keys extends Agent.Service<Keys>()("Keys", { put: Method.make({ payload }) }) {}
      let seen: object | undefined
      const { url } = yield* serve(
        Keys,
        yield* Keys.make({ put: (given: object) => Effect.sync(() => (seen = given)) })
      )
      expect((yield* postText(`${url}/Keys/put`, '{"__proto__":{"admin":true}}')).status).toBe(204)
      assert(seen !== undefined)
      expect(Object.getPrototypeOf(seen)).toBe(Object.prototype)
      expect("admin" in seen).toBe(false)
    })
  )
})

describe("mounting", () => {
  it.effect("takes names that need escaping", () =>
    Effect.gen(function* () {
      for (const key of ["app/Pets", "@app/Pets", "my pets", "Питомцы", "a:b*", "100%", "{x}"]) {
        const method = Method.make({ success: Schema.Int })
        class Odd extends Agent.Service<Odd>()(key, { "a/b?c#d;e%2F": method, toString: method }) {}
        const local = yield* Odd.make({ "a/b?c#d;e%2F": () => Effect.succeed(1), toString: () => Effect.succeed(2) })
        const { remote } = yield* serve(Odd, local)
        expect([yield* remote["a/b?c#d;e%2F"](), yield* remote.toString()]).toEqual([1, 2])
      }
    })
  )

  it.effect("tells apart names that differ in case", () =>
    Effect.gen(function* () {
      const methods = { get: Method.make({ success: Schema.Int }) }
      class Upper extends Agent.Service<Upper>()("Pets", methods) {}
      class Lower extends Agent.Service<Lower>()("pets", methods) {}
      const url = yield* AgentApi.layer(AgentApi.make({ info, agents: [Upper, Lower] })).pipe(
        Layer.provide([
          Upper.toLayer({ get: () => Effect.succeed(1) }),
          Lower.toLayer({ get: () => Effect.succeed(2) })
        ]),
        listen
      )
      expect([(yield* post(`${url}/Pets/get`)).json, (yield* post(`${url}/pets/get`)).json]).toEqual([1, 2])
    })
  )

  const routes = AgentApi.layer(AgentApi.make({ info, agents: [Shop] })).pipe(
    Layer.provide(Layer.effect(Shop, makeShop))
  )

  it.effect("goes beside other routes and an HttpApi", () =>
    Effect.gen(function* () {
      const other = HttpApi.make("other").add(
        HttpApiGroup.make("health").add(HttpApiEndpoint.get("check", "/health", { success: Schema.String }))
      )
      const health = HttpApiBuilder.group(other, "health", (group) => group.handle("check", () => Effect.succeed("up")))
      const url = yield* listen(
        Layer.mergeAll(
          routes,
          HttpApiBuilder.layer(other).pipe(Layer.provide(health)),
          HttpRouter.add("GET", "/Shop/logo", HttpServerResponse.text("logo")),
          HttpRouter.add("*", "/*", HttpServerResponse.text("rest"))
        )
      )
      const answers = yield* Effect.forEach(["/health", "/Shop/logo", "/Shopping"], (path) => request(url + path))
      expect(answers.map(({ text }) => text)).toEqual(['"up"', "logo", "rest"])
      expect((yield* post(`${url}/Shop/sweep`)).status).toBe(204)
    })
  )

  it.effect("goes under a router's prefix", () =>
    Effect.gen(function* () {
      const prefixed = Layer.effect(
        HttpRouter.HttpRouter,
        HttpRouter.HttpRouter.useSync((router) => router.prefixed("/v1"))
      )
      const url = yield* listen(Layer.provide(routes, prefixed))
      expect((yield* post(`${url}/v1/Shop/sweep`)).status).toBe(204)
      expect((yield* request(`${url}/v1/openapi.json`)).json.openapi).toBe("3.1.0")
    })
  )
})

describe("AgentApi.make", () => {
  const define = (name: string, method: string, definition: Method.Method = Method.make()) =>
    class extends Agent.Service<unknown>()(name, { [method]: definition }) {}

  it("refuses what clashes", () => {
    expect(() => AgentApi.make({ info, agents: [Shop, define("Shop", "other")] })).toThrow('named "Shop"')
    expect(() => AgentApi.make({ info, agents: [define("a.b", "c"), define("a", "b.c")] })).toThrow(
      'POST /a.b/c and POST /a/b.c have the same operationId, "a.b.c"'
    )
  })

  it("refuses what HTTP cannot carry", () => {
    const making = (name: string, method?: Method.Method) => () =>
      AgentApi.make({ info, agents: [define("A", name, method)] })
    const withStatus = (status: number) => Schema.String.pipe(HttpApiSchema.status(status))
    expect(making("..")).toThrow('".." cannot be a segment')
    expect(making("m", Method.make({ success: withStatus(204) }))).toThrow("has no body")
    expect(making("m", Method.make({ error: withStatus(200) }))).toThrow("from 400 to 599")
  })

  it("refuses wrong options", () => {
    expect(() => AgentApi.make({ info: { title: "a" } as never, agents: [] })).toThrow("info.version must be")
    expect(() => AgentApi.make({ info, agents: [{} as never] })).toThrow("agents must be")
  })
})

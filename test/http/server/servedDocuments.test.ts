import { describe, expect, it } from "@effect/vitest"
import { Cause, Effect, Layer } from "effect"
import { Agent, Method } from "effect-agents"
import { AgentApi, Route } from "effect-agents/http"
import { parse } from "yaml"
import { info, listen, request } from "../fixtures/harness.ts"
import { library, loansGroup, serveLibrary } from "../fixtures/library.ts"
import { documentOf } from "../fixtures/official.ts"

const statusesAt = (url: string, paths: ReadonlyArray<string>, headers: Record<string, string> = {}) =>
  Effect.forEach(paths, (path) => Effect.map(request(url + path, { headers }), ({ status }) => status))

const faultOf = <R>(serving: Effect.Effect<unknown, never, R>) =>
  Effect.matchCause(serving, { onFailure: Cause.pretty, onSuccess: () => "It started" })

describe("the served documents", () => {
  it.effect("are in the layer's version, or in the version and group of the query", () =>
    Effect.gen(function* () {
      const url = yield* serveLibrary({ version: "3.0" })
      for (const which of [
        {},
        { version: "3.1" },
        { group: loansGroup },
        { group: "books", version: "3.1" }
      ] as const) {
        const expected = documentOf(library(), { version: "3.0", ...which })
        const query = new URLSearchParams(which)
        expect((yield* request(`${url}/openapi.json?${query}`)).text).toBe(JSON.stringify(expected))
        const yaml = yield* request(`${url}/openapi.yaml?${query}`)
        expect([yaml.type, JSON.stringify(parse(yaml.text))]).toEqual(["application/yaml", JSON.stringify(expected)])
      }
      expect((yield* request(`${url}/openapi.json?version=2`)).json).toMatchObject({
        status: 400,
        errors: [{ in: "query", pointer: "/version" }]
      })
      expect(yield* statusesAt(url, ["/openapi.yaml?group=constructor"])).toEqual([404])
    })
  )

  it.effect.each(["1.2", "1.1"] as const)("read back equal as YAML %s, whatever their text", (version) =>
    Effect.gen(function* () {
      const words =
        "yes No on null ~ true 1.0 1e3 0x1F 0b1 0o7 017 1_000 12:30 2001-01-01 .inf .NaN << = - ? --- ... *a &a !a"
      const marks = [
        "",
        " ",
        " a",
        "a ",
        "a: b",
        "a #b",
        "12:30 #q",
        'at "12:30"',
        "1:02:03.5",
        "#a",
        "a:",
        "- a",
        "[a",
        "{a}",
        "'",
        '"',
        "\\",
        "%a",
        "@a",
        "|"
      ]
      const lines = ["a\n", "a\n\n", "\na", " a\nb", "a\r\nb", "a\n---\nb", "a \n b\t", "\t", "\n"]
      const odd = ["\0", "\u001b", "\u0085", "\u00a0", "\u2028", "\ufeff", "é😀", "\ud800", "__proto__"]
      const texts = [...words.split(" "), ...marks, ...lines, ...odd]
      const values = [0.1, 1e21, 1e-7, -5, null, [], {}, [[]], [{}]]
      const api = library({ "x-texts": texts, "x-keys": Object.fromEntries(texts.map((t) => [t, t])), "x-n": values })
      const { text } = yield* request(`${yield* serveLibrary(true, api)}/openapi.yaml`)
      expect(text).toMatch(/^openapi: /)
      expect(parse(text, { version })).toEqual(documentOf(api))
    })
  )

  it.effect("are YAML even with a very long key", () =>
    Effect.gen(function* () {
      const api = library({ "x-long": { ["k".repeat(2000)]: 1 } })
      expect(parse((yield* request(`${yield* serveLibrary(true, api)}/openapi.yaml`)).text)).toEqual(documentOf(api))
    })
  )

  it.effect("are derived once, at start-up", () =>
    Effect.gen(function* () {
      const seen: Array<string | undefined> = []
      const api = library({ transformDocument: (document, { group }) => (seen.push(group), document) })
      const url = yield* serveLibrary(true, api)
      expect(seen).toEqual([undefined, "books", loansGroup])
      yield* statusesAt(url, ["/openapi.json", "/openapi.yaml?group=books", "/openapi.json?version=3.0", "/docs"])
      expect(seen).toHaveLength(3)
    })
  )

  it.effect("stop the server from starting if one is at fault", () =>
    Effect.gen(function* () {
      const api = library({ transformDocument: (document, { group }) => (group ? (null as never) : document) })
      expect(yield* faultOf(serveLibrary(true, api))).toContain("the result of transformDocument")
    })
  )

  it.effect("can move, and go without the page", () =>
    Effect.gen(function* () {
      const paths = ["/openapi.json", "/docs", "/v3/api.json", "/v3/api.yaml", "/v3/ui", "/v3/ui/start.js"]
      const moved = yield* serveLibrary({ path: "/v3/ui/", documentPath: "/v3/api" })
      expect(yield* statusesAt(moved, paths)).toEqual([404, 404, 200, 200, 200, 200])
      expect(yield* statusesAt(yield* serveLibrary({ path: false }), paths.slice(0, 2))).toEqual([200, 404])
    })
  )

  it.effect.each<[unknown, string]>([
    ["yes", "docs must be true, false or an object"],
    [{ secuirty: [] }, 'there is no option "secuirty"'],
    [{ oauth: { clientId: "a", clientSecret: "b" } }, 'there is no option "clientSecret"'],
    [{ path: "docs" }, "docs.path must be a path"],
    [{ documentPath: "/a/../b" }, "docs.documentPath must be a path"],
    [{ version: "3" }, "docs.version must be one of"],
    [{ ui: { url: "https://a.example" } }, 'docs.ui: there is no option "url"'],
    [{ ui: { docExpansion: "all" } }, "docs.ui.docExpansion must be one of"],
    [{ ui: { supportedSubmitMethods: ["GET"] } }, "each of docs.ui.supportedSubmitMethods must be one of"],
    [{ show: true }, "docs.show must be one of"],
    [{ connect: ["https://a.example; script-src *"] }, "each of docs.connect must be an origin"],
    [{ security: [{ nobody: [] }] }, '"nobody"']
  ])("refuse the option %j", ([docs, message]) =>
    Effect.map(faultOf(serveLibrary(docs as never)), (fault) => expect(fault).toContain(message))
  )

  it.effect("do not take the place of an operation", () =>
    Effect.gen(function* () {
      class A extends Agent.Service<A>()("A", { list: Method.make().pipe(Route.get("/docs")) }) {}
      const routes = AgentApi.layer(AgentApi.make({ info, agents: [A] }))
      const serving = listen(Layer.provide(routes, A.toLayer({ list: () => Effect.void })))
      expect(yield* faultOf(serving)).toContain("the docs and an operation are both GET /docs")
    })
  )

  it.effect("can be put behind a scheme, with their page", () =>
    Effect.gen(function* () {
      const url = yield* serveLibrary({ security: [{ oauth: ["read"] }] })
      const paths = ["/openapi.json", "/openapi.yaml", "/openapi.json?group=none", "/docs/groups.json", "/docs"]
      const withToken = (token: string) => statusesAt(url, paths, { authorization: `Bearer ${token}` })
      expect(yield* withToken("open.read")).toEqual([200, 200, 404, 200, 200])
      expect(yield* withToken("open.write")).toEqual(paths.map(() => 403))
      for (const path of paths) {
        const { headers, status, text } = yield* request(url + path)
        expect([status, headers.get("cache-control")]).toEqual([401, "private, no-store"])
        expect(headers.get("www-authenticate")).toMatch(/^Bearer/)
        expect(text).not.toMatch(/Library|books|X-Key/i)
      }
    })
  )

  it.effect("can be cut down to what each viewer may call", () =>
    Effect.gen(function* () {
      const responses = { 200: { description: "OK" } }
      const paths = { "/health": { get: { responses } }, "/old": { get: { responses, security: [{ key: [] }] } } }
      const api = library({ include: [{ openapi: "3.1.0", info, tags: [], paths, components: {} }] })
      const url = yield* serveLibrary({ show: "permitted" }, api)
      const seenWith = Effect.fnUntraced(function* (headers: Record<string, string>) {
        const answer = yield* request(`${url}/openapi.json`, { headers })
        expect(answer.headers.get("cache-control")).toBe("private, no-store")
        const groups = (yield* request(`${url}/docs/groups.json`, { headers })).json
        expect(
          yield* statusesAt(url, [`/openapi.yaml?${new URLSearchParams({ group: loansGroup })}`], headers)
        ).toEqual([groups.includes(loansGroup) ? 200 : 404])
        return [Object.keys(answer.json.paths).join(" "), "Loan" in answer.json.components.schemas, groups.length]
      })
      const anonymous = ["/Books/newest /health", false, 1]
      expect(yield* seenWith({})).toEqual(anonymous)
      expect(yield* seenWith({ authorization: "Bearer open.read" })).toEqual([
        "/Books/newest /Loans/longest /health",
        true,
        2
      ])
      expect(yield* seenWith({ authorization: "Bearer open.write", "x-key": "open" })).toEqual([
        "/Books/newest /Books/count /Loans/forgive /health",
        false,
        2
      ])
      expect(yield* seenWith({ authorization: "Bearer wrong.read" })).toEqual(anonymous)
    })
  )

  it.effect("have a page that may reach their servers and token URLs alone", () =>
    Effect.gen(function* () {
      const variables = { region: { default: "eu", enum: ["eu", "us"] }, user: { default: "demo" } }
      const servers = [
        { url: "https://{region}.example/{user}", variables },
        { url: "http://{user}.example:8080", variables },
        { url: "{base}/v1", variables: { base: { default: "https://base.example" } } },
        { url: "/relative" },
        { url: "https://a;b.example" }
      ]
      const webhooks = { sent: Method.make().pipe(Route.configure({ servers: [{ url: "https://receiver.example" }] })) }
      const api = library({ servers, webhooks }, "https://id.example/a;b")
      const { headers } = yield* request(`${yield* serveLibrary({ connect: ["https://more.example"] }, api)}/docs`)
      expect(/connect-src (.*?);/.exec(headers.get("content-security-policy")!)![1]!.split(" ")).toEqual([
        "'self'",
        "https://eu.example",
        "https://us.example",
        "http://demo.example:8080",
        "https://base.example",
        "https://id.example/a%3bb/token",
        "https://more.example"
      ])
    })
  )
})

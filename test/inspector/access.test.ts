import { describe, expect, it } from "@effect/vitest"
import { Cause, Effect, Latch, Layer, Logger, Redacted } from "effect"
import { Agent, Call } from "effect-agents"
import { Security } from "effect-agents/http"
import { Inspector } from "effect-agents/inspector"
import { HttpRouter, HttpServer } from "effect/http"
import { NetAddress } from "effect/net"
import { registry } from "../../src/internal/kernel/registry.ts"
import { Desk, handlers, keyIn, login, quiet, send, serve, token } from "./support.ts"

const marked = { "x-inspector": "1" }

const logTo = (lines: Array<string>) =>
  Effect.provide(Logger.layer([Logger.make(({ message }) => void lines.push(String(message)))]))

/** Why the layer does not start on a server that has this address. Nothing listens there. */
const startUp = (address: string | undefined, options?: Inspector.Options) => {
  const server =
    address === undefined
      ? Layer.empty
      : Layer.succeed(HttpServer.HttpServer, {
          address: NetAddress.inetAddressFromStringUnsafe(address),
          serve: () => Effect.void
        })
  const layer = Layer.provide(Inspector.layer(options as Inspector.Options<{}>), [
    Layer.fresh(HttpRouter.layer),
    server
  ])
  return Effect.matchCause(Layer.build(layer), { onSuccess: () => "started", onFailure: Cause.pretty })
}

describe("start-up", () => {
  it.effect("needs a security scheme unless the server is on loopback", () =>
    Effect.gen(function* () {
      const securitySchemes = { token }
      for (const address of ["127.0.0.1:80", "[::1]:80"]) expect(yield* startUp(address)).toBe("started")
      for (const address of ["0.0.0.0:80", "[::]:80", "192.0.2.1:80", undefined]) {
        expect(yield* startUp(address)).toContain("needs a security scheme, because")
        expect(yield* startUp(address, { securitySchemes })).toBe("started")
        for (const security of [[], [{ token: [] }, {}]]) {
          expect(yield* startUp(address, { securitySchemes, security })).toContain("needs a security scheme")
        }
      }
      expect(yield* startUp("0.0.0.0:80")).toContain("listens on 0.0.0.0:80")
      expect(yield* startUp("127.0.0.1:80", { hosts: ["ops.example"] })).toContain('hosts has "ops.example"')
      expect(yield* startUp(undefined, { securitySchemes: { open: Security.bearer({}) } })).toContain("has no verifier")
    })
  )

  it.each([
    [{ payload: true }, 'no option "payload"'],
    [{ payloads: "yes" }, "payloads must be true or false"],
    [{ path: "inspector" }, "path must be"],
    [{ path: "/:id" }, "path must be"],
    [{ control: [] }, "control must be"],
    [{ control: [{ token: [] }] }, 'security names "token"'],
    [{ hosts: ["https://ops.example"] }, "each of hosts must be"],
    [{ lockKeys: "key" }, "lockKeys must be an array"],
    [{ port: 70_000 }, "port must be"]
  ])("refuses %j", (options, message) => expect(() => Inspector.layerServer(options as never)).toThrow(message))

  it.live("serves by itself on loopback, and logs where", () =>
    Effect.gen(function* () {
      const lines: Array<string> = []
      yield* logTo(lines)(Layer.build(Inspector.layerServer({ path: "/" })))
      expect(lines).toEqual([expect.stringMatching(/^Inspector: http:\/\/127\.0\.0\.1:\d+\/$/)])
      const url = lines[0]!.split(" ")[1]!
      expect((yield* send("GET", url)).body).toContain('src="./page/main.js"')
      expect((yield* send("GET", `${url}state`)).status).toBe(200)
    })
  )
})

describe("requests", () => {
  it.effect("are refused from other hosts, origins and proxies, before anything is watched", () =>
    Effect.gen(function* () {
      const { origin, url } = yield* serve({ control: true })
      const foreign: Array<Record<string, string>> = [
        { host: "other.example" },
        { host: "localhost.other.example" },
        { host: "127.0.0.1.other.example", origin: "http://127.0.0.1.other.example" },
        { origin: "http://other.example" },
        { origin: "http://127.0.0.1:1" },
        { origin: "null" },
        { "sec-fetch-site": "cross-site" },
        { "sec-fetch-site": "same-site", "sec-fetch-dest": "iframe" },
        { "x-forwarded-for": "192.0.2.1" }
      ]
      for (const headers of foreign) {
        for (const [method, path] of [
          ["GET", ""],
          ["GET", "/page/main.js"],
          ["GET", "/state"],
          ["POST", "/pause"]
        ]) {
          expect((yield* send(method!, url + path, { ...marked, ...headers })).status, JSON.stringify(headers)).toBe(
            403
          )
        }
      }
      expect((yield* send("GET", `${url}/state`, {})).status).toBe(403)
      expect(registry.watchers.size).toBe(0)

      expect((yield* send("GET", url, { "sec-fetch-site": "cross-site", "sec-fetch-dest": "document" })).status).toBe(
        200
      )
      expect((yield* send("GET", `${url}/state`, { ...marked, origin })).status).toBe(200)
      expect((yield* send("GET", `${url}/state`, { ...marked, host: "localhost:9000" })).status).toBe(200)
      expect((yield* send("GET", `${url}/page/tsconfig.json`)).status).toBe(404)
    })
  )

  it.effect.each([
    ["a key in a header", keyIn("header"), (key: string) => ["", { key }] as const],
    ["a key in the query", keyIn("query"), (key: string) => [`?key=${key}`, {}] as const],
    ["a key in a cookie", keyIn("cookie"), (key: string) => ["", { cookie: `key=${key}` }] as const],
    ["a password", login(), (key: string) => ["", { authorization: `Basic ${btoa(`ann:${key}`)}` }] as const]
  ] as const)("need %s on every route that has data, and the right origin too", ([, scheme, carry]) =>
    Effect.gen(function* () {
      const { url } = yield* serve({ securitySchemes: { scheme }, control: true, hosts: ["ops.example"] })
      const statuses = (secret: string, more = {}) =>
        Effect.forEach(["state", "cancel", "abandon", "pause", "resume"], (route) => {
          const [query, headers] = carry(secret)
          const sent = send(route === "state" ? "GET" : "POST", `${url}/${route}${query}`, {
            ...marked,
            ...headers,
            ...more
          })
          return Effect.map(sent, ({ status }) => status)
        })
      expect([...(yield* statuses("")), ...(yield* statuses("wrong"))]).toEqual(Array(10).fill(401))
      expect(yield* statuses("right", { origin: "http://other.example" })).toEqual(Array(5).fill(403))
      expect(registry.watchers.size).toBe(0)
      expect(yield* statuses("right", { host: "ops.example" })).toEqual([200, 409, 409, 409, 409])
    })
  )

  it.effect("need credentials, and more to make a change, which is logged", () =>
    Effect.gen(function* () {
      const desk = yield* Desk.make(handlers)
      const lines: Array<string> = []
      const options = { securitySchemes: { token }, control: [{ token: ["admin"] }], hosts: ["Ops.example"] }
      const { url } = yield* logTo(lines)(serve(options))
      const as = (name: string) => ({ ...marked, host: "ops.example", authorization: `Bearer ${name}` })
      expect((yield* send("GET", `${url}/state`)).status).toBe(401)
      expect((yield* send("GET", `${url}/state`, as("stranger"))).status).toBe(401)
      const { census, process } = JSON.parse((yield* send("GET", `${url}/state`, as("reader"))).body)
      const { id } = census.agents[0].busiest[0]
      for (const [name, status] of [
        ["stranger", 401],
        ["reader", 403],
        ["admin", 204]
      ] as const) {
        expect((yield* send("POST", `${url}/pause?id=${id}&process=${process}`, as(name))).status).toBe(status)
        expect((yield* Agent.stats(desk)).paused).toBe(status === 204)
      }
      expect(lines).toEqual(['Inspector: pause Desk, by token="admin"'])
    })
  )
})

describe("control", () => {
  const tryAll = Effect.fnUntraced(function* (options: Inspector.Options<{}>, key?: {}) {
    const desk = yield* Desk.make(handlers, quiet)
    if (key !== undefined) yield* Agent.lock(desk, key)
    const [running, queued] = [yield* desk.hang.fork(), yield* desk.hang.fork()]
    const { look, post } = yield* logTo([])(serve(options))
    const { id } = (yield* look()).census.agents[0]!.busiest[0]!
    const answers = [yield* post("pause", id), yield* post("cancel", queued.id), yield* post("abandon", running.id)]
    const { paused } = yield* Agent.stats(desk)
    return [...answers.map(({ status }) => status), paused, queued.completion, running.completion]
  }, Effect.scoped)

  const refused = [403, 403, 403, false, undefined, undefined]
  const done = [204, 204, 204, true, "Cancelled", "Cancelled"]

  it.effect("is off by default, and needs the key of a locked agent", () =>
    Effect.gen(function* () {
      const key = Redacted.make("key")
      expect(yield* tryAll({})).toEqual(refused)
      expect(yield* tryAll({ control: true })).toEqual(done)
      expect(yield* tryAll({ control: true }, key)).toEqual(refused)
      expect(yield* tryAll({ control: true, lockKeys: ["key", Redacted.make("other")] }, key)).toEqual(refused)
      expect(yield* tryAll({ control: true, lockKeys: [Redacted.make("key")] }, key)).toEqual(done)
    })
  )

  it.effect("answers at once for a handler that will not stop, which can then be abandoned", () =>
    Effect.gen(function* () {
      const release = yield* Latch.make()
      const desk = yield* Desk.make({ ...handlers, hang: () => Effect.uninterruptible(release.await) })
      yield* Effect.addFinalizer(() => release.open)
      const call = yield* desk.hang.fork()
      const { look, post } = yield* logTo([])(serve({ control: true }))
      yield* look()
      expect([(yield* post("cancel", call.id)).status, (yield* post("cancel", call.id)).status]).toEqual([204, 409])
      expect((yield* look(`call=${call.id}`)).call).toMatchObject({ state: "Executing", isStopping: true })
      expect((yield* post("abandon", call.id)).status).toBe(204)
      expect((yield* Effect.flip(Call.join(call))).reason._tag).toBe("Cancelled")
      expect((yield* look()).calls).toMatchObject([{ id: call.id, isAbandoned: true }])
      for (const action of ["cancel", "resume"]) expect((yield* post(action, "nonsense")).status).toBe(404)
    })
  )
})

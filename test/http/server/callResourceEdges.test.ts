import { describe, expect, it } from "@effect/vitest"
import { Effect, Fiber, Layer, Logger, Redacted, Schema, SchemaTransformation } from "effect"
import { Agent, Call, Method } from "effect-agents"
import { AgentApi } from "effect-agents/http"
import { FetchHttpClient } from "effect/http"
import { vi } from "vitest"
import { info, listen, post, request } from "../fixtures/harness.ts"
import { eventually, finished, open, serveRaw } from "../fixtures/works.ts"

vi.setConfig({ testTimeout: 30_000 })

const job = { job: "a" }
const keyed = { "idempotency-key": "k" }

describe("the payload of a repeat", () => {
  it.effect("is compared however deeply its tags nest, in any order of keys", () =>
    Effect.gen(function* () {
      const { call } = yield* open()
      const nest = (leaf: unknown) => Array.from({ length: 100 }).reduce((_tag) => ({ _tag }), leaf)
      const leaves = [
        { a: 1, b: 2 },
        { b: 2, a: 1 },
        { a: 2, b: 1 }
      ]
      const answers = yield* Effect.forEach(leaves, (leaf) => call("count", { of: nest(leaf) }, keyed))
      expect(answers.map(({ status }) => status)).toEqual([200, 200, 422])
    })
  )

  class Sealed {
    readonly #text: string
    constructor(text: string) {
      this.#text = text
    }
    toJSON() {
      return this.#text
    }
  }
  const formOf = (text: string) => {
    const form = new FormData()
    form.set("text", text)
    return form
  }

  it.effect.each([
    ["private fields", (text: string) => new Sealed(text)],
    ["a web File", (text: string) => new File([text], "a.txt")],
    ["FormData", formOf],
    ["a URL", (text: string) => new URL(text, "https://example.com")]
  ] as const)("is told apart when it decodes to %s", ([, decode]) =>
    Effect.gen(function* () {
      const of = Schema.String.pipe(
        Schema.decodeTo(Schema.Unknown, SchemaTransformation.transform<unknown, string>({ decode, encode: String }))
      )
      class Sink extends Agent.Service<Sink>()("Sink", { take: Method.make({ payload: { of } }) }) {}
      const routes = AgentApi.layer(AgentApi.make({ info, agents: [Sink], calls: true }))
      const url = yield* listen(Layer.provide(routes, Sink.toLayer({ take: () => Effect.void })))
      const answers = yield* Effect.forEach(["a", "b", "a"], (of) => post(`${url}/Sink/take`, { of }, keyed))
      expect(answers.map(({ status }) => status)).toEqual([204, 422, 204])
    })
  )
})

it.effect("a client that leaves during its wait cancels the call whose id it never got", () =>
  Effect.gen(function* () {
    const { call, hasStats } = yield* open()
    const waiting = yield* Effect.forkChild(call("hold", job, { prefer: "respond-async, wait=30" }))
    yield* hasStats(({ executing }) => executing === 1)
    yield* Fiber.interrupt(waiting)
    yield* hasStats(({ executing }) => executing === 0)
    expect((yield* call("count", { of: 1 })).json).toBe(1)
  })
)

it.effect("the callback of a call that is unfinished when the server closes is logged as lost", () => {
  const logs: Array<unknown> = []
  return Effect.gen(function* () {
    const origin = yield* serveRaw((_, response) => response.end())
    const callbacks = { origins: [origin], secret: Redacted.make("s".repeat(24)) }
    const { begin, stop } = yield* open({ api: { calls: { callbacks } } })
    yield* begin("hold", job, { "agent-callback": `${origin}/done` })
    yield* stop
    expect(logs.flat()).toEqual([
      `The callback of a call to Works.hold was not delivered to ${origin}: the server closed`
    ])
  }).pipe(Effect.provide(Logger.layer([Logger.make(({ message }) => logs.push(message))])))
})

it.effect("where credentials are optional, a call made with none is protected by its id alone", () =>
  Effect.gen(function* () {
    const { begin } = yield* open({ api: { security: [{ key: [] }, {}] } })
    const ann = { "x-key": "ann" }
    expect((yield* finished(yield* begin("count", { of: 1 }), ann)).result).toBe(1)
    expect((yield* request(yield* begin("count", { of: 1 }, ann))).status).toBe(404)
  })
)

it.effect("a forked call gives a result of any size that a waiting one does", () =>
  Effect.gen(function* () {
    const size = 11 * 2 ** 20
    let isJoined = false
    class Big extends Agent.Service<Big>()("Big", { get: Method.make({ success: Schema.String }) }) {}
    const api = AgentApi.make({ info, agents: [Big], calls: true })
    const get = () =>
      Effect.as(
        eventually(() => isJoined),
        "x".repeat(size)
      )
    const baseUrl = yield* listen(Layer.provide(AgentApi.layer(api), Big.toLayer({ get })))
    const result = yield* Effect.gen(function* () {
      const call = yield* (yield* Big).get.fork()
      isJoined = true
      return yield* Call.join(call)
    }).pipe(Effect.provide(Layer.provide(AgentApi.layerClient(api, Big, { baseUrl }), FetchHttpClient.layer)))
    expect(result.length).toBe(size)
  })
)

it.effect.each(["", "/events"])("a watcher of /calls/{id}%s that leaves gives up its place, and not the call", (path) =>
  Effect.gen(function* () {
    const { begin, release } = yield* open({ limits: { inFlight: 1 } })
    const url = yield* begin("hold", job)
    const statusIs = (status: number) =>
      eventually(
        Effect.promise(async () => {
          const response = await fetch(`${url}/events`)
          await response.body?.cancel()
          return response.status === status
        })
      )
    // It is refused, and so asks again, if it comes while the place is being tried.
    const watcher = yield* Effect.forkChild(Effect.forever(request(url + path, { headers: { prefer: "wait=30" } })))
    yield* statusIs(503)
    yield* Fiber.interrupt(watcher)
    yield* statusIs(200)
    yield* release("a")
    yield* eventually(Effect.map(finished(url), ({ state }) => state === "Finished"))
    expect((yield* finished(url)).result).toBe("did a")
  })
)

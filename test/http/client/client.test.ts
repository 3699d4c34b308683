import { describe, expect, expectTypeOf, it } from "@effect/vitest"
import { Cause, Context, Effect, Layer, Schema, SchemaGetter, Stream } from "effect"
import { Agent, type AgentError, Method } from "effect-agents"
import { AgentApi } from "effect-agents/http"
import { FetchHttpClient, HttpClient, HttpClientResponse, HttpRouter } from "effect/http"
import { HttpApiSchema } from "effect/http-api"
import { createServer } from "node:http"
import type { AddressInfo } from "node:net"
import { connect, info, listen, serve } from "../fixtures/harness.ts"
import { feedErrors, Full, makeShop, Pet, rex, Shop } from "../fixtures/shop.ts"

const api = AgentApi.make({ info, agents: [Shop] })

const shop = Effect.flatMap(makeShop, (local) => serve(Shop, local))

/** A client whose every request gets the same answer. */
const answering = Effect.fnUntraced(function* (status: number, type: string, body: string) {
  const urls: Array<string> = []
  const http = HttpClient.make((request, url) => {
    urls.push(url.href)
    const response = new Response(body, { status, headers: { "content-type": type } })
    return Effect.succeed(HttpClientResponse.fromWeb(request, response))
  })
  const layer = AgentApi.layerClient(api, Shop, { baseUrl: new URL("http://127.0.0.1/v1/") })
  const remote = yield* Effect.provide(Shop, Layer.provide(layer, Layer.succeed(HttpClient.HttpClient, http)))
  return { remote, urls }
})

const reasonOf = <A, E>(effect: Effect.Effect<A, E>) =>
  Effect.map(Effect.flip(effect), (error) => (error as AgentError.AgentError).reason)

describe("layerClient", () => {
  it.effect("gives the agent's methods, their replies and their errors", () =>
    Effect.gen(function* () {
      const { remote } = yield* shop
      expect(Object.keys(remote)).toEqual(Object.keys(Shop.methods))
      expect(yield* remote.find({ id: 1 })).toStrictEqual(rex)
      expect(yield* remote.add({ name: "Tom", tags: [] })).toBeInstanceOf(Pet)
      expect(yield* remote.sweep()).toBeUndefined()
      expect(yield* Effect.forEach(feedErrors, (_, id) => Effect.flip(remote.feed({ id })))).toEqual(feedErrors)
    })
  )

  it.effect("reads an error that has no body", () =>
    Effect.gen(function* () {
      const error = Full.pipe(HttpApiSchema.asNoContent({ decode: () => new Full() }), HttpApiSchema.status(410))
      class Bowl extends Agent.Service<Bowl>()("Bowl", { fill: Method.make({ error }) }) {}
      const { remote } = yield* serve(Bowl, yield* Bowl.make({ fill: () => Effect.fail(new Full()) }))
      expect(yield* Effect.flip(remote.fill())).toBeInstanceOf(Full)
    })
  )

  it.effect("sends nothing for a bad payload, a wrong option, or what is unsupported", () =>
    Effect.gen(function* () {
      const { remote, urls } = yield* answering(200, "application/json", "null")
      expect((yield* reasonOf(remote.find({ id: 1.5 })))._tag).toBe("InvalidPayload")
      expect((yield* reasonOf(remote.echo.send(1n)))._tag).toBe("InvalidPayload")
      expect((yield* reasonOf(Stream.runDrain(remote.count({ to: NaN }))))._tag).toBe("InvalidPayload")
      expect(yield* reasonOf(remote.sweep.fork())).toMatchObject({ _tag: "Unsupported", operation: "fork" })
      expect((yield* reasonOf(remote.sweep(undefined, { listener: () => Effect.void })))._tag).toBe("Unsupported")
      expect(yield* Effect.flip(Agent.stats(remote))).toMatchObject({ agent: "Shop", reason: { _tag: "Unsupported" } })
      const cause = yield* Effect.flip(Effect.sandbox(remote.sweep(undefined, { expiration: 0 })))
      expect([Cause.hasDies(cause), Cause.pretty(cause)]).toEqual([true, expect.stringContaining("expiration must be")])
      expect(urls).toEqual([])
      yield* remote.echo(null)
      expect(urls).toEqual(["http://127.0.0.1/v1/Shop/echo"])
    })
  )

  it.effect.each([
    [200, "application/json", '{"id":"one"}', { _tag: "InvalidResponse" }],
    [200, "application/json", "{", { _tag: "InvalidResponse" }],
    [200, "text/html", "<p>Sign in</p>", { _tag: "InvalidResponse" }],
    [201, "application/json", "{}", { _tag: "InvalidResponse" }],
    [404, "application/json", '{"_tag":"Other"}', { _tag: "InvalidResponse" }],
    [404, "application/problem+json", '{"detail":"gone"}', { _tag: "Rejected", status: 404, detail: "gone" }],
    [400, "application/problem+json", '{"detail":"bad"}', { _tag: "InvalidPayload", detail: "bad" }],
    [401, "application/problem+json", '{"title":"who?"}', { _tag: "Unauthorized", detail: "who?" }],
    [403, "application/problem+json", "{", { _tag: "Forbidden" }],
    [502, "text/html", "<p>Bad gateway</p>", { _tag: "Rejected", status: 502 }]
  ] as const)("reads a foreign answer: %s", ([status, type, body, reason]) =>
    Effect.gen(function* () {
      const { remote } = yield* answering(status, type, body)
      expect(yield* Effect.flip(remote.find({ id: 1 }))).toMatchObject({ agent: "Shop", method: "find", reason })
    })
  )

  it.effect.each([
    ["", "Unreachable"],
    ['{"event":"mess', "Unreachable"],
    ["nonsense\n", "InvalidResponse"],
    ["2\n", "InvalidResponse"],
    ['{"event":"message","data":"two"}\n', "InvalidResponse"],
    ['\n{"event":"other","data":0}\n{"event":"problem","data":{"status":403}}\n', "Forbidden"]
  ] as const)("reads a stream that goes wrong: %j", ([rest, reason]) =>
    Effect.gen(function* () {
      const { remote } = yield* answering(200, "application/x-ndjson", `{"event":"message","data":1}\n${rest}`)
      const seen: Array<number> = []
      const run = Stream.runForEach(remote.count({ to: 2 }), (n) => Effect.sync(() => seen.push(n)))
      expect([(yield* reasonOf(run))._tag, seen]).toEqual([reason, [1]])
    })
  )

  it.effect.each([
    [": keep-alive\r\n\r\nretry: 5\n\nevent: other\ndata: ?\n\nevent: end\ndata: null\n\n", undefined],
    ["data: 2", "Unreachable"],
    ["data: ?\n\n", "InvalidResponse"],
    ["event: failure\ndata: 0\n\n", "InvalidResponse"]
  ] as const)("reads SSE that goes on with %j", ([rest, reason]) =>
    Effect.gen(function* () {
      const { remote } = yield* answering(200, "Text/Event-Stream; charset=utf-8", `\ufeffdata: 1\n\n${rest}`)
      const seen: Array<number> = []
      const run = Stream.runForEach(remote.count({ to: 2 }), (n) => Effect.sync(() => seen.push(n)))
      const failure = yield* Effect.orElseSucceed(reasonOf(run), () => undefined)
      expect([failure?._tag, seen]).toEqual([reason, [1]])
    })
  )

  it.effect("is Unreachable when the connection breaks", () =>
    Effect.gen(function* () {
      const server = createServer(({ socket }) => socket.destroy())
      yield* Effect.acquireRelease(
        Effect.callback<void>((resume) => void server.listen(0, "127.0.0.1", () => resume(Effect.void))),
        () => Effect.sync(() => server.close())
      )
      const remote = yield* connect(Shop, `http://127.0.0.1:${(server.address() as AddressInfo).port}`)
      expect((yield* reasonOf(remote.sweep()))._tag).toBe("Unreachable")
    })
  )

  it.effect("keeps typed errors over a client that filters statuses", () =>
    Effect.gen(function* () {
      const { url } = yield* shop
      const strict = Layer.effect(HttpClient.HttpClient, Effect.map(HttpClient.HttpClient, HttpClient.filterStatusOk))
      const layer = AgentApi.layerClient(api, Shop, { baseUrl: url }).pipe(
        Layer.provide(strict),
        Layer.provide(FetchHttpClient.layer)
      )
      const remote = yield* Effect.provide(Shop, layer)
      expect((yield* Effect.flip(remote.find({ id: 9 })))._tag).toBe("NoSuchPet")
    })
  )

  it.effect("needs, like the server, the services of its schemas", () =>
    Effect.gen(function* () {
      class Offset extends Context.Service<Offset, number>()("Offset") {}
      const Shifted = Schema.Int.pipe(
        Schema.decodeTo(Schema.Int, {
          decode: SchemaGetter.transformEffect((n: number) => Offset.useSync((offset) => n + offset)),
          encode: SchemaGetter.transformEffect((n: number) => Offset.useSync((offset) => n - offset))
        })
      )
      class Sum extends Agent.Service<Sum>()("Sum", { twice: Method.make({ payload: Shifted, success: Shifted }) }) {}
      const both = AgentApi.make({ info, agents: [Sum, Shop] })
      const routes = AgentApi.layer(both)
      expectTypeOf<Layer.Services<typeof routes>>().toEqualTypeOf<
        HttpRouter.HttpRouter | Sum | Shop | HttpRouter.Request<"Requires", Offset>
      >()
      const baseUrl = yield* routes.pipe(
        Layer.provide([Sum.toLayer({ twice: (n: number) => Effect.succeed(n * 2) }), Layer.effect(Shop, makeShop)]),
        listen,
        Effect.provideService(Offset, 100)
      )
      const client = AgentApi.layerClient(both, Sum, { baseUrl })
      expectTypeOf(client).toEqualTypeOf<Layer.Layer<Sum, never, HttpClient.HttpClient | Offset>>()
      const remote = yield* Effect.provide(
        Sum,
        Layer.provide(client, [FetchHttpClient.layer, Layer.succeed(Offset, 100)])
      )
      expect(yield* remote.twice(4)).toBe(8)
    })
  )

  it.effect("refuses an agent that the API does not have", () =>
    Effect.gen(function* () {
      class Other extends Agent.Service<Other>()("Other", { go: Method.make() }) {}
      // @ts-expect-error: the API has no such agent
      const layer: Layer.Layer<never, never, HttpClient.HttpClient> = AgentApi.layerClient(api, Other, { baseUrl: "" })
      const cause = yield* Layer.build(Layer.provide(layer, FetchHttpClient.layer)).pipe(Effect.sandbox, Effect.flip)
      expect(Cause.pretty(cause)).toContain(`must be one of the API's (Shop), but is "Other"`)
    })
  )
})

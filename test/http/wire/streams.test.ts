import { describe, expect, it } from "@effect/vitest"
import { Deferred, Effect, Fiber, Layer, Logger, Schema, Stream } from "effect"
import { Agent, Method } from "effect-agents"
import { AgentApi, Route } from "effect-agents/http"
import { HttpRouter } from "effect/http"
import { HttpApiSchema } from "effect/http-api"
import { TestClock } from "effect/testing"
import { info, post, serve } from "../fixtures/harness.ts"
import { Full, makeShop, NoSuchPet, Shop, Sold } from "../fixtures/shop.ts"
import { publish } from "../fixtures/truth.ts"

const shop = Effect.flatMap(makeShop, (local) => serve(Shop, local))

const outcome = <A, E>(stream: Stream.Stream<A, E>) =>
  Stream.runCollect(Stream.catch(stream, (error) => Stream.succeed(error)))

describe("a streaming method", () => {
  it.effect("is SSE or NDJSON, by Accept", () =>
    Effect.gen(function* () {
      const { url } = yield* shop
      const count = (accept: string) => post(`${url}/Shop/count`, { to: 2 }, { accept })
      expect(yield* count("*/*")).toMatchObject({
        type: "text/event-stream",
        text: "data: 1\n\ndata: 2\n\nevent: end\ndata: null\n\n"
      })
      expect(yield* count("text/event-stream;q=0.5, application/x-ndjson")).toMatchObject({
        type: "application/x-ndjson",
        text: '{"event":"message","data":1}\n{"event":"message","data":2}\n{"event":"end","data":null}\n'
      })
      expect((yield* count("application/json")).status).toBe(406)
    })
  )

  it.effect("fails with a status before its first element, and with a last frame after it", () =>
    Effect.gen(function* () {
      const { url } = yield* shop
      const count = (to: number, fail: string) => post(`${url}/Shop/count`, { to, fail })
      expect(yield* count(0, "error")).toMatchObject({ status: 404, json: { _tag: "NoSuchPet" } })
      expect((yield* count(0, "defect")).status).toBe(500)
      expect((yield* count(1, "error")).text).toBe('data: 1\n\nevent: failure\ndata: {"_tag":"NoSuchPet","id":1}\n\n')
      expect((yield* count(1, "defect")).text).toBe(
        'data: 1\n\nevent: problem\ndata: {"type":"about:blank","title":"Internal Server Error","status":500}\n\n'
      )
    }).pipe(Effect.provide(Logger.layer([])))
  )

  it.effect("gives the client its elements, then its typed error", () =>
    Effect.gen(function* () {
      const { remote } = yield* shop
      expect(yield* outcome(remote.count({ to: 0 }))).toEqual([])
      expect(yield* outcome(remote.count({ to: 5000 }))).toEqual(Array.from({ length: 5000 }, (_, i) => i + 1))
      expect(yield* outcome(remote.count({ to: 0, fail: "error" }))).toEqual([new NoSuchPet({ id: 0 })])
      expect(yield* outcome(remote.count({ to: 2, fail: "error" }))).toEqual([1, 2, new NoSuchPet({ id: 2 })])
      expect(yield* outcome(remote.count({ to: 1, fail: "defect" }))).toMatchObject([
        1,
        { reason: { _tag: "Rejected", status: 500 } }
      ])
    }).pipe(Effect.provide(Logger.layer([])))
  )

  it.effect.each(["text/event-stream", "application/x-ndjson"])("can be limited to %s, errors and all", (type) =>
    Effect.gen(function* () {
      const error = Schema.Union([
        Full.pipe(HttpApiSchema.asNoContent({ decode: () => new Full() }), HttpApiSchema.status(409)),
        Sold.pipe(HttpApiSchema.asNoContent({ decode: () => new Sold() }), HttpApiSchema.status(410)),
        HttpApiSchema.WithHeaders(NoSuchPet, { "X-Left": Schema.Int })
      ])
      const errors = [
        new Full(),
        new Sold(),
        HttpApiSchema.withHeaders({ body: new NoSuchPet({ id: 1 }), headers: { "X-Left": 2 } })
      ]
      class Feed extends Agent.Service<Feed>()("Feed", {
        read: Method.make({ payload: Schema.Int, success: Schema.String, error, stream: true }).pipe(
          Route.configure({ produces: [type] })
        )
      }) {}
      const local = yield* Feed.make({
        read: (i: number) => Stream.concat(Stream.make("a\n\nb"), Stream.fail(errors[i]!))
      })
      const { call, remote, responsesOf } = yield* publish(Feed, local)
      expect(Object.keys(responsesOf("read")[200].content)).toEqual([type])
      expect((yield* call("read", 0, { accept: `*/*, ${type};q=0` })).status).toBe(406)
      for (const [index, each] of errors.entries()) {
        expect((yield* call("read", index)).type).toBe(type)
        expect(yield* outcome(remote.read(index))).toStrictEqual(["a\n\nb", each])
      }
    })
  )

  it.effect("keeps an idle SSE connection alive, by the clock, even before its first element", () =>
    Effect.gen(function* () {
      class Feed extends Agent.Service<Feed>()("Feed", {
        read: Method.make({ success: Schema.Int, stream: true }).pipe(Route.configure({ keepAlive: "1 minute" }))
      }) {}
      const element = yield* Deferred.make<number>()
      const local = yield* Feed.make({ read: () => Stream.fromEffect(Deferred.await(element)) })
      const { url } = yield* publish(Feed, local)
      const opening = yield* Effect.forkChild(Effect.promise(() => fetch(`${url}/read`, { method: "POST" })))
      yield* TestClock.adjust("1 minute").pipe(
        Effect.andThen(TestClock.withLive(Effect.sleep(1))),
        Effect.repeat({ until: () => opening.pollUnsafe() !== undefined })
      )
      const response = yield* Fiber.join(opening)
      yield* Deferred.succeed(element, 1)
      expect(yield* Effect.promise(() => response.text())).toMatch(
        /^(: keep-alive\n\n)+data: 1\n\nevent: end\ndata: null\n\n$/
      )
    })
  )

  it.effect("is paced by its consumer", () =>
    Effect.gen(function* () {
      class Tap extends Agent.Service<Tap>()("Tap", {
        open: Method.make({ success: Schema.String, stream: true }),
        made: Method.make({ success: Schema.Int })
      }) {}
      let made = 0
      const block = "x".repeat(2 ** 18)
      const local = yield* Tap.make(
        { open: () => Stream.fromEffectRepeat(Effect.sync(() => (made++, block))), made: () => Effect.succeed(made) },
        { concurrency: 2 }
      )
      const { remote } = yield* serve(Tap, local)
      const pull = yield* Stream.toPull(remote.open())
      yield* pull
      // Each round trip gives an unpaced producer time to run on.
      const counts = yield* Effect.replicateEffect(remote.made(), 100)
      expect(counts.at(-1)).toBe(counts.at(-20))
      expect(made).toBeLessThan(200)
      const stalled = made
      yield* Effect.repeat(pull, { until: () => made > stalled })
    })
  )

  it("works behind a web handler", async () => {
    const routes = AgentApi.layer(AgentApi.make({ info, agents: [Shop] })).pipe(
      Layer.provide(Layer.effect(Shop, makeShop))
    )
    const { dispose, handler } = HttpRouter.toWebHandler(routes, { disableLogger: true })
    const init = { method: "POST", body: '{"to":2}', headers: { "content-type": "application/json" } }
    const response = await handler(new Request("http://localhost/Shop/count", init))
    expect(await response.text()).toBe("data: 1\n\ndata: 2\n\nevent: end\ndata: null\n\n")
    await dispose()
  })
})

/** A body of known length is read straight from Node's request, which nobody else may notice. */
import { expect, it } from "@effect/vitest"
import { Effect, Layer, Schema } from "effect"
import { Agent, Method } from "effect-agents"
import { AgentApi } from "effect-agents/http"
import { HttpRouter, HttpServerRequest } from "effect/http"
import { request as httpRequest } from "node:http"
import { text } from "node:stream/consumers"
import { info, listen, post } from "../fixtures/harness.ts"

class Echo extends Agent.Service<Echo>()("Echo", {
  say: Method.make({ payload: Schema.String, success: Schema.String })
}) {}

const routes = AgentApi.layer(AgentApi.make({ info, agents: [Echo] })).pipe(
  Layer.provide(Echo.toLayer({ say: Effect.succeed }))
)

it.live.each(["before", "after"])("a middleware can read the body %s the route does", (when) =>
  Effect.gen(function* () {
    const seen: Array<unknown> = []
    const look = HttpServerRequest.HttpServerRequest.use((request) => request.json).pipe(
      Effect.map((json) => seen.push(json)),
      Effect.orDie
    )
    const middleware = HttpRouter.middleware((route) =>
      when === "before" ? Effect.andThen(look, route) : Effect.tap(route, look)
    )
    const url = yield* listen(Layer.provide(routes, middleware.layer))
    expect((yield* post(`${url}/Echo/say`, "hello")).json).toBe("hello")
    expect(seen).toEqual(["hello"])
  })
)

it.live.each([{}, { expect: "100-continue" }])("a body that comes in pieces is whole, with the headers %j", (extra) =>
  Effect.gen(function* () {
    const url = yield* listen(routes)
    const body = Buffer.from(JSON.stringify("é".repeat(200_000)))
    const headers = { "content-type": "application/json", "content-length": body.length, ...extra }
    const answer = yield* Effect.promise(
      () =>
        new Promise((resolve, reject) => {
          const request = httpRequest(`${url}/Echo/say`, { method: "POST", headers }, (reply) => resolve(text(reply)))
          const send = () => request.write(body.subarray(0, 2), () => request.end(body.subarray(2)))
          request.on("error", reject)
          if ("expect" in extra) request.on("continue", send)
          else send()
        })
    )
    expect(answer).toBe(body.toString())
  })
)

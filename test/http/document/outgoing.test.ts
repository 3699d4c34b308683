import { describe, expect, it } from "@effect/vitest"
import { Effect, Layer, Schema } from "effect"
import { Agent, Method } from "effect-agents"
import { AgentApi, Route, Security } from "effect-agents/http"
import { connect, info, listen, post } from "../fixtures/harness.ts"
import { documentOf, makeAjv } from "../fixtures/official.ts"

const Order = Schema.Struct({ id: Schema.Int, took: Schema.Duration }).annotate({ identifier: "Order" })

class Customer extends Agent.Service<Customer>()(
  "Customer",
  {
    shipped: Method.make({ payload: Order, summary: "It is on its way" }).pipe(Route.put("/shipped")),
    lost: Method.make({ payload: { id: Schema.Int } }),
    audit: Method.make({ payload: Schema.String.annotate({ identifier: "Audit" }) }).pipe(
      Route.configure({ hidden: true })
    )
  },
  { annotations: [Route.shared({ prefix: "/v1" })] }
) {}

const shopWith = (callbacks: unknown, options: Partial<AgentApi.Options<never>> = {}) => {
  const order = Method.make({ payload: { url: Schema.String, hook: Schema.String } }).pipe(
    Route.post("/orders", { params: { hook: { in: "header", name: "X-Hook" } }, callbacks: callbacks as never })
  )
  return AgentApi.make({ info, ...options, agents: [Agent.Service<unknown>()("Shop", { order })] })
}

const url = "{$request.body#/url}"

describe("a callback", () => {
  it.each(["3.1", "3.0"] as const)("to an agent has each of its methods below the URL, in %s", (version) => {
    const { components, paths } = documentOf(shopWith({ news: { [`${url}/`]: Customer } }), { version })
    const { news } = paths["/orders"].post.callbacks
    expect(Object.keys(news)).toEqual([`${url}/v1/shipped`, `${url}/v1/Customer/lost`])
    expect(news[`${url}/v1/shipped`].put).toEqual({
      summary: "It is on its way",
      requestBody: {
        required: true,
        content: { "application/json": { schema: { $ref: "#/components/schemas/Order" } } }
      },
      responses: { 204: expect.anything() }
    })
    expect(Object.keys(components.schemas)).toEqual(["AgentProblem", "Order"])
  })

  it("to a method with no route is a POST to the URL itself, with nothing of the API's", () => {
    const signed = Customer.methods.lost.pipe(Route.configure({ security: [{ signature: [] }], operationId: "lost" }))
    const securitySchemes = { key: Security.bearer({}), signature: Security.apiKey({ in: "header", name: "Sig" }) }
    const { components, paths } = documentOf(
      shopWith(
        {
          plain: { "{$request.header.x-hook}": Customer.methods.lost },
          signed: { [`https://a.example/?to=${url}`]: signed }
        },
        { prefix: "/api", securitySchemes, security: [{ key: [] }] }
      )
    )
    const { callbacks } = paths["/api/orders"].post
    expect(callbacks.plain["{$request.header.x-hook}"].post.security ?? []).toEqual([])
    expect(callbacks.signed[`https://a.example/?to=${url}`].post).toMatchObject({
      operationId: "lost",
      security: [{ signature: [] }]
    })
    expect(Object.keys(components.securitySchemes)).toEqual(["key", "signature"])
  })

  const byId = Method.make({ payload: { id: Schema.Int } }).pipe(Route.post("/{id}"))
  const withId = Method.make().pipe(Route.configure({ operationId: "Shop.order" }))

  it.each<[string, unknown]>([
    ["give its URL too", Customer],
    ["runtime expressions are in braces", { "$request.body#/url": Customer }],
    ["runtime expressions are in braces", { "{$request.cookie.url}": Customer }],
    ["must be a method or an agent", { [url]: Order }],
    ["cannot have path parameters", { [url]: byId }],
    ["reads {$request.query.url}, which the request lacks", { "{$request.query.url}": Customer }],
    ["two methods are both PUT", { [url]: Customer, [`${url}/v1`]: Customer.methods.shipped }],
    ['the same operationId, "Shop.order"', { [url]: withId }]
  ])("is refused: %s", (message, news) => {
    expect(() => documentOf(shopWith({ news }))).toThrow(message)
  })

  it.effect("is sent as the document says, by a client of the receiver", () =>
    Effect.gen(function* () {
      const api = AgentApi.make({ info, agents: [Customer] })
      const received: Array<unknown> = []
      const record = (payload: unknown) => Effect.sync(() => void received.push(payload))
      const handlers = Customer.toLayer({ shipped: record, lost: record, audit: record })
      const base = yield* listen(Layer.provide(AgentApi.layer(api), handlers))

      yield* (yield* connect(Customer, base)).lost({ id: 1 })

      const { news } = documentOf(shopWith({ news: { [url]: Customer } })).paths["/orders"].post.callbacks
      const key = Object.keys(news).find((each) => each.endsWith("lost"))!
      const { requestBody, responses } = news[key].post
      expect(makeAjv().validate(requestBody.content["application/json"].schema, received[0])).toBe(true)
      expect(responses).toHaveProperty(String((yield* post(key.replace(url, base), { id: 2 })).status))
      expect(received).toEqual([{ id: 1 }, { id: 2 }])
    })
  )
})

describe("a webhook", () => {
  const api = AgentApi.make({ info, agents: [], webhooks: Customer.methods })

  it("has its method's verb and schemas, and no path", () => {
    const { components, paths, webhooks } = documentOf(api)
    expect([paths, Object.keys(webhooks), Object.keys(webhooks.shipped)]).toEqual([{}, ["shipped", "lost"], ["put"]])
    expect(Object.keys(components.schemas)).toEqual(["Order"])
  })

  it("is an extension in 3.0", () => {
    expect(Object.keys(documentOf(api, { version: "3.0" })["x-webhooks"])).toEqual(["shipped", "lost"])
  })

  it("must be a method", () => {
    const webhooks = { shipped: Order as never }
    expect(() => AgentApi.make({ info, agents: [], webhooks })).toThrow("webhooks.shipped must be a method")
  })
})

/** One validated JSON POST, served three ways. Run as a program, it serves one of them and prints its port. */
import * as NodeHttpServer from "@effect/platform-node/NodeHttpServer"
import { Effect, Layer, Schema, Scope } from "effect"
import { Agent, Method } from "effect-agents"
import { AgentApi, Route } from "effect-agents/http"
import { HttpRouter } from "effect/http"
import { HttpApi, HttpApiBuilder, HttpApiEndpoint, HttpApiGroup } from "effect/http-api"
import Fastify from "fastify"
import { createServer, type Server } from "node:http"
import type { AddressInfo } from "node:net"

const Deposit = Schema.Struct({ account: Schema.String, amount: Schema.Int })
const Receipt = Schema.Struct({ account: Schema.String, balance: Schema.Int })

let balance = 0
const deposit = ({ account, amount }: typeof Deposit.Type): typeof Receipt.Type => ({
  account,
  balance: (balance += amount)
})

const serve = async <R>(routes: Layer.Layer<never, never, R>): Promise<Server> => {
  const server = createServer()
  const served = HttpRouter.serve(routes, { disableLogger: true, disableListenLog: true }).pipe(
    Layer.provide(NodeHttpServer.layer(() => server, { host: "127.0.0.1", port: 0 }))
  )
  await Effect.runPromise(Layer.buildWithScope(served as Layer.Layer<never, unknown>, Scope.makeUnsafe()))
  return server
}

const agent = (): Promise<Server> => {
  class Bank extends Agent.Service<Bank>()("Bank", {
    deposit: Method.make({ payload: Deposit, success: Receipt }).pipe(Route.post("/deposits"))
  }) {}
  const api = AgentApi.make({ info: { title: "Bank", version: "1" }, agents: [Bank] })
  const bank = Bank.toLayer({ deposit: (payload) => Effect.sync(() => deposit(payload)) })
  return serve(Layer.provide(AgentApi.layer(api), bank))
}

const httpApi = (): Promise<Server> => {
  const endpoint = HttpApiEndpoint.post("deposit", "/deposits", { payload: Deposit, success: Receipt })
  const api = HttpApi.make("Bank").add(HttpApiGroup.make("bank").add(endpoint))
  const group = HttpApiBuilder.group(api, "bank", (handlers) =>
    handlers.handle("deposit", ({ payload }) => Effect.sync(() => deposit(payload)))
  )
  return serve(Layer.provide(HttpApiBuilder.layer(api), group))
}

const fastify = async (): Promise<Server> => {
  const object = (number: string) => ({
    type: "object",
    properties: { account: { type: "string" }, [number]: { type: "integer" } },
    required: ["account", number]
  })
  const app = Fastify()
  const schema = { body: object("amount"), response: { 200: object("balance") } }
  app.post<{ Body: typeof Deposit.Type }>("/deposits", { schema }, (request) => deposit(request.body))
  await app.listen({ host: "127.0.0.1", port: 0 })
  return app.server
}

const servers: Record<string, () => Promise<Server>> = { agent, HttpApi: httpApi, Fastify: fastify }

console.log(((await servers[process.argv[2]!]!()).address() as AddressInfo).port)

import * as NodeHttpServer from "@effect/platform-node/NodeHttpServer"
import { Effect, Layer } from "effect"
import { Store } from "effect-agents"
import { AgentApi } from "effect-agents/http"
import { FetchHttpClient, HttpRouter, HttpServer } from "effect/http"
import { createServer } from "node:http"
import { api } from "./api.ts"
import { Shows, ShowsLive } from "./Shows.ts"

console.log(Object.keys(AgentApi.document(api).paths)) // => [ '/Show/{key}/book', '/Show/{key}/left' ]

const Server = HttpRouter.serve(AgentApi.layer(api)).pipe(
  Layer.provide(ShowsLive),
  Layer.provide(Store.layerMemory),
  Layer.provideMerge(NodeHttpServer.layer(createServer, { host: "127.0.0.1", port: 0 }))
)

const Client = Layer.unwrap(
  HttpServer.addressFormattedWith((baseUrl) => Effect.succeed(AgentApi.layerClient(api, Shows, { baseUrl })))
).pipe(Layer.provide([Server, FetchHttpClient.layer]))

const program = Effect.gen(function* () {
  const hamlet = (yield* Shows).get("hamlet")
  yield* hamlet.book({ seats: 4 })
  const answer = hamlet
    .book({ seats: 7 })
    .pipe(Effect.catchTag("SoldOut", ({ left }) => Effect.succeed(`only ${left}`)))
  console.log(yield* answer) // => only 6
})

await Effect.runPromise(Effect.provide(program, Client))

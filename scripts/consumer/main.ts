import { Effect, Layer } from "effect"
import { Call } from "effect-agents"
import { HttpRouter } from "effect/http"
import { call, Counter, CounterLive, Routes } from "./counter.js"
import { operation, PetsLive, ShopRoutes } from "./shop.js"

const check = (claim: string, holds: boolean): void => {
  if (!holds) throw new Error(`Not true: ${claim}`)
}

// @ts-expect-error This compiles only if the declarations have decayed to `any`.
Counter.use((counter) => counter.add({ amount: "2" }))

const total: number = await call.pipe(Effect.flatMap(Call.join), Effect.provide(CounterLive), Effect.runPromise)
check("a call is answered", total === 2)

const { handler, dispose } = HttpRouter.toWebHandler(Layer.provide(Routes, CounterLive), { disableLogger: true })
const reply = await handler(
  new Request("http://localhost/Counter/add", {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify({ amount: 3 })
  })
)
check("a request is answered", (await reply.json()) === 3)
const docs = await handler(new Request("http://localhost/docs"))
check("/docs is served", docs.ok && (await docs.text()).includes("swagger-ui"))
await dispose()

const shop = HttpRouter.toWebHandler(Layer.provide(ShopRoutes, PetsLive), { disableLogger: true })
const find = (key: string) => shop.handler(new Request("http://localhost/v1/pets/7", { headers: { "x-key": key } }))
check("a wrong key is refused", (await find("wrong")).status === 401)
check("a route is served without its write-only field", (await (await find("open")).text()) === '{"id":7,"name":"Rex"}')
check("a route is described", operation?.operationId === "Pets.find")
await shop.dispose()

const internal: string = "effect-agents/dist/internal/kernel/index.js"
const refusal: unknown = await import(internal).catch((error: { code: string }) => error.code)
check("internals are not exported", refusal === "ERR_PACKAGE_PATH_NOT_EXPORTED")

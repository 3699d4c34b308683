/** An inspector on a loopback port, and a viewer of it. */
import * as NodeHttpServer from "@effect/platform-node/NodeHttpServer"
import { Effect, Layer, Redacted, Schema } from "effect"
import { Agent, Method } from "effect-agents"
import { Security } from "effect-agents/http"
import { Inspector } from "effect-agents/inspector"
import { HttpRouter, HttpServer } from "effect/http"
import { TestClock } from "effect/testing"
import { createServer, type IncomingHttpHeaders, request } from "node:http"
import { text } from "node:stream/consumers"
import type { Snapshot } from "../../src/inspector/internal/protocol.ts"

export class Refused extends Schema.TaggedError<Refused>()("Refused", { why: Schema.String }) {}

export const methods = {
  echo: Method.make({ payload: Schema.Unknown, success: Schema.Unknown }),
  refuse: Method.make({ payload: Schema.String, error: Refused }),
  crash: Method.make({ payload: Schema.String }),
  login: Method.make({ payload: { password: Schema.Redacted(Schema.String) } }),
  nap: Method.make(),
  hang: Method.make()
}

export const handlers = {
  echo: (value: unknown) => Effect.succeed(value),
  refuse: (why: string) => Effect.fail(new Refused({ why })),
  crash: (why: string) => Effect.die(new Error(why)),
  login: () => Effect.void,
  nap: () => Effect.sleep(100),
  hang: () => Effect.never
}

export const named = (name: string) => {
  class Named extends Agent.Service<Named>()(name, methods) {}
  return Named
}

export const Desk = named("Desk")

export const quiet = { onUnhandled: () => Effect.void }

export class Ping extends Agent.Service<Ping>()("Ping", { start: Method.make(), back: Method.make() }) {}
export class Pong extends Agent.Service<Pong>()("Pong", { bounce: Method.make() }) {}

/** Makes two agents that last for the scope, and has them deadlock once. */
export const deadlock = Layer.build(
  Agent.layerAll(
    [Ping, { start: () => Pong.use((pong) => pong.bounce()), back: () => Effect.void }],
    [Pong, { bounce: () => Ping.use((ping) => ping.back()) }]
  )
).pipe(Effect.flatMap((context) => Effect.provideContext(Effect.flip(Ping.use((ping) => ping.start())), context)))

export const token = Security.bearer({
  verify: (given) => {
    const name = Redacted.value(given)
    const isKnown = name === "reader" || name === "admin"
    return isKnown ? Effect.succeed({ subject: name, scopes: [name] }) : Effect.fail(new Security.Invalid())
  }
})

const verify = (secret: Redacted.Redacted<string>) =>
  Redacted.value(secret) === "right" ? Effect.succeed({ subject: "ann" }) : Effect.fail(new Security.Invalid())

export const keyIn = (place: "header" | "query" | "cookie") => Security.apiKey({ in: place, name: "key", verify })

export const login = (before: Effect.Effect<void> = Effect.void) =>
  Security.basic({ verify: ({ password }) => Effect.andThen(before, verify(password)) })

interface Answer {
  readonly status: number
  readonly headers: IncomingHttpHeaders
  readonly body: string
}

/** Unlike `fetch`, it sends any Host header. */
export const send = (method: string, url: string, headers: Record<string, string> = { "x-inspector": "1" }) =>
  Effect.callback<Answer>((resume) => {
    const sent = request(url, { method, headers, agent: false }, async (response) =>
      resume(Effect.succeed({ status: response.statusCode!, headers: response.headers, body: await text(response) }))
    )
    sent.on("error", (error) => resume(Effect.die(error))).end()
  })

export const serveRoutes = <E>(routes: Layer.Layer<never, E, HttpRouter.HttpRouter>) =>
  HttpRouter.serve(routes, { disableListenLog: true, disableLogger: true }).pipe(
    Layer.provideMerge(
      NodeHttpServer.layer(() => createServer({ keepAliveTimeout: 0 }), { host: "127.0.0.1", port: 0 })
    ),
    Layer.build,
    Effect.flatMap((context) => Effect.provideContext(HttpServer.addressFormattedWith(Effect.succeed), context))
  )

export const serve = Effect.fnUntraced(function* (options?: Inspector.Options) {
  const origin = yield* serveRoutes(Inspector.layer(options as Inspector.Options<{}>))
  const url = `${origin}/inspector`
  const look = (query = "") =>
    Effect.map(send("GET", `${url}/state?${query}`), ({ body }): Snapshot => JSON.parse(body))
  /** Moves the test's clock on until a new census has been taken. */
  const next = Effect.fnUntraced(function* (query = "") {
    const { at } = (yield* look()).census
    yield* TestClock.adjust("1 second")
    while ((yield* look()).census.at === at) yield* TestClock.adjust(200)
    return yield* look(query)
  })
  const post = (action: string, id: unknown) =>
    Effect.flatMap(look(), ({ process }) => send("POST", `${url}/${action}?id=${id}&process=${process}`))
  return { origin, url, look, next, post }
})

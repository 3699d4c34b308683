/** An agent whose calls a test holds and releases, served with calls as resources. */
import { Context, Deferred, Effect, Exit, Layer, Redacted, Schema, Scope, Stream } from "effect"
import { Agent, Method } from "effect-agents"
import { AgentApi, Body, Field, Reply, Route, Security } from "effect-agents/http"
import { FetchHttpClient } from "effect/http"
import { HttpApiSchema } from "effect/http-api"
import { createServer, type IncomingMessage, type ServerResponse } from "node:http"
import type { AddressInfo } from "node:net"
import { setTimeout } from "node:timers/promises"
import { info, listen, post, request } from "./harness.ts"

export class Jammed extends Schema.TaggedError<Jammed>()("Jammed", { job: Schema.String }) {}

const Job = { job: Schema.String }
const Account = Schema.Struct({ name: Schema.String, password: Field.writeOnly(Schema.optionalKey(Schema.String)) })

export class Works extends Agent.Service<Works>()("Works", {
  hold: Method.make({ payload: Job, success: Schema.String }),
  count: Method.make({ payload: { of: Schema.Unknown }, success: Schema.Int }),
  login: Method.make({ payload: { password: Schema.RedactedFromValue(Schema.String) } }),
  jam: Method.make({ payload: Job, error: Jammed.pipe(HttpApiSchema.status(409)) }),
  crash: Method.make(),
  account: Method.make({ success: Account }),
  print: Method.make({ success: Schema.Uint8Array }),
  stamp: Method.make({ success: HttpApiSchema.WithHeaders(Schema.Date, { "x-serial": Schema.Int }) }).pipe(
    Route.configure({ status: 202 })
  ),
  scan: Method.make({ payload: { ...Job, file: Body.File }, success: Schema.String }),
  lines: Method.make({ success: Schema.Int, stream: true }),
  plain: Method.make().pipe(Route.configure({ calls: false }))
}) {}

export const makeHandlers = () => {
  const gates = new Map<string, Deferred.Deferred<void>>()
  const gateOf = (job: string) => gates.get(job) ?? gates.set(job, Deferred.makeUnsafe()).get(job)!
  const started: Array<string> = []
  const hold = (job: string) => Effect.suspend(() => (started.push(job), Deferred.await(gateOf(job))))
  let count = 0
  const handlers = Works.handlers({
    hold: ({ job }) => Effect.as(hold(job), `did ${job}`),
    count: () => Effect.sync(() => ++count),
    login: () => Effect.void,
    jam: ({ job }) => Effect.fail(new Jammed({ job })),
    crash: () => Effect.die(new Error("the fuse is blown")),
    account: () => Effect.succeed({ name: "ann", password: "hunter2" }),
    print: () => Effect.succeed(Reply.named(Uint8Array.of(0, 255), "page.bin")),
    stamp: () => Effect.succeed(HttpApiSchema.withHeaders({ body: new Date(0), headers: { "x-serial": 7 } })),
    scan: ({ file, job }) =>
      Effect.map(Effect.andThen(hold(job), Effect.orDie(file.bytes)), (bytes) => new TextDecoder().decode(bytes)),
    lines: () => Stream.make(1),
    plain: () => Effect.void
  })
  return { handlers, started, release: (job: string) => Deferred.succeed(gateOf(job), undefined) }
}

/** A key is `subject` or `subject:anything`, and has the scope `work` unless it ends in `:idle`. */
export const key = Security.apiKey({
  in: "header",
  name: "X-Key",
  verify: (secret) => {
    const [subject, rest] = Redacted.value(secret).split(":")
    return subject === "nobody"
      ? Effect.fail(new Security.Invalid())
      : Effect.succeed({ subject, scopes: rest === "idle" ? [] : ["work"] })
  }
})

export const later = { prefer: "respond-async" }

/** Looks on Node's own timer, since the clock may be a test clock. */
export const eventually = Effect.fnUntraced(function* <E>(isSo: Effect.Effect<boolean, E> | (() => boolean)) {
  while (!(Effect.isEffect(isSo) ? yield* isSo : isSo())) yield* Effect.promise(() => setTimeout(5))
})

export const closable = Effect.fnUntraced(function* <A, E>(make: Effect.Effect<A, E, Scope.Scope>) {
  const scope = yield* Scope.fork(yield* Effect.scope)
  return [yield* Scope.provide(make, scope), Scope.close(scope, Exit.void)] as const
})

interface Setup {
  readonly api?: Partial<Omit<AgentApi.Options<typeof Works>, "agents" | "securitySchemes">>
  readonly agent?: Pick<Agent.Options, "capacity" | "concurrency">
  readonly limits?: AgentApi.ServerOptions["limits"]
}

export const apiOf = (options: Setup["api"]) =>
  AgentApi.make({ info, agents: [Works], securitySchemes: { key }, calls: true, ...options })

export const open = Effect.fnUntraced(function* (setup: Setup = {}) {
  const { handlers, release, started } = makeHandlers()
  const local = yield* Works.make(handlers, setup.agent)
  const api = apiOf(setup.api)
  const routes = AgentApi.layer(api, { limits: setup.limits }).pipe(Layer.provide(Layer.succeed(Works, local)))
  const [url, stop] = yield* closable(listen(routes))
  const call = (method: string, payload?: unknown, headers?: Record<string, string>) =>
    post(`${url}/Works/${method}`, payload, headers)
  /** Gives the URL of the call. */
  const begin = (method: string, payload?: unknown, headers?: Record<string, string>) =>
    Effect.map(call(method, payload, { ...later, ...headers }), (answer) => url + answer.headers.get("location")!)
  const connect = (baseUrl = url, credential?: string) =>
    AgentApi.layerClient(api, Works, {
      baseUrl,
      credentials: { key: credential ? Redacted.make(credential) : undefined }
    }).pipe(Layer.provide(FetchHttpClient.layer), Layer.build, Effect.map(Context.get(Works)))
  const hasStats = (isSo: (stats: Agent.Stats) => boolean) => eventually(Effect.map(Agent.stats(local), isSo))
  return { api, routes, url, stop, local, started, release, call, begin, connect, hasStats }
})

export const finished = (url: string, headers?: Record<string, string>) =>
  Effect.map(request(url, { headers: { prefer: "wait=30", ...headers } }), ({ json }) => json)

/** A plain server on loopback, until the scope closes. */
export const serveRaw = (handle: (request: IncomingMessage, response: ServerResponse) => void) =>
  Effect.acquireRelease(
    Effect.callback<ReturnType<typeof createServer>>((resume) => {
      const server = createServer(handle).listen(0, "127.0.0.1", () => resume(Effect.succeed(server)))
    }),
    (server) => Effect.sync(() => server.close().closeAllConnections())
  ).pipe(Effect.map((server) => `http://127.0.0.1:${(server.address() as AddressInfo).port}`))

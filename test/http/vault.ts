/** An API with one method for each way to be protected. */
import { Context, Effect, Layer, Logger, Option, Redacted, Schema, Stream, Tracer } from "effect"
import { Agent, Call, Method } from "effect-agents"
import { AgentApi, Route, Security } from "effect-agents/http"
import { createServer, type RequestListener, type Server } from "node:http"
import type { AddressInfo } from "node:net"
import { info, listen } from "./harness.ts"

export const User = Call.Value("VaultUser", Schema.String)
export const Device = Call.Value("VaultDevice", Schema.String)

export const whoAmI = Effect.map(
  Effect.serviceOption(User),
  Option.getOrElse(() => "nobody")
)

/** Each secret that a verifier was asked about. */
export class Asked extends Context.Service<Asked, Array<string>>()("Asked") {}

/** A secret is `name:scope:scope`, where some names stand for a way to fail. */
const verify = Effect.fnUntraced(function* (secret: Redacted.Redacted<string>) {
  const [name = "", ...scopes] = Redacted.value(secret).split(":")
  ;(yield* Asked).push(Redacted.value(secret))
  if (name === "bad") return yield* new Security.Invalid({ detail: 'No "such"\r\nkéy' })
  if (name === "down") return yield* new Security.Unavailable({ cause: "the store is down" })
  if (name === "bug") return yield* Effect.die("a bug in the verifier")
  return { principal: name, subject: name, scopes }
})

const scopes = { read: "Read", write: "Write" }
const authorizationUrl = "https://id.example.com/authorize"
const tokenUrl = "https://id.example.com/token"

export const flows = {
  implicit: { authorizationUrl, scopes },
  password: { tokenUrl, scopes },
  clientCredentials: { tokenUrl, scopes: { admin: "Everything" }, "x-machine": true },
  authorizationCode: { authorizationUrl, tokenUrl, refreshUrl: tokenUrl, scopes }
}

export const securitySchemes = {
  header: Security.apiKey({
    in: "header",
    name: "X-Vault",
    description: "A key",
    "x-rank": 1,
    principal: User,
    verify
  }),
  query: Security.apiKey({ in: "query", name: "vault key", principal: User, verify }),
  cookie: Security.apiKey({ in: "cookie", name: "session", principal: Device, verify }),
  basic: Security.basic({
    realm: 'The "vault"',
    principal: User,
    verify: ({ password, username }) => Effect.succeed({ principal: `${username}/${Redacted.value(password)}` })
  }),
  bearer: Security.bearer({ bearerFormat: "opaque", principal: User, verify }),
  oauth: Security.oauth2({ flows, principal: User, verify }),
  oidc: Security.openIdConnect({ openIdConnectUrl: "https://id.example.com/openid", principal: User, verify })
}

export const guarded = (...security: ReadonlyArray<Security.Requirement>) =>
  Method.make({ success: Schema.String }).pipe(Route.configure({ security }))

export class Locked extends Schema.TaggedError<Locked>()("Locked", { by: Schema.String }) {}

export class Vault extends Agent.Service<Vault>()("Vault", {
  open: guarded(),
  header: guarded({ header: [] }),
  query: guarded({ query: [] }),
  cookie: guarded({ cookie: [] }),
  basic: guarded({ basic: [] }),
  role: guarded({ bearer: ["admin"] }),
  write: guarded({ oauth: ["read", "write"] }),
  oidc: guarded({ oidc: ["email"] }),
  either: guarded({ oauth: ["write"] }, { oauth: ["admin"] }, { header: [] }, { basic: [] }),
  both: guarded({ header: [], cookie: [] }),
  optional: guarded({}, { oauth: ["read"] }),
  put: Method.make({ payload: { n: Schema.Int }, success: Schema.String, error: Locked }),
  watch: Method.make({ success: Schema.String, error: Locked, stream: true })
}) {}

export const api = AgentApi.make({ info, agents: [Vault], securitySchemes, security: [{ bearer: [] }] })

const withDevice = Effect.zipWith(whoAmI, Device, (user, device) => `${user} on ${device}`)

export const handlers = Vault.handlers({
  ...Object.fromEntries(Object.keys(Vault.methods).map((name) => [name, () => whoAmI])),
  cookie: () => withDevice,
  both: () => withDevice,
  put: ({ n }: { n: number }) => (n > 0 ? whoAmI : Effect.flatMap(whoAmI, (by) => new Locked({ by }))),
  watch: () => Stream.fromEffect(whoAmI).pipe(Stream.concat(Stream.fromEffect(Effect.andThen(Effect.yieldNow, whoAmI))))
} as never)

export const serveVault = Effect.fnUntraced(function* (overrides: object = {}) {
  const asked: Array<string> = []
  const live = Vault.toLayer({ ...handlers, ...overrides })
  const url = yield* listen(AgentApi.layer(api).pipe(Layer.provide([live, Layer.succeed(Asked, asked)])))
  return { asked, url, at: (method: string) => `${url}/Vault/${method}` }
})

export const bearer = (token: string) => ({ authorization: `Bearer ${token}` })

/** Keeps all that is logged and traced. */
export const makeRecorder = () => {
  const logs: Array<string> = []
  const spans: Array<Tracer.NativeSpan> = []
  const tracer = Tracer.make({ span: (options) => spans[spans.push(new Tracer.NativeSpan(options)) - 1]! })
  const logger = Logger.map(Logger.formatJson, (line) => void logs.push(line))
  return { logs, spans, layer: Layer.merge(Logger.layer([logger]), Layer.succeed(Tracer.Tracer, tracer)) }
}

/** Listens on a free port of loopback until the scope closes, and gives the port. */
export const portOf = (server: Server) =>
  Effect.acquireRelease(
    Effect.callback<number>((resume) => {
      server.listen(0, "127.0.0.1", () => resume(Effect.succeed((server.address() as AddressInfo).port)))
    }),
    () => Effect.sync(() => server.close().closeAllConnections())
  )

export const plainServer = (listener: RequestListener) =>
  Effect.map(portOf(createServer(listener)), (port) => `http://127.0.0.1:${port}`)

/** Options that the compiler does not see as literals, and schemes that are written in place. */
import { expect, expectTypeOf, it } from "@effect/vitest"
import { Config, Context, Effect, Layer, Redacted } from "effect"
import { Agent, Method } from "effect-agents"
import { AgentApi, Route, Security } from "effect-agents/http"
import type { HttpRouter } from "effect/http"
import { info } from "../fixtures/harness.ts"
import { documentOf } from "../fixtures/official.ts"

class Pets extends Agent.Service<Pets>()("Pets", { feed: Method.make() }) {}

const make = (options: object) => AgentApi.make({ info, agents: [Pets], ...options })
const routed = (options: object) => Method.make().pipe(Route.configure(options))
const withRoute = (options: object) => make({ agents: [Agent.Service<unknown>()("A", { m: routed(options) })] })
const withShared = (options: object) =>
  make({ agents: [Agent.Service<unknown>()("A", { m: Method.make() }, { annotations: [Route.shared(options)] })] })

const url = "https://example.com"
const jwt = { issuer: url, audience: url, algorithms: ["HS256"], secret: Redacted.make("s".repeat(32)) } as const

it.each<[string, (extra: object) => unknown]>([
  ["AgentApi.make", make],
  ["AgentApi.make, a nest", (extra) => make({ agents: [{ agents: [{ agents: [Pets], ...extra }] }] })],
  ["A, Route.shared", withShared],
  ["A.m", withRoute],
  ['Webhook "born"', (extra) => make({ webhooks: { born: routed(extra) } })],
  ["AgentApi.make, info", (extra) => make({ info: { ...info, ...extra } })],
  ["AgentApi.make, info.contact", (contact) => make({ info: { ...info, contact } })],
  ["AgentApi.make, info.license", (extra) => make({ info: { ...info, license: { name: "MIT", ...extra } } })],
  ["AgentApi.make, groups.all, info", (info) => make({ groups: { all: { info } } })],
  ['A.m, the tag "t"', (extra) => withRoute({ tags: [{ name: "t", ...extra }] })],
  ["A.m, externalDocs", (extra) => withRoute({ externalDocs: { url, ...extra } })],
  [`A.m, the server ${url}`, (extra) => withRoute({ servers: [{ url, ...extra }] })],
  ['A.m, the server variable "v"', (v) => withRoute({ servers: [{ url, variables: { v: { default: "", ...v } } }] })],
  ["AgentApi.layer", (extra) => AgentApi.layer(make({}), extra)],
  ["AgentApi.layer, limits", (limits) => AgentApi.layer(make({}), { limits })],
  ["AgentApi.layerClient", (extra) => AgentApi.layerClient(make({}), Pets, { baseUrl: url, ...extra })],
  ["AgentApi.document", (extra) => documentOf(make({}), extra)],
  ["Security.bearer", (extra) => Security.bearer(extra)],
  ["Security.mutualTls", (extra) => Security.mutualTls(extra)],
  [
    "Security.oauth2, flows.password",
    (extra) => Security.oauth2({ flows: { password: { tokenUrl: url, scopes: {}, ...extra } } })
  ],
  ["Security.jwt", (extra) => Security.jwt({ ...jwt, ...extra })]
])("%s refuses a misspelt key, and takes an extension", (owner, use) => {
  expect(() => use({ securty: [] })).toThrow(`${owner}: there is no option "securty"; the options are `)
  expect(() => use({ "x-team": "pets" })).not.toThrow()
})

it("a scheme that is written in place gives the layer only its own errors and services", () => {
  class Sessions extends Context.Service<Sessions, object>()("Sessions") {}
  const layer = AgentApi.layer(
    AgentApi.make({
      info,
      agents: [Pets],
      securitySchemes: {
        bare: Security.basic({}),
        plain: Security.bearer({ verify: () => Effect.succeed({}) }),
        stored: Security.apiKey({ in: "header", name: "Key", verify: () => Effect.as(Effect.service(Sessions), {}) }),
        signed: Security.bearer({
          verify: Effect.flatMap(Config.Redacted("SECRET"), (secret) => Security.jwt({ ...jwt, secret }))
        })
      }
    })
  )
  expectTypeOf<Layer.Error<typeof layer>>().toEqualTypeOf<Config.ConfigError>()
  expectTypeOf<Layer.Services<typeof layer>>().toEqualTypeOf<HttpRouter.HttpRouter | Pets | Sessions>()
})

import { Config, Context, Effect, type Layer, Redacted, Schema } from "effect"
import { Agent, Call, Method } from "effect-agents"
import { AgentApi, Security } from "effect-agents/http"
import type { HttpClient, HttpRouter } from "effect/http"
import { HttpServerRequest } from "effect/http"
import { expectTypeOf } from "vitest"

class Users extends Context.Service<Users, { readonly name: string }>()("Users") {}
class Tokens extends Context.Service<Tokens, { readonly token: Redacted.Redacted }>()("Tokens") {}
class Pets extends Agent.Service<Pets>()("Pets", { feed: Method.make() }) {}

const User = Call.Value("User", Schema.Struct({ name: Schema.String }))
const claims = { issuer: "https://id.example.com", audience: "shop", claims: User.schema }

const securitySchemes = {
  login: Security.basic({
    principal: User,
    verify: () =>
      Effect.andThen(
        HttpServerRequest.HttpServerRequest,
        Users.useSync((principal) => ({ principal }))
      )
  }),
  token: Security.bearer({
    principal: User,
    verify: Effect.flatMap(Config.Redacted("SECRET"), (secret) =>
      Security.jwt({ ...claims, algorithms: ["HS256"], secret })
    )
  }),
  tls: Security.mutualTls({ verify: ({ subject }) => Effect.succeed({ subject: subject.CN?.[0] }) })
}

const info = { title: "Shop", version: "1" }
const api = AgentApi.make({ info, agents: [Pets], securitySchemes })

expectTypeOf(AgentApi.layer(api)).toEqualTypeOf<
  Layer.Layer<never, Config.ConfigError, HttpRouter.HttpRouter | Pets | Users>
>()

const remote = Security.bearer({ verify: Security.jwt({ ...claims, algorithms: ["RS256"] }) })
expectTypeOf(AgentApi.layer(AgentApi.make({ info, agents: [Pets], securitySchemes: { remote } }))).toEqualTypeOf<
  Layer.Layer<never, never, HttpRouter.HttpRouter | Pets | HttpClient.HttpClient>
>()

const baseUrl = "http://localhost"
const password = Redacted.make("password")

expectTypeOf(AgentApi.layerClient(api, Pets, { baseUrl })).toEqualTypeOf<
  Layer.Layer<Pets, never, HttpClient.HttpClient>
>()
expectTypeOf(
  AgentApi.layerClient(api, Pets, {
    baseUrl,
    credentials: { login: { username: "ada", password }, token: Tokens.useSync(({ token }) => token), tls: true }
  })
).toEqualTypeOf<Layer.Layer<Pets, never, HttpClient.HttpClient | Tokens>>()

// @ts-expect-error The API has no such scheme.
AgentApi.layerClient(api, Pets, { baseUrl, credentials: { token: password, key: password } })
// @ts-expect-error A token is Redacted.
AgentApi.layerClient(api, Pets, { baseUrl, credentials: { token: "token" } })
// @ts-expect-error A login has a user name.
AgentApi.layerClient(api, Pets, { baseUrl, credentials: { login: password } })
// @ts-expect-error The principal is of another type.
Security.bearer({ principal: User, verify: () => Effect.succeed({ principal: "ada" }) })
// @ts-expect-error The principal is missing.
Security.bearer({ principal: User, verify: () => Effect.succeed({ scopes: [] }) })
// @ts-expect-error A verifier says whether its failure is Invalid or Unavailable.
Security.bearer({ verify: () => Effect.fail("no") })

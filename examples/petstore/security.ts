/** The two schemes, with their verifiers. What those need is asked of the server alone, not of a client. */
import { Context, Effect, type Redacted } from "effect"
import { Security } from "effect-agents/http"
import { Sessions } from "./Sessions.ts"

/** Signs and verifies access tokens. */
export class TokenSecret extends Context.Service<TokenSecret, Redacted.Redacted<Uint8Array>>()("TokenSecret") {}

export const tokens = { issuer: "urn:petstore:demo-issuer", audience: "urn:petstore:api", type: "at+jwt" }

export const scopes = { "write:pets": "Add, change and remove pets", "read:pets": "See pets" }

export const securitySchemes = {
  petstore_auth: Security.oauth2({
    description: "For demonstration only: whoever asks gets a token, with no sign-in.",
    flows: { implicit: { authorizationUrl: "/oauth/authorize", scopes } },
    verify: TokenSecret.use((secret) => Security.jwt({ ...tokens, algorithms: ["HS256"], secret }))
  }),
  api_key: Security.apiKey({
    description: "The answer of `GET /user/login`. Try the user `demo` with the password `demo`.",
    in: "header",
    name: "api_key",
    verify: Effect.fnUntraced(function* (key) {
      const subject = yield* Sessions.use((sessions) => sessions.spend({ key })).pipe(
        Effect.mapError((cause) => new Security.Unavailable({ cause }))
      )
      if (subject === undefined) return yield* new Security.Invalid({ detail: "The key is unknown, or is used up" })
      return { subject }
    })
  })
}

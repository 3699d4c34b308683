/** FOR DEMONSTRATION ONLY: an OAuth2 authorization route that asks nobody who they are. Use a real provider. */
import { Clock, Effect, Layer, Redacted, Schema } from "effect"
import { Agent, Method } from "effect-agents"
import { Route } from "effect-agents/http"
import { Mac, SecureRandom } from "effect/crypto"
import { Base64Url } from "effect/encoding"
import { HttpServer } from "effect/http"
import { HttpApiSchema } from "effect/http-api"
import { Jwk, Jwt } from "effect/jose"
import { BadRequest } from "./model.ts"
import { scopes, tokens, TokenSecret } from "./security.ts"

const docsRedirect = "/docs/oauth2-redirect.html"
const lifetimeSeconds = 3600

export class DemoIssuer extends Agent.Service<DemoIssuer>()("DemoIssuer", {
  authorize: Method.make({
    payload: {
      response_type: Schema.Literal("token"),
      redirect_uri: Schema.optionalKey(Schema.String),
      scope: Schema.Array(Schema.Literals(Object.keys(scopes))),
      state: Schema.optionalKey(Schema.String)
    },
    success: HttpApiSchema.WithHeaders(HttpApiSchema.Empty(302), { Location: Schema.String }),
    error: BadRequest
  }).pipe(Route.get("/oauth/authorize", { params: { scope: { style: "spaceDelimited" } } }))
}) {}

export const DemoIssuerLive: Layer.Layer<DemoIssuer, never, TokenSecret | HttpServer.HttpServer> = DemoIssuer.toLayer(
  Effect.gen(function* () {
    const jwk = { kty: "oct" as const, k: Base64Url.encode(Redacted.value(yield* TokenSecret)) }
    const key = yield* Effect.orDie(Jwk.importSecret(Redacted.make(jwk), "HS256"))
    const origin = yield* HttpServer.addressFormattedWith(Effect.succeed)
    const registered = [origin, origin.replace("127.0.0.1", "localhost")].map((each) => each + docsRedirect)

    const issue = Effect.fnUntraced(function* (scope: string) {
      const exp = Math.floor((yield* Clock.currentTimeMillis) / 1000) + lifetimeSeconds
      const claims = { iss: tokens.issuer, aud: tokens.audience, sub: "demo", exp, scope }
      return Redacted.value(yield* Effect.orDie(Jwt.sign(Schema.JsonObject, claims, key, { typ: tokens.type })))
    })

    return DemoIssuer.handlers({
      authorize: Effect.fnUntraced(function* ({ redirect_uri, scope, state }) {
        if (redirect_uri !== undefined && !registered.includes(redirect_uri)) {
          return yield* new BadRequest({ message: `redirect_uri must be ${registered.join(" or ")}` })
        }
        const answer = new URLSearchParams({
          access_token: yield* issue(scope.join(" ")),
          token_type: "Bearer",
          expires_in: `${lifetimeSeconds}`,
          ...(state !== undefined && { state })
        })
        // A fixed path with no host: nothing in the request can send the token elsewhere.
        return HttpApiSchema.withHeaders({ body: undefined, headers: { Location: `${docsRedirect}#${answer}` } })
      })
    })
  })
).pipe(Layer.provide(Mac.layerWebCrypto), Layer.provide(SecureRandom.layerWebCrypto))

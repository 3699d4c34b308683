/** The running store: its agents, what they hold at first, and their routes. */
import { Effect, Layer, Redacted } from "effect"
import { AgentApi } from "effect-agents/http"
import { Digest, Kdf, Password, SecureRandom } from "effect/crypto"
import { api } from "./api.ts"
import { DemoIssuer, DemoIssuerLive } from "./DemoIssuer.ts"
import { Pets, PetsLive } from "./Pets.ts"
import { scopes, TokenSecret } from "./security.ts"
import { SessionsLive } from "./Sessions.ts"
import { StoreLive } from "./Store.ts"
import { Users, UsersLive } from "./Users.ts"

// A new secret at each start, so no token outlives the process.
const TokenSecretLive = Layer.sync(TokenSecret, () => Redacted.make(SecureRandom.randomBytesUnsafe(32)))

// Cheap, for a demonstration. Real passwords deserve `Kdf.pbkdf2Sha256` or `Kdf.argon2id()`.
const PasswordLive = Password.layer({ algorithm: Kdf.pbkdf2({ hash: Digest.sha256, iterations: 10_000 }) }).pipe(
  Layer.provide([Kdf.layerWebCrypto, SecureRandom.layerWebCrypto])
)

const stock = Effect.gen(function* () {
  const pets = yield* Pets
  const users = yield* Users
  yield* pets.addPet({ name: "Biscuit", category: { name: "Dogs" }, photoUrls: [], tags: [{ name: "calm" }] })
  yield* pets.addPet({ name: "Pepper", category: { name: "Cats" }, photoUrls: [], tags: [{ name: "lively" }] })
  yield* pets.addPet({ name: "Admiral", category: { name: "Parrots" }, photoUrls: [], status: "sold" })
  yield* users.createUser({ user: { username: "demo", password: Redacted.make("demo") } })
})

const AgentsLive = Layer.effectDiscard(Effect.orDie(stock)).pipe(
  Layer.provideMerge([StoreLive, UsersLive, DemoIssuerLive]),
  Layer.provideMerge([PetsLive, SessionsLive, TokenSecretLive, PasswordLive])
)

// The issuer is an API of its own on the same router, as a real one would be on another host.
const issuer = AgentApi.make({ info: { title: "Demo issuer", version: "1.0.0" }, agents: [DemoIssuer] })

/** For `HttpRouter.serve`. */
export const routes = Layer.merge(
  AgentApi.layer(api, {
    docs: { oauth: { clientId: "docs", scopes: Object.keys(scopes) } },
    limits: { uploadSize: 5 * 1024 * 1024 }
  }),
  AgentApi.layer(issuer, { docs: false })
).pipe(Layer.provide(AgentsLive))

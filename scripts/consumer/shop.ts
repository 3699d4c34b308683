// As in counter.ts, nothing is annotated: each of these types must be nameable through `effect-agents/http`.
import { Effect, Redacted, Schema } from "effect"
import { Agent, Call, Method } from "effect-agents"
import { AgentApi, Body, Field, Reply, Route, Security } from "effect-agents/http"

export const User = Call.Value("User", Schema.Struct({ sub: Schema.String }))

export const tokens = Security.jwt({
  issuer: "https://id.example.com",
  audience: "shop",
  algorithms: ["HS256"],
  secret: Redacted.make("a secret of at least thirty-two bytes"),
  claims: User.schema
})

export const token = Security.bearer({ principal: User, verify: tokens })

export const checkKey = (key: Redacted.Redacted<string>) =>
  Redacted.value(key) === "open" ? Effect.succeed({}) : Effect.fail(new Security.Invalid())

export const schemes = {
  token,
  key: Security.apiKey({ in: "header", name: "X-Key", verify: checkKey }),
  login: Security.basic({}),
  tls: Security.mutualTls({})
}

export const Pet = Schema.Struct({
  id: Field.readOnly(Schema.Int),
  name: Schema.String,
  pin: Field.writeOnly(Schema.String)
}).annotate({ identifier: "Pet" })

export const PetPatch = Field.patch(Pet)

export const millis = Field.replace(Schema.DateTimeUtc, Schema.DateTimeUtcFromMillis)

export const Found = Pet.pipe(Reply.describe({ description: "The pet.", example: { name: "Rex" } }))

export const Refusal = Schema.Struct({ code: Schema.Int }).pipe(Reply.statusIn("4XX", ({ code }) => code))

export const Upload = Schema.Struct({ photo: Body.File })

export const photo = Body.file("Rex", { name: "rex.txt" })

export const download = Reply.named("rex.txt")

export const byId = Route.get("/{id}")

export const shared = Route.shared({ prefix: "/pets", security: [{ token: [] }, { key: [] }] })

export const find = Method.make({ payload: { id: Schema.Int }, success: Found, error: Refusal }).pipe(byId)

export class Pets extends Agent.Service<Pets>()(
  "Pets",
  { find, upload: Method.make({ payload: Upload }).pipe(Route.post("/photos")) },
  { annotations: [shared] }
) {}

export const PetsLive = Pets.toLayer({
  find: ({ id }) => Effect.succeed({ id, name: "Rex", pin: "1234" }),
  upload: () => Effect.void
})

export const shop = AgentApi.make({
  info: { title: "Shop", version: "1.0.0" },
  agents: [{ prefix: "/v1", agents: [Pets] }],
  securitySchemes: schemes,
  replace: [millis]
})

export const document = AgentApi.document(shop)

export const operation = document.paths["/v1/pets/{id}"]?.get

export const ShopRoutes = AgentApi.layer(shop)

export const RemotePets = AgentApi.layerClient(shop, Pets, {
  baseUrl: "http://localhost",
  credentials: { key: Redacted.make("open") }
})

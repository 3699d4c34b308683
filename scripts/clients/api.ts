// An API with default options, and one of each kind of reply.
import { Effect, Schema, Stream } from "effect"
import { Agent, Method } from "effect-agents"
import { AgentApi, Route } from "effect-agents/http"

const Pet = Schema.Struct({
  id: Schema.Int,
  name: Schema.String,
  home: Schema.Tuple([Schema.String, Schema.Int])
}).annotate({ identifier: "Pet" })

class NoSuchPet extends Schema.TaggedError<NoSuchPet>()("NoSuchPet", { id: Schema.Int }, { httpApiStatus: 404 }) {}

class Pets extends Agent.Service<Pets>()("Pets", {
  add: Method.make({ payload: { name: Schema.String }, success: Pet }),
  feed: Method.make(),
  find: Method.make({ payload: { id: Schema.Int }, success: Pet, error: NoSuchPet }).pipe(Route.get("/pets/{id}")),
  watch: Method.make({ success: Pet, stream: true }).pipe(Route.get("/arrivals")),
  groom: Method.make({ success: Schema.String }).pipe(Route.configure({ calls: true }))
}) {}

const rex: typeof Pet.Type = { id: 1, name: "Rex", home: ["north", 7] }

export const PetsLive = Pets.toLayer(
  Pets.handlers({
    add: ({ name }) => Effect.succeed({ ...rex, name }),
    feed: () => Effect.void,
    find: ({ id }) => (id === rex.id ? Effect.succeed(rex) : Effect.fail(new NoSuchPet({ id }))),
    watch: () => Stream.make(rex),
    groom: () => Effect.never
  })
)

export const api = AgentApi.make({ info: { title: "Shop", version: "1.0.0" }, agents: [Pets] })

import { Context, Effect, type Layer, Schema, type Stream } from "effect"
import { Agent, type AgentError, Method } from "effect-agents"
import { AgentApi, Route } from "effect-agents/http"
import type { HttpClient, HttpRouter } from "effect/http"
import { expectTypeOf } from "vitest"

class Ledger extends Context.Service<Ledger, { readonly opening: number }>()("Ledger") {}
class Full extends Schema.TaggedError<Full>()("Full", {}) {}

class Room extends Agent.Service<Room>()("Room", {
  join: Method.make({ payload: { name: Schema.String }, success: Schema.Int, error: Full }),
  said: Method.make({ success: Schema.String, stream: true })
}) {}

const RoomId = Schema.String.pipe(Schema.brand("RoomId"))
class Rooms extends Agent.keyed(Room, RoomId) {}

declare const id: typeof RoomId.Type
declare const said: () => Stream.Stream<string>
type Id = Agent.KeyedId<Room>

// The key is typed, an instance's own services are provided, and a failed build is no error of the layer.
const RoomsLive = Rooms.toLayer((key) =>
  Effect.gen(function* () {
    expectTypeOf(key).toEqualTypeOf<typeof id>()
    const [{ opening }, rooms] = [yield* Ledger, yield* Rooms, yield* Room, yield* Effect.scope]
    if (opening < 0) return yield* Effect.fail("closed")
    return Room.handlers({ join: (payload) => rooms.get(key).join(payload), said })
  })
)
expectTypeOf(RoomsLive).toEqualTypeOf<Layer.Layer<Id, never, Ledger>>()

const plain = Rooms.toLayer(() => ({ join: ({ name }) => Effect.succeed(name.length), said }))
expectTypeOf(plain).toEqualTypeOf<Layer.Layer<Id>>()

// The class names the service, and stands for it among requirements.
expectTypeOf<Rooms["Service"]>().toEqualTypeOf<Agent.Keyed<typeof id, typeof Room.methods>>()
export const byClass: Layer.Layer<Rooms> = plain
export const needsClass: Effect.Effect<unknown, never, Rooms> = Rooms.useSync((rooms) => rooms)
export const provided: Effect.Effect<unknown> = Effect.provide(needsClass, plain)
export const providedByClass: Effect.Effect<unknown> = Effect.provide(
  Rooms.useSync((rooms) => rooms),
  byClass
)

// A key's client is the agent's client.
declare const service: Agent.Keyed<typeof id, typeof Room.methods>
export const asClient: Agent.Client<typeof Room.methods> = service.get(id)
const joined = Rooms.use((rooms) => rooms.get(id).join({ name: "ada" }))
expectTypeOf(joined).toEqualTypeOf<Effect.Effect<number, Full | AgentError.AgentError, Id>>()
export const configured = Agent.configure(service.get(id), { methods: { join: { priority: 1 } } })

// @ts-expect-error The key lacks its brand.
service.get("lobby")
// @ts-expect-error A handler is missing.
Rooms.toLayer(() => ({ said }))
// @ts-expect-error There is no such method.
Agent.site(service.get(id), "leave")

// Over HTTP, the keyed service is what is needed and what is given.
class Clock extends Agent.Service<Clock>()("Clock", { now: Method.make() }) {}
const api = AgentApi.make({ info: { title: "", version: "" }, agents: [Clock, { key: "id", agents: [Rooms] }] })
expectTypeOf<Layer.Services<ReturnType<typeof serve>>>().toEqualTypeOf<HttpRouter.HttpRouter | Clock | Id>()
const serve = () => AgentApi.layer(api)
const remote = AgentApi.layerClient(api, Rooms, { baseUrl: "/" })
expectTypeOf(remote).toEqualTypeOf<Layer.Layer<Id, never, HttpClient.HttpClient>>()
// @ts-expect-error The API has the agent only by key.
AgentApi.layerClient(api, Room, { baseUrl: "/" })

const join = Room.methods.join
join.pipe(Route.put("/rooms/{key}/{name}"))
join.pipe(Route.put("/rooms/{id}", { key: "id" }))
join.pipe(Route.put("/rooms/{id}/{who}", { key: { name: "id" }, params: { name: { name: "who" } } }))
join.pipe(Route.put("/{floor}/{n}", { key: { spread: { floor: {}, door: { name: "n" } } } }))
// @ts-expect-error Nothing names {id}.
join.pipe(Route.put("/rooms/{id}"))
// @ts-expect-error The key has another name.
join.pipe(Route.put("/rooms/{id}", { key: "room" }))
// @ts-expect-error A key is in the path.
join.pipe(Route.put("/rooms/{key}", { key: { in: "query" } }))

// Nothing here is annotated, and each export needs two of whatever it can: the compiler keeps the name of a type alias
// for a union, and a user's declaration file can't refer to one that the package does not export.
import { Context, Effect, Layer, Redacted, Schedule, Schema, Stream } from "effect"
import { Agent, Annotation, Call, Method, Outbox, Reminder, State, Store, Tasks } from "effect-agents"
import { AgentCluster } from "effect-agents/cluster"
import { AgentApi, Body, Field, Reply, Route, Security } from "effect-agents/http"
import { Inspector } from "effect-agents/inspector"
import { AgentIndex } from "effect-agents/reflect"
import { AgentRpc } from "effect-agents/rpc"
import { SqlStore } from "effect-agents/sql"
import { AgentTest } from "effect-agents/testing"
import { AgentWorker } from "effect-agents/worker"
import { tokens } from "../shop.js"

export class Db extends Context.Service<Db, number>()("Db") {}
export class Log extends Context.Service<Log, number>()("Log") {}
export class Gone extends Schema.TaggedError<Gone>()("Gone", {}) {}
export class Full extends Schema.TaggedError<Full>()("Full", {}) {}

export const User = Call.Value("User", Schema.String)
export const Owner = Annotation.make("Owner", Schema.String)
const Tries = Schema.Struct({ times: Schema.Int.pipe(Schema.withConstructorDefault(Effect.succeed(3))) })
export const Retry = Annotation.make("Retry", Schema.Struct({ first: Tries, later: Schema.Array(Tries) }))
export const kindOf = <S extends Schema.Codec<unknown, unknown>>(schema: S) => Annotation.make("Any", schema)
export const problems = Reply.problemsAs(Schema.Int, { fromProblem: ({ status }) => status })
export const exploded = Reply.exploded(Tries)
export const owned = Annotation.attach(Owner("ada"))

const both = Effect.andThen(Log, Db)
const failing = Effect.andThen(both, (n) => Effect.fail(n > 0 ? new Gone() : new Full()))
const needsBoth = Schema.Int as unknown as Schema.Codec<number, number, Db | Log, Db | Log>

export const Reading = Agent.Interface("Reading", { read: Method.make({ success: Schema.Int }) })
export const Listing = Agent.Interface("Listing", { list: Method.make({ success: Schema.Int, stream: true }) })
export class A extends Agent.Service<A>()("A", [Reading, Listing]) {}
export class B extends Agent.Service<B>()("B", {
  find: Method.make({ payload: { id: needsBoth }, success: needsBoth, error: Schema.Union([Gone, Full]) }).pipe(
    Route.get("/b/{id}"),
    AgentCluster.persisted(),
    owned
  )
}) {}
export class As extends Agent.keyed(A, Schema.String) {}
export const Bs = Agent.keyed(B, Schema.Int)
export const Unnamed = Agent.Service<never>()("Unnamed", [Reading, Listing])

export const handlers = A.handlers({ read: () => both, list: () => Stream.fromEffect(both) })
export const build = Effect.as(failing, handlers)
export const options = { onUnhandled: () => both, restart: Schedule.tap(Schedule.forever, () => both) }
const plain = { read: () => Effect.succeed(1), list: () => Stream.make(1) }
const finder = { find: () => both }

export const layers = [A.toLayer(handlers), A.toLayer(build), A.toLayer(plain, options)] as const
export const made = [A.make(handlers), A.make(build), A.make(plain, options)] as const
export const keyed = [As.toLayer(() => handlers), As.make(() => build), Bs.toLayer(() => finder)] as const
export const group = Agent.layerAll([A, build, options], [B, finder])
export const tasks = [
  Tasks.fixed([build]),
  Tasks.dynamic(build),
  Tasks.make({ acquire: build, release: () => both })
] as const
export const pooled = A.toLayer(tasks[1])

export const generic = {
  handlers: <R>(given: Agent.Handlers<A, R>) => A.toLayer(given),
  builder: <E, R>(given: Effect.Effect<Agent.Handlers<A>, E, R>) => A.make(given),
  keyed: <R>(given: (key: string) => Effect.Effect<Agent.Handlers<A>, never, R>) => As.toLayer(given),
  group: <R>(given: Effect.Effect<Agent.Handlers<A>, never, R>) => Agent.layerAll([A, given], [B, finder]),
  cluster: <R>(given: (key: string) => Agent.Handlers<A, R>) => AgentCluster.layer(As, given),
  mock: <R>(read: () => Effect.Effect<number, never, R>) => AgentTest.mock(A, { read }),
  keyedMock: <R>(read: () => Effect.Effect<number, never, R>) => AgentTest.mock(As, { read })
}

// A keyed agent's service is named as a plain one's is.
export const byKey = (service: As["Service"], client: A["Service"]) => [service, service.get("a"), client] as const

export const control = (a: A["Service"], b: B["Service"]) => ({
  methods: [a.read, a.read.fork, a.read.send, a.list, b.find({ id: 1 }), b.find.fork({ id: 1 })] as const,
  looks: [Agent.stats(a), Agent.calls(a), Agent.config(a), Agent.site(a, "read"), Agent.events(a)] as const,
  waits: [Agent.mark(a, { listener: () => both }), Agent.await(a), Agent.awaitAll([a, b]), Agent.awaitIdle(a)] as const,
  changes: [Agent.listen(a, () => both), Agent.configure(a, {}), Agent.lock(a, 1), Agent.pause(a)] as const,
  tests: [AgentTest.record(a), AgentTest.gate(a)] as const
})

export const steering = (call: Effect.Success<ReturnType<B["Service"]["find"]["fork"]>>) => ({
  fields: [call.state, call.completion, call.times, call.waitsFor, call.exit] as const,
  first: [Call.join(call), Call.await(call), Call.listen(call, () => both), Call.atomically(call, failing)] as const,
  last: [Call.awaitState("Finished"), Call.cancel(), Call.listen(() => both), Call.atomically(failing)] as const
})

export const schemes = {
  key: Security.apiKey({
    in: "header",
    name: "x-key",
    principal: User,
    verify: () => Effect.as(both, { principal: "ada" })
  }),
  token: Security.bearer({ verify: tokens })
}
export const api = AgentApi.make({ info: { title: "Both", version: "1" }, agents: [As, B], securitySchemes: schemes })
export const http = [
  AgentApi.layer(api),
  AgentApi.layerClient(api, B, { baseUrl: "http://localhost" }),
  AgentApi.layerClient(api, As, {
    baseUrl: "http://localhost",
    credentials: { key: Effect.as(both, Redacted.make("key")) }
  }),
  AgentApi.document(api)
] as const
export const parts = [
  Route.get("/a"),
  Route.shared({}),
  Body.File,
  Body.file(""),
  Field.readOnly(Schema.Int),
  Field.patch(Schema.Struct({ n: Schema.Int })),
  Field.replace(Schema.Date, Schema.DateFromString),
  Reply.describe({}),
  Reply.named("a.txt")
] as const
export const inspector = [
  Inspector.layer({ securitySchemes: schemes }),
  Inspector.layerServer({ securitySchemes: schemes })
] as const

export const threads = [
  AgentWorker.layer(B, { entry: new URL("file:///b.js") }),
  AgentWorker.make(B, { entry: new URL("file:///b.js"), ...options })
] as const
export const cluster = [
  AgentCluster.layer(As, () => build),
  AgentCluster.layerClient(As),
  AgentCluster.layerMemory
] as const
export const sql = [SqlStore.layer(), SqlStore.layer({ prefix: "p" }).pipe(Layer.orDie)] as const

export const rpc = [
  AgentRpc.group(A),
  AgentRpc.group(Bs),
  AgentRpc.layer(B),
  AgentRpc.layer(As),
  AgentRpc.layerClient(A),
  AgentRpc.layerClient(Bs)
] as const
export const rpcOf = <D extends Agent.Any>(definition: D) =>
  [AgentRpc.group(definition), AgentRpc.layer(definition)] as const
export const index = Effect.map(
  AgentIndex.make([A, Bs]),
  (all) => [all, all.agents, AgentIndex.method(all, "A", "read")] as const
)

export const tests = [
  AgentTest.mock(A, handlers),
  AgentTest.mock(As, () => handlers),
  AgentTest.checkContract(As, keyed[0], { keys: ["a"] }),
  AgentTest.explore(failing, { faults: ["crash"] }),
  AgentTest.checkContract(A, layers[1]),
  AgentTest.checkAgreement(A, layers[0], Layer.fresh(layers[1])),
  AgentTest.checkModel(A, layers[1], { initial: 0, methods: {} })
] as const

export const Count = State.make("Count", { schema: Schema.Int, initial: 0 })
export const Text = Count.pipe(State.evolve({ schema: Schema.String, initial: "", from: String }))
export const opened = Effect.all([State.open(Text), Reminder.list, A.use((a) => Outbox.send(a.read))])
export const onceOnly = Method.make({ payload: Schema.String }).pipe(State.once({ key: (id) => id }))
export const stored = [Store.keys(As), Store.failed, Store.layerMemory]

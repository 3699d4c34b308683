// Nothing here is annotated: to emit declarations, the compiler must name each inferred type through the public entries.
import { Effect, Schema } from "effect"
import { Agent, Annotation, Call, Method, Tasks } from "effect-agents"
import { AgentApi } from "effect-agents/http"

export const Owner = Annotation.make("Owner", Schema.String)

export const Tenant = Call.Value("Tenant", Schema.String)

export const Readable = Agent.Interface("Readable", { read: Method.make({ success: Schema.Int }) })

export class Gauge extends Agent.Service<Gauge>()("Gauge", [Readable]) {}

export class Counter extends Agent.Service<Counter>()("Counter", {
  add: Method.make({ payload: { amount: Schema.Int }, success: Schema.Int })
}) {}

export const build = Effect.sync(() => {
  let total = 0
  return Counter.handlers({ add: ({ amount }) => Effect.sync(() => (total += amount)) })
})

export const CounterLive = Counter.toLayer(build)

export const pool = Tasks.dynamic(build, { max: 2 })

export const client = Counter.make(pool)

export const call = Counter.use((counter) => counter.add.fork({ amount: 2 }))

export const stats = Counter.use((counter) => Agent.stats(counter))

export const api = AgentApi.make({ info: { title: "Counter", version: "1.0.0" }, agents: [Counter] })

export const Routes = AgentApi.layer(api)

export const Remote = AgentApi.layerClient(api, Counter, { baseUrl: "http://localhost" })

/** An agent whose calls can take their runner down. */
import { Effect, Schema } from "effect"
import { Agent, Method } from "effect-agents"
import { AgentCluster } from "effect-agents/cluster"

export class Job extends Agent.Service<Job>()("Job", {
  /** Takes `millis`, and then ends its process if it is `deadly`. */
  run: Method.make({
    payload: { name: Schema.String, millis: Schema.Int, deadly: Schema.Boolean },
    success: Schema.String
  }).pipe(AgentCluster.persisted({ key: ({ name }) => name }))
}) {}

export class Jobs extends Agent.keyed(Job, Schema.String) {}

export const jobsLayer = (onBegin: (name: string) => void, kill: () => void, options?: AgentCluster.Options) =>
  AgentCluster.layer(
    Jobs,
    () =>
      Job.handlers({
        run: ({ deadly, millis, name }) => {
          onBegin(name)
          return Effect.map(Effect.sleep(millis), () => (deadly && kill(), name))
        }
      }),
    options
  )

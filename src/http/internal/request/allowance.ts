/** The most that a request may ask of an agent: what its call would get without asking. */
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Agent from "../../../Agent.ts"
import type { Allowance } from "./callOptions.ts"
import type { Route } from "../route.ts"

const declared = ({ agent: { limits }, method }: Route): Allowance => ({
  expiration: Duration.fromInputUnsafe(method.expiration ?? limits.expiration ?? Duration.infinity),
  runTimeout: Duration.fromInputUnsafe(method.runTimeout ?? limits.runTimeout ?? Duration.infinity),
  priority: method.priority
})

/** Run for each request that asks, because an agent can be configured while it runs. */
export const allowanceOf = (route: Route, client: Agent.AnyClient, highestPriority: number): Effect.Effect<Allowance> =>
  Agent.site(client, route.name).pipe(
    // The served client is itself remote, so only its definition is known.
    Effect.orElseSucceed(() => declared(route)),
    Effect.map(({ expiration, priority, runTimeout }) => ({
      expiration,
      runTimeout,
      priority: Math.max(priority, highestPriority)
    }))
  )

/** The most that a request may ask of an agent: what its call would get without asking. */
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import type { Options } from "../../../internal/definition/callTypes.ts"
import { control, withKernel } from "../../../internal/kernel/index.ts"
import type { Route } from "../route.ts"
import type { Asked } from "./callOptions.ts"

interface Allowance {
  readonly expiration: Duration.Duration
  readonly runTimeout: Duration.Duration
  readonly priority: number
}

const declared = ({ agent: { limits }, method }: Route): Allowance => ({
  expiration: Duration.fromInputUnsafe(method.expiration ?? limits.expiration ?? Duration.infinity),
  runTimeout: Duration.fromInputUnsafe(method.runTimeout ?? limits.runTimeout ?? Duration.infinity),
  priority: method.priority
})

const cutDown = ({ expiration, priority, runTimeout }: Asked, most: Allowance, highestPriority: number): Options => ({
  expiration: expiration && Duration.min(expiration, most.expiration),
  runTimeout: runTimeout && Duration.min(runTimeout, most.runTimeout),
  priority: priority === undefined ? undefined : Math.min(priority, Math.max(most.priority, highestPriority))
})

/**
 * Makes a call with the options that a request asked for, cut down to the limits that the agent has just now. A key's
 * instance is kept from the look at its limits until the call is made, so that it is built once.
 */
export const withAllowance = <A, E, R>(
  route: Route,
  client: object,
  asked: Asked,
  highestPriority: number,
  call: (options: Options) => Effect.Effect<A, E, R>
): Effect.Effect<A, E, R> =>
  withKernel(client, "Agent.site", (kernel) =>
    Effect.flatMap(control.site(kernel, route.name), (site) => Effect.exit(call(cutDown(asked, site, highestPriority))))
  ).pipe(
    Effect.matchEffect({
      onSuccess: (exit) => exit,
      // The served client is itself remote, so only its definition is known.
      onFailure: () => call(cutDown(asked, declared(route), highestPriority))
    })
  )

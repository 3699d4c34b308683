/** The call options that an untrusted caller may have: it can shorten a limit or lower a priority, and no more. */
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import type { Any } from "../definition/agentTypes.ts"
import type { Options } from "../definition/callTypes.ts"
import type { Method } from "../definition/method.ts"
import { control, withKernel } from "../kernel/index.ts"

/** The options that a request asks for. */
export interface Asked {
  readonly expiration: Duration.Duration | undefined
  readonly runTimeout: Duration.Duration | undefined
  readonly priority: number | undefined
}

/** The method that is called. */
interface Target {
  readonly agent: Any
  readonly name: string
  readonly method: Method
}

interface Allowance {
  readonly expiration: Duration.Duration
  readonly runTimeout: Duration.Duration
  readonly priority: number
}

const declared = ({ agent: { limits }, method }: Target): Allowance => ({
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
  target: Target,
  client: object,
  asked: Asked | undefined,
  highestPriority: number,
  call: (options?: Options) => Effect.Effect<A, E, R>
): Effect.Effect<A, E, R> =>
  asked === undefined
    ? call()
    : withKernel(client, "Agent.site", (kernel) =>
        Effect.flatMap(control.site(kernel, target.name), (site) =>
          Effect.exit(call(cutDown(asked, site, highestPriority)))
        )
      ).pipe(
        Effect.matchEffect({
          onSuccess: (exit) => exit,
          // The served client is itself remote, so only its definition is known.
          onFailure: () => call(cutDown(asked, declared(target), highestPriority))
        })
      )

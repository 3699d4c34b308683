/** What stands behind a client. A client shows only its methods, so the link is kept aside. */
import * as Effect from "effect/Effect"
import { AgentError, Unsupported } from "./errors.ts"
import type { Kernel } from "./kernel.ts"

// The kernel of a local agent, or the name of a remote one.
const behind = new WeakMap<object, Kernel | string>()

export const registerLocal = (client: object, kernel: Kernel): void => void behind.set(client, kernel)

/** Marks a client whose mailbox is elsewhere, so that control through it is `Unsupported` under its name. */
export const registerRemote = (client: object, agent: string): void => void behind.set(client, agent)

export const unsupported = (agent: string, method: string, operation: string): AgentError =>
  new AgentError({ agent, method, reason: new Unsupported({ operation }) })

export const withKernel = <A, E, R>(
  client: object,
  operation: string,
  use: (kernel: Kernel) => Effect.Effect<A, E, R>
): Effect.Effect<A, E | AgentError, R> =>
  Effect.suspend((): Effect.Effect<A, E | AgentError, R> => {
    const kernel = behind.get(client) ?? "(unknown agent)"
    return typeof kernel === "string" ? Effect.fail(unsupported(kernel, "", operation)) : use(kernel)
  })

/** What stands behind a client. A client shows only its methods, so the link is kept aside. */
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as checks from "./checks.ts"
import { AgentError, Unsupported } from "./errors.ts"
import type { Kernel } from "./kernel.ts"

// A base class that returns its argument has the private fields of its subclass put on that object. Nothing can see
// them there, and they cost a fraction of an entry in a WeakMap.
const Existing = function (client: object) {
  return client
} as unknown as new (client: object) => object

class Link extends Existing {
  /** The kernel of a local agent, or the name of a remote one. */
  readonly #behind: Kernel | string

  constructor(client: object, behind: Kernel | string) {
    super(client)
    this.#behind = behind
  }

  static behind(client: object): Kernel | string | undefined {
    return #behind in client ? client.#behind : undefined
  }
}

export const registerLocal = (client: object, kernel: Kernel): void => void new Link(client, kernel)

/** Marks a client whose mailbox is elsewhere, so that control through it is `Unsupported` under its name. */
export const registerRemote = (client: object, agent: string): void => void new Link(client, agent)

export const unsupported = (agent: string, method: string, operation: string): AgentError =>
  new AgentError({ agent, method, reason: new Unsupported({ operation }) })

export const withKernel = <A, E, R>(
  client: object,
  operation: string,
  use: (kernel: Kernel) => Effect.Effect<A, E, R>
): Effect.Effect<A, E | AgentError, R> =>
  Effect.suspend((): Effect.Effect<A, E | AgentError, R> => {
    if (!Predicate.isObject(client)) checks.refuse(operation, "the agent", "a client", client)
    const kernel = Link.behind(client) ?? "(unknown agent)"
    return typeof kernel === "string" ? Effect.fail(unsupported(kernel, "", operation)) : use(kernel)
  })

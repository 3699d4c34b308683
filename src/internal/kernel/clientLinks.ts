/** What stands behind a client. A client shows only its methods, so the link is kept aside. */
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import { type AgentError, unsupported } from "../definition/errors.ts"
import * as checks from "../definition/optionChecks.ts"
import type { Kernel } from "./kernel.ts"

// A base class that returns its argument has the private fields of its subclass put on that object. Nothing can see
// them there, and they cost a fraction of an entry in a WeakMap.
const Existing = function (client: object) {
  return client
} as unknown as new (client: object) => object

/** Runs `use` on the kernel that a client stands for just now, or says why it can't. */
export type Control = <A, E, R>(
  operation: string,
  use: (kernel: Kernel) => Effect.Effect<A, E, R>
) => Effect.Effect<A, E | AgentError, R>

type Behind = Kernel | Control | string

class Link extends Existing {
  /** The kernel of a local agent, the way to that of a key, or the name of a remote agent. */
  readonly #behind: Behind

  constructor(client: object, behind: Behind) {
    super(client)
    this.#behind = behind
  }

  static behind(client: object): Behind | undefined {
    return #behind in client ? client.#behind : undefined
  }
}

export const registerLocal = (client: object, kernel: Kernel): void => void new Link(client, kernel)

export const registerIndirect = (client: object, control: Control): void => void new Link(client, control)

/** Marks a client whose mailbox is elsewhere, so that control through it is `Unsupported` under its name. */
export const registerRemote = (client: object, agent: string): void => void new Link(client, agent)

export const withKernel = <A, E, R>(
  client: object,
  operation: string,
  use: (kernel: Kernel) => Effect.Effect<A, E, R>
): Effect.Effect<A, E | AgentError, R> =>
  Effect.suspend((): Effect.Effect<A, E | AgentError, R> => {
    if (!Predicate.isObject(client)) checks.refuse(operation, "the agent", "a client", client)
    const behind = Link.behind(client) ?? "(unknown agent)"
    if (typeof behind === "string") return Effect.fail(unsupported(behind, "", operation))
    return typeof behind === "function" ? behind(operation, use) : use(behind)
  })

/** Nested, so that the instance of a key is kept until `use` ends. */
export const withKernels = <A, E, R>(
  clients: ReadonlyArray<object>,
  operation: string,
  use: (kernels: Array<Kernel>) => Effect.Effect<A, E, R>
): Effect.Effect<A, E | AgentError, R> =>
  Effect.suspend(() => {
    const kernels: Array<Kernel> = []
    const next = (): Effect.Effect<A, E | AgentError, R> =>
      kernels.length === clients.length
        ? use(kernels)
        : withKernel(clients[kernels.length]!, operation, (kernel) => (kernels.push(kernel), next()))
    return next()
  })

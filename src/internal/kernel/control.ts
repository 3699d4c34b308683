/** What `Agent.*` does to a running agent. */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { Call, Listener, State } from "../definition/callTypes.ts"
import type { AgentError, ConfigurationError } from "../definition/errors.ts"
import * as checks from "../definition/optionChecks.ts"
import { stageOf } from "../definition/stage.ts"
import { findSite, locks, type MethodSite, viewOf, withKey } from "./configuration.ts"
import type { Kernel } from "./kernel.ts"
import { audienceOf, register } from "./listeners.ts"
import { waitForAgent } from "./waiting.ts"

export { configOf, configure, findSite, opens, statsOf } from "./configuration.ts"
export { events } from "./events.ts"
export { awaitMarks, submitMark } from "./marks.ts"

export const awaitIdle = (kernel: Kernel): Effect.Effect<void, AgentError> => waitForAgent(kernel, "idle", true)

export const setPaused = (kernel: Kernel, isPaused: boolean): void => {
  kernel.isPaused = isPaused
  kernel.settleAtOnce()
}

export const callsOf = ({ aside, mailbox }: Kernel): ReadonlyArray<Call> =>
  [...(aside?.calls.sort((a, b) => a.id - b.id) ?? []), ...mailbox.toArray()].flatMap((call) =>
    call.site.isMark ? [] : call.reveal()
  )

export const site = (kernel: Kernel, method: string): Effect.Effect<MethodSite, ConfigurationError> =>
  Effect.map(findSite(kernel, method), viewOf)

export const lock = (kernel: Kernel, key: unknown): Effect.Effect<void, ConfigurationError> =>
  withKey(kernel, key ?? checks.refuse("Agent.lock", "key", "a value", key), () => void locks.set(kernel, { key }))

interface ListenOptions {
  readonly key?: unknown
  readonly method?: string | undefined
  readonly state?: State | undefined
  readonly override?: boolean | undefined
}

export const listen = Effect.fnUntraced(function* <R>(
  kernel: Kernel,
  listener: Listener<never, R>,
  options: ListenOptions | undefined
): Effect.fn.Return<void, ConfigurationError, Scope.Scope | R> {
  const added = register(
    checks.requiredCallback("Agent.listen", "listener", listener),
    yield* Effect.context<R>(),
    options?.method === undefined ? undefined : yield* findSite(kernel, options.method),
    options?.state === undefined ? undefined : stageOf("Agent.listen", options.state),
    checks.flag("Agent.listen", "override", options?.override)
  )
  yield* Effect.acquireRelease(
    withKey(kernel, options?.key, () => audienceOf(kernel).addListener(added)),
    () => Effect.sync(() => kernel.audience!.removeListener(added))
  )
})

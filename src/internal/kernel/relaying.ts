/** Calls whose callers are elsewhere: what a transport does on the side of the mailbox, and takes along from the other. */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { constVoid } from "effect/Function"
import type { Options, State } from "../definition/callTypes.ts"
import type { AgentError } from "../definition/errors.ts"
import { Accepted, Finished } from "../definition/stage.ts"
import { blankAsyncContext } from "../runtime/asyncContext.ts"
import type { AnyFiber } from "../runtime/fiberState.ts"
import type { CallRecord } from "./call.ts"
import type { Inherited } from "./inheritance.ts"
import { makeCall } from "./invocation.ts"
import { register } from "./listeners.ts"
import { operation } from "./nesting.ts"
import type { Site } from "./site.ts"
import { setLimits } from "./timeLimits.ts"
import { startTrace } from "./tracing.ts"
import { pullFor, Wait } from "./wait.ts"
import { Arrival, callerOf, type Chain, Claim } from "./waitChain.ts"
import { currentFiber, suspendCaller, suspendOn, waitForCall, watch } from "./waiting.ts"

export { callStream } from "./streaming.ts"
export { callerOf, claimOf, newId, pulledBy, withChain } from "./waitChain.ts"

/** A call as it has crossed. */
export interface Received {
  readonly payload: unknown
  readonly options: Options | undefined
  readonly inherited: Inherited
}

/** A call that is not submitted yet. It has already `waited` so many milliseconds on its way. */
export const prepare = (site: Site, { inherited, options, payload }: Received, waited = 0): CallRecord => {
  const call = makeCall(site, payload, options, currentFiber())
  // Nothing of the transport's own fibers may pass for the caller's.
  call.inherited = inherited
  call.asyncContext = blankAsyncContext()
  if (waited > 0 && call.limits) setLimits(call, call.limits.expiration, call.limits.runTimeout, waited)
  return call
}

/** Its caller has been told that it is accepted, so no lack of room turns it away. */
export const acknowledge = (call: CallRecord): void => call.acknowledge()

export interface Admission {
  readonly kind: "reply" | "fork" | "send"
  readonly chain: Chain | undefined
  readonly isTraced: boolean
  /** These three run in the step that submits the call. */
  readonly prepare: () => CallRecord | AgentError
  readonly before: ((call: CallRecord) => void) | undefined
  readonly after: (call: CallRecord) => void
}

/** `wait` is given the way to stand for the chain's last caller in the wait graph, until it ends. */
const forChain = <A, E>(
  chain: Chain | undefined,
  wait: (link: (wait: Wait, isAwaited: boolean) => void) => Effect.Effect<A, E>
): Effect.Effect<A, E> => {
  if (chain === undefined) return wait(constVoid)
  let arrival: Arrival | undefined = undefined
  const linked = wait((own, isAwaited) => own.link((arrival = new Arrival(own.call!, chain, isAwaited)).relay, false))
  return Effect.onExit(linked, () => Effect.sync(() => arrival?.end()))
}

/** Waits as the call's caller does: for its end or its acceptance. Until then, interruption cancels it. */
export const admit = ({
  after,
  before,
  chain,
  isTraced,
  kind,
  prepare
}: Admission): Effect.Effect<CallRecord, AgentError> =>
  forChain(chain, (link) =>
    operation<CallRecord, AgentError>((resume) => {
      const call = prepare()
      if (!("site" in call)) return resume(Exit.fail(call))
      const kernel = call.site.kernel
      const wait = (call.caller = new Wait(kernel, kind, call, kind === "reply" ? Finished : Accepted))
      call.madeBy(kind)
      // Its record may be shown to its caller, or to one who follows it.
      call.reveal()
      if (isTraced) startTrace(call, currentFiber(), kind === "reply")
      link(wait, kind === "reply")
      before?.(call)
      kernel.submit(call, callerOf(chain))
      after(call)
      return suspendCaller(wait, () => resume(Exit.succeed(call)))
    })
  )

/** Waits for the end of a call that another has made, as the last of `chain` does. */
export const join = (call: CallRecord, chain: Chain): Effect.Effect<unknown, AgentError> =>
  forChain(chain, (link) =>
    operation<unknown, AgentError>((resume) => {
      const wait = new Wait(call.site.kernel, "state", call, Finished)
      link(wait, false)
      watch(wait, call)
      return suspendOn(wait, resume)
    })
  )

/** Waits for a call's end, and holds nobody up. */
export const untilFinished = (call: CallRecord): Effect.Effect<void> => waitForCall(call, "state", Finished, true)

/** Tells of each state that the call comes to. */
export const report = (call: CallRecord, tell: (state: State) => void): void => {
  const listener = ({ state }: CallRecord) => Effect.sync(() => tell(state))
  call.listeners = [...(call.listeners ?? []), register(listener, call.site.kernel.handlerContext)]
}

/** The consumer of a stream, whose pulls come one by one. */
export class Consumer {
  private readonly call: CallRecord
  private readonly id: string
  private claim: Claim | undefined = undefined

  /** `id` is what the consumer's other calls name the stream by. */
  constructor(call: CallRecord, id: string) {
    this.call = call
    this.id = id
  }

  pull<A>(chain: Chain | undefined, next: Effect.Effect<A>): Effect.Effect<A> {
    return Effect.withFiber((fiber: AnyFiber) => {
      this.leave()
      const arrival = new Arrival(this.call, chain ?? { hops: [], streams: [] }, true)
      pullFor(fiber, arrival.relay)
      // From the end of this pull the stream waits for its consumer, whose calls will say so.
      this.claim = new Claim(this.id, arrival.relay)
      this.claim.open()
      return Effect.ensuring(next, Effect.sync(arrival.end.bind(arrival)))
    })
  }

  leave(): void {
    this.claim?.end()
  }
}

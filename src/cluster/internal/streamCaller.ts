/** The calling side of a stream. A request that stays open stands for the consumer, and each pull is one of its own. */
import * as Cause from "effect/Cause"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as Stream from "effect/Stream"
import { type AgentError, Cancelled, Closed } from "../../internal/definition/errors.ts"
import { OnRelease } from "../../internal/definition/onRelease.ts"
import { relaying } from "../../internal/kernel/index.ts"
import type { AnyFiber } from "../../internal/runtime/fiberState.ts"
import { Caller, hear, type Invocation } from "./caller.ts"
import type { Miss, Place } from "./exchange.ts"
import { type Answer, type CancelOrder, encodedOf, type PullOrder, rpcs } from "./protocol.ts"

export class StreamCaller extends Caller {
  stream(invocation: Invocation): Stream.Stream<unknown, unknown> {
    return this.mapping.receiveStream(Stream.scoped(Stream.fromPull(this.open(invocation))))
  }

  private open(invocation: Invocation) {
    const { target } = invocation
    const { exchanges } = this.routes
    return Effect.gen({ self: this }, function* () {
      const id = relaying.newId()
      const opener = Fiber.getCurrent()!
      const onRelease = opener.getRef(OnRelease)
      const order = yield* this.draft("stream", invocation, opener)
      const call = this.remoteCall(invocation, opener, (stop) => this.cancel(target, id, stop, false))
      const pullers = new Set<Set<string>>()
      let watcher: AnyFiber | undefined = undefined
      let place: Place | undefined = undefined

      const stopWatching = Effect.suspend(() => (watcher === undefined ? Effect.void : Fiber.interrupt(watcher)))
      const cancel = Effect.suspend(() => {
        if (place === undefined || call.isFinished) return Effect.void
        const text = JSON.stringify({ id, interrupt: true, abandon: false, isStored: false } satisfies CancelOrder)
        return Effect.ignore(exchanges.ask(place, target.address, rpcs.Cancel, text))
      })
      yield* Effect.addFinalizer((exit) => {
        for (const pulled of pullers) pulled.delete(id)
        const isInterrupted = Exit.hasInterrupts(exit)
        return Effect.map(isInterrupted ? stopWatching : Effect.andThen(cancel, stopWatching), () =>
          call.finish(isInterrupted ? "CallerInterrupted" : "Cancelled", Exit.fail(this.error(new Cancelled())))
        )
      })

      const pullAt = (at: Place): Effect.Effect<string, Miss> =>
        Effect.withFiber((fiber) => {
          const pulled = relaying.pulledBy.get(fiber) ?? new Set()
          relaying.pulledBy.set(fiber, pulled)
          pullers.add(pulled)
          // The stream waits for this fiber in all its calls but this one.
          pulled.delete(id)
          const answered = relaying.withChain(fiber, (chain) =>
            exchanges.ask(at, target.address, rpcs.Pull, JSON.stringify({ id, chain } satisfies PullOrder))
          )
          pulled.add(id)
          return answered
        })
      const first = (at: Place, text: string): Effect.Effect<string, Miss> =>
        Effect.flatMap(stopWatching, () => {
          // The answer of a refusal, or nothing once the stream can be pulled.
          const opened = Deferred.makeUnsafe<string | undefined, Miss>()
          const watching = exchanges.ask(at, target.address, rpcs.Watch, text, (element) => {
            if (element === "Starting") Deferred.doneUnsafe(opened, Effect.succeed(undefined))
            else if (element === "Released") onRelease?.()
            else hear(call, element)
          })
          place = at
          watcher = exchanges.fork(Deferred.into(watching, opened))
          return Effect.flatMap(Deferred.await(opened), (refusal) => (refusal ? Effect.succeed(refusal) : pullAt(at)))
        })
      const answered = Effect.suspend(() =>
        place === undefined
          ? this.send(target, { ...order, id }, first)
          : Effect.mapError(pullAt(place), (miss) => this.error(typeof miss === "string" ? new Closed() : miss))
      )
      const lose = (error: AgentError) => Effect.sync(() => this.fail(call, Cause.fail(error)))
      return Effect.flatMap(Effect.tapError(answered, lose), (text) => {
        const answer: Answer = JSON.parse(text)
        const elements = encodedOf(this.mapping, answer) as Effect.Effect<[unknown], unknown>
        if (answer.completion === undefined) return elements
        return Effect.andThen(this.conclude(call, Effect.succeed(text)), Effect.andThen(elements, Cause.done()))
      })
    })
  }
}

/** `Agent.events`: each consumer has its own bounded buffer, which the agent fills without ever waiting. */
import type * as Arr from "effect/Array"
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as MutableList from "effect/MutableList"
import * as Stream from "effect/Stream"
import { type Event, State } from "../definition/callTypes.ts"
import type { Kernel } from "./kernel.ts"
import type { Observer } from "./listeners.ts"
import { operation } from "./nesting.ts"
import { Wait } from "./wait.ts"
import { suspendOn } from "./waiting.ts"
import { observe } from "./watching.ts"

const subscribe = Effect.fnUntraced(function* (kernel: Kernel, bufferSize: number) {
  const buffer = MutableList.make<Event>()
  let dropped = 0
  const waits = new Set<Wait>()

  const observer: Observer = (call, previous) => {
    if (buffer.length >= bufferSize) {
      MutableList.take(buffer)
      dropped++
    }
    const from = previous === undefined ? undefined : State.literals[previous]
    MutableList.append(buffer, { call, state: call.state, previous: from, dropped: 0 })
    for (const wait of waits) wait.end(Exit.void)
    waits.clear()
  }
  yield* observe(kernel, observer)

  const changeOrEnd = operation<void>((resume) => {
    const wait = new Wait(kernel, "end", undefined)
    ;(kernel.idleWaits ??= new Set()).add(wait)
    for (const earlier of waits) if (earlier.outcome !== undefined) waits.delete(earlier)
    waits.add(wait)
    if (buffer.length > 0 || kernel.hasEnded) wait.end(Exit.void)
    return suspendOn(wait, resume)
  })
  const pull: Effect.Effect<Arr.NonEmptyReadonlyArray<Event>, Cause.Done> = Effect.flatMap(changeOrEnd, () => {
    const [first, ...rest] = MutableList.takeAll(buffer)
    if (first === undefined) return kernel.hasEnded ? Cause.done() : pull
    const events = [{ ...first, dropped }, ...rest] as const
    dropped = 0
    return Effect.succeed(events)
  })
  return Stream.fromPull(Effect.succeed(pull))
})

export const events = (kernel: Kernel, bufferSize: number): Stream.Stream<Event> =>
  Stream.unwrap(subscribe(kernel, bufferSize))

/** The calls of one server: those that are unfinished, and the finished ones while they are kept. */
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Latch from "effect/Latch"
import { Finished } from "../../../internal/definition/stage.ts"
import type { Resource } from "./resource.ts"
import type { Settings } from "./settings.ts"

/** A platform's timer may not take a longer one. */
const longestSleep = 86_400_000

export const makeStore = Effect.fnUntraced(function* ({ count, time }: Settings["retention"]) {
  const clock = yield* Clock.Clock
  const byId = new Map<string, Resource>()
  const byKey = new Map<string, Resource>()
  const hasFinished = Latch.makeUnsafe()
  let oldest: Resource | undefined
  let newest: Resource | undefined
  let kept = 0

  const remove = ({ claim, id }: Resource): void => {
    byId.delete(id)
    if (claim !== undefined) byKey.delete(claim.key)
  }

  const timeLeft = ({ times }: Resource): number => times[Finished]! + time - clock.currentTimeMillisUnsafe()

  const evict = (): void => {
    while (oldest !== undefined && (kept > count || timeLeft(oldest) <= 0)) {
      const evicted = oldest
      oldest = evicted.next
      // A slow reader of an evicted call must not keep all the later ones.
      evicted.next = undefined
      kept--
      remove(evicted)
    }
    if (oldest !== undefined) return
    newest = undefined
    hasFinished.closeUnsafe()
  }

  // One timer, and only while something is kept, frees the memory of a server that nobody asks.
  const sweep = Effect.suspend(() => {
    evict()
    return oldest === undefined ? hasFinished.await : Effect.sleep(Math.min(timeLeft(oldest), longestSleep))
  })
  if (time !== Infinity) yield* Effect.forkScoped(Effect.forever(sweep))

  return {
    add: (resource: Resource): void => {
      byId.set(resource.id, resource)
      if (resource.claim !== undefined) byKey.set(resource.claim.key, resource)
    },
    remove,
    /** Starts the retention of a call that has just finished. */
    retain: (resource: Resource): void => {
      if (newest === undefined) oldest = resource
      else newest.next = resource
      newest = resource
      kept++
      evict()
      if (oldest !== undefined) hasFinished.openUnsafe()
    },
    find: (id: string): Resource | undefined => (evict(), byId.get(id)),
    findByKey: (key: string): Resource | undefined => (evict(), byKey.get(key))
  }
})

export type Store = Effect.Success<ReturnType<typeof makeStore>>

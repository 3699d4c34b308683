/** Tells the runner of a key that messages are stored for it. That runner's poll makes up for word that is lost. */
import * as Effect from "effect/Effect"
import { rpcs } from "./protocol.ts"
import type { Routes, Target } from "./routes.ts"

/** The payload of `Locate` that says so. A runner that knows of no store takes it for the id of a stored call. */
export const messagesWait = "messages"

/** A key has one on its way and at most one to follow, so they don't pile up while its runner is away. */
export const makeNudge = (routes: Routes): ((target: Target) => void) => {
  const { exchanges } = routes
  const isWantedAgain = new Map<string, boolean>()
  return (target) => {
    const { entityId } = target.address
    const isOnItsWay = isWantedAgain.has(entityId)
    isWantedAgain.set(entityId, true)
    if (isOnItsWay) return
    const told = Effect.suspend(() =>
      routes.reach(target, Infinity, (place) => exchanges.ask(place, target.address, rpcs.Locate, messagesWait))
    )
    const tell: Effect.Effect<void> = Effect.suspend(() => {
      if (!isWantedAgain.get(entityId)) {
        isWantedAgain.delete(entityId)
        return Effect.void
      }
      isWantedAgain.set(entityId, false)
      return Effect.andThen(Effect.exit(told), tell)
    })
    exchanges.fork(tell)
  }
}

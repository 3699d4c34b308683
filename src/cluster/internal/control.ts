/** `Agent.*` and the delivery of stored messages, which work only on the runner that holds the key. */
import * as Effect from "effect/Effect"
import { type AgentError, makeError, type Reason, unsupported } from "../../internal/definition/errors.ts"
import { type Control, runOf } from "../../internal/kernel/index.ts"
import { Instance, IsClosing } from "../../internal/keyed/instances.ts"
import type { Place } from "./exchange.ts"
import { rpcs } from "./protocol.ts"
import type { Station } from "./resident.ts"
import { Routes, type Target } from "./routes.ts"

export const noControl =
  ({ address }: Target): Control =>
  (operation) =>
    Effect.fail(unsupported(address.entityType, "", operation))

export const controlOf =
  (routes: Routes, { exchanges, residents, table }: Station) =>
  (target: Target): Control =>
  (operation, use) => {
    const { address, shard } = target
    const enter = (place: Place) => {
      const { read, stored } = shard
      return Effect.map(exchanges.ask(place, address, rpcs.Locate, stored > read ? "afterStored" : "inTurn"), () => {
        shard.read = Math.max(shard.read, stored)
        return place === "here"
      })
    }
    const error = (reason: Reason): AgentError => makeError(address.entityType, "", reason)
    const take = Effect.withFiber((fiber) => {
      const taken = residents.get(address.entityId)?.take(runOf(fiber), fiber.getRef(IsClosing))
      if (taken instanceof Instance) return Effect.succeed(taken)
      return Effect.fail(taken ? error(taken) : unsupported(address.entityType, "", operation))
    })
    const used = Effect.acquireUseRelease(
      take,
      ({ kernel }) => use(kernel),
      (instance) => Effect.sync(() => table.giveBack(instance))
    )
    const isHere = Effect.mapError(
      Effect.suspend(() => routes.reach(target, Infinity, enter)),
      error
    )
    return Effect.flatMap(isHere, (here) => (here ? used : noControl(target)(operation, use)))
  }

/** The entity of one key: which part of this folder answers each request. */
import * as Entity from "effect/cluster/Entity"
import { MessageStorage } from "effect/cluster/MessageStorage"
import { ShardingConfig } from "effect/cluster/ShardingConfig"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import type { Headers } from "effect/http/Headers"
import { directoryIn } from "../../internal/definition/storeTypes.ts"
import { deliver } from "./delivery.ts"
import { isFromHere } from "./exchange.ts"
import { messagesWait } from "./nudges.ts"
import type { Location, Rpcs } from "./protocol.ts"
import { Residency } from "./residency.ts"
import { Resident, type Station } from "./resident.ts"
import { serveCall, serveCancel, serveFollow, serveJoin, servePull, serveWatch } from "./serving.ts"

export const handlersOf = (station: Station) =>
  Effect.gen(function* () {
    const { maxMessageSize, sharding } = station.exchanges
    // An entity has the services that its cluster was made from, which the agent's layer may not see.
    const context = yield* Effect.context<never>()
    const resident = new Resident(
      station,
      yield* Entity.CurrentAddress,
      Context.getOrUndefined(context, MessageStorage)
    )
    Residency.of(sharding).watch(station, Context.getUnsafe(context, ShardingConfig).maxResidentEntities)
    const limitFor = (headers: Headers): number => (isFromHere(headers) ? Infinity : maxMessageSize)
    const { host, port } = yield* Entity.CurrentRunnerAddress
    const here = (setAside?: string) => Effect.sync(() => JSON.stringify({ host, port, setAside } satisfies Location))
    station.residents.set(resident.address.entityId, resident)
    yield* Effect.addFinalizer(() => resident.close())
    return {
      Locate: ({ payload }) => {
        if (payload === messagesWait) {
          directoryIn(station.table.context)?.wake({
            agent: resident.address.entityType,
            key: resident.address.entityId
          })
        }
        if (payload !== "inTurn" && payload !== "afterStored") return here(resident.setAside?.get(payload))
        const turn = resident.turn(payload === "afterStored")
        return turn === undefined ? here() : Effect.andThen(Fiber.await(turn), here())
      },
      Hold: () => resident.hold(),
      Call: ({ headers, payload }) => serveCall(resident, payload, limitFor(headers)),
      Watch: ({ headers, payload }) => serveWatch(resident, payload, limitFor(headers)),
      Follow: ({ payload }) => serveFollow(resident, payload),
      Join: ({ payload }) => serveJoin(resident, payload),
      Pull: ({ payload }) => servePull(resident, payload),
      Cancel: ({ payload }) => serveCancel(resident, payload),
      Stored: ({ payload, requestId }) => deliver(resident, requestId, payload)
    } satisfies Entity.HandlersFrom<Rpcs>
  })

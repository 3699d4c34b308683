/** The agent whose stored calls are in version1.json. Its names and schemas must stay as they are. */
import * as NodeCrypto from "@effect/platform-node/NodeCrypto"
import { Effect, Layer, References, Schema } from "effect"
import { Agent, Call, Method } from "effect-agents"
import { AgentCluster } from "effect-agents/cluster"
import { SingleRunner } from "effect/cluster"

export const Clerk = Call.Value("ArchiveClerk", Schema.String)

export class Full extends Schema.TaggedError<Full>()("Full", { room: Schema.Int }) {}

export class Shelf extends Agent.Service<Shelf>()("Shelf", {
  file: Method.make({
    payload: { title: Schema.String, pages: Schema.BigInt, due: Schema.Date },
    success: Schema.BigInt,
    error: Full
  }).pipe(AgentCluster.persisted({ key: ({ title }) => title })),
  dust: Method.make().pipe(AgentCluster.persisted())
}) {}

export class Shelves extends Agent.keyed(Shelf, Schema.Struct({ room: Schema.String, bay: Schema.Int })) {}

export const shelf = { room: "Ärchiv", bay: 7 }

export const cluster = Layer.provide(SingleRunner.layer({ runnerStorage: "memory" }), NodeCrypto.layerDigest)

/** Adds all that each handler sees of its call to `seen`. */
export const shelvesInto = (seen: Array<Record<string, unknown>>) =>
  AgentCluster.layer(Shelves, (key) => {
    const note = Effect.gen(function* () {
      const { method, payload } = yield* Call.current
      const clerk = yield* Effect.serviceOption(Clerk)
      const span = yield* Effect.option(Effect.currentSpan)
      seen.push({
        key,
        method,
        payload,
        deliveryId: yield* AgentCluster.deliveryId,
        clerk: clerk._tag === "Some" ? clerk.value : undefined,
        traceId: span._tag === "Some" ? span.value.traceId : undefined,
        batch: (yield* References.CurrentLogAnnotations).batch
      })
    })
    return Shelf.handlers({
      file: ({ pages }) => Effect.andThen(note, pages > 100n ? new Full({ room: 100 }) : Effect.succeed(pages)),
      dust: () => note
    })
  })

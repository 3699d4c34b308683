/**
 * The stored marks of one call's attempts. A mark is an answered message in a shard that no runner has, so every storage
 * can keep it and none delivers it.
 */
import * as EntityAddress from "effect/cluster/EntityAddress"
import type { EntityId } from "effect/cluster/EntityId"
import type { EntityType } from "effect/cluster/EntityType"
import * as Envelope from "effect/cluster/Envelope"
import * as Message from "effect/cluster/Message"
import type { MessageStorage } from "effect/cluster/MessageStorage"
import * as Reply from "effect/cluster/Reply"
import * as ShardId from "effect/cluster/ShardId"
import type { Sharding } from "effect/cluster/Sharding"
import type * as Snowflake from "effect/cluster/Snowflake"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Headers from "effect/http/Headers"
import * as Option from "effect/Option"
import * as Rpc from "effect/rpc/Rpc"
import * as Schema from "effect/Schema"

/** Marks are counted and never read, so one of any version counts. */
const markVersion = 1

const Mark = Rpc.make("Attempt", { payload: { version: Schema.Int, id: Schema.String } })

export class AttemptMarks {
  private readonly storage: MessageStorage["Service"]
  private readonly address: EntityAddress.EntityAddress

  constructor(storage: MessageStorage["Service"], requestId: Snowflake.Snowflake) {
    this.storage = storage
    this.address = EntityAddress.make({
      shardId: ShardId.make("effect-agents", 0),
      entityType: "effect-agents/Attempt" as EntityType,
      entityId: String(requestId) as EntityId
    })
  }

  get count(): Effect.Effect<number, unknown> {
    const found = this.storage.requestsForAddress({ address: this.address, tag: Mark._tag })
    return Effect.map(found, (marks) => marks.length)
  }

  add(sharding: Sharding["Service"], id: string): Effect.Effect<void, unknown> {
    return Effect.gen({ self: this }, function* () {
      const requestId = yield* sharding.getSnowflake
      const payload = { version: markVersion, id }
      const fields = { requestId, address: this.address, tag: Mark._tag, payload, headers: Headers.empty }
      const common = { rpc: Mark, context: Context.empty() }
      yield* this.storage.saveRequest(
        new Message.OutgoingRequest<typeof Mark>({
          ...common,
          envelope: Envelope.makeRequest<typeof Mark>(fields),
          annotations: Mark.annotations,
          lastReceivedReply: Option.none(),
          respond: () => Effect.void
        })
      )
      const reply = new Reply.WithExit<typeof Mark>({ requestId, id: yield* sharding.getSnowflake, exit: Exit.void })
      yield* this.storage.saveReply(new Reply.ReplyWithContext<typeof Mark>({ ...common, reply }))
    })
  }

  get clear(): Effect.Effect<void, unknown> {
    return this.storage.clearAddress(this.address)
  }
}

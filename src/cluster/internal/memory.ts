/** A cluster of one process. */
import * as MessageStorage from "effect/cluster/MessageStorage"
import * as RunnerHealth from "effect/cluster/RunnerHealth"
import * as Runners from "effect/cluster/Runners"
import * as RunnerStorage from "effect/cluster/RunnerStorage"
import * as ShardId from "effect/cluster/ShardId"
import * as Sharding from "effect/cluster/Sharding"
import * as ShardingConfig from "effect/cluster/ShardingConfig"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"

/** A call that came before the shard would sleep until it tries again, which on a `TestClock` is for ever. */
const ready = Sharding.Sharding.use((sharding) =>
  Effect.repeat(Effect.yieldNow, { until: () => sharding.hasShardId(ShardId.make("default", 1)) })
)

export const memory: Layer.Layer<Sharding.Sharding | Runners.Runners> = Layer.effectDiscard(ready).pipe(
  Layer.provideMerge(Sharding.layer),
  Layer.provideMerge(Runners.layerNoop),
  Layer.provide([MessageStorage.layerMemory, RunnerStorage.layerMemory, RunnerHealth.layerNoop]),
  Layer.provide(ShardingConfig.layer({ shardsPerGroup: 1, maxResidentEntities: "unbounded" }))
)

/**
 * Where state, reminders and sends are kept, and what operators do there. A store outlives the agents that are provided
 * with it: build them again on the same store, and they go on.
 *
 * @module
 */
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Stream from "effect/Stream"
import type { AnyKeyed } from "./internal/definition/keyedTypes.ts"
import { Store, type StoreError } from "./internal/definition/storeTypes.ts"
import { makeMemoryStorage } from "./internal/durable/memoryStorage.ts"
import * as operators from "./internal/durable/operators.ts"
import type { Failed } from "./internal/durable/operators.ts"
import { settingsOf } from "./internal/durable/settings.ts"
import { StoreMaker } from "./internal/durable/storeMaker.ts"
import { pacingTestClock } from "./internal/durable/testClockPace.ts"

export { Store, StoreError } from "./internal/definition/storeTypes.ts"
export type { Failed } from "./internal/durable/operators.ts"

/** A store that lasts as long as its layer, for tests. It runs on `TestClock`. */
export const layerMemory: Layer.Layer<Store> = Layer.effect(
  Store,
  // No other process writes to it, and it is never away.
  StoreMaker.use((makeStore) =>
    Effect.flatMap(pacingTestClock(makeMemoryStorage()), (storage) =>
      makeStore(storage, { ...settingsOf("", undefined), patience: Infinity, pollInterval: Infinity })
    )
  )
)

/**
 * The keys of a keyed agent that have something stored. It wakes none of them.
 *
 * ```ts
 * import { Effect, Layer, Schema, Stream } from "effect"
 * import { Agent, Method, State, Store } from "effect-agents"
 *
 * class Lamp extends Agent.Service<Lamp>()("Lamp", { turnOn: Method.make() }) {}
 * class Lamps extends Agent.keyed(Lamp, Schema.String) {}
 *
 * const IsOn = State.make("IsOn", { schema: Schema.Boolean, initial: false })
 * const LampsLive = Lamps.toLayer(() => Effect.map(State.open(IsOn), (isOn) => ({ turnOn: () => State.set(isOn, true) })))
 *
 * const program = Effect.andThen(Lamps.use((lamps) => lamps.get("hall").turnOn()), Stream.runCollect(Store.keys(Lamps)))
 * const Live = Layer.provideMerge(LampsLive, Store.layerMemory)
 * console.log((await Effect.runPromise(Effect.provide(program, Live))).join()) // => hall
 * ```
 */
export function keys<K extends AnyKeyed>(keyed: K): Stream.Stream<K["keySchema"]["Type"], StoreError, Store> {
  return operators.keys(keyed)
}

/** The reminders and sends that have used up their attempts, and are set aside. */
export const failed: Stream.Stream<Failed, StoreError, Store> = operators.failed

/** Gives a message that is set aside a new round of attempts, and gives false if there is none with this id. */
export const retry: (id: string) => Effect.Effect<boolean, StoreError, Store> = operators.retry

/** Removes a message that is set aside, and gives false if there is none with this id. */
export const discard: (id: string) => Effect.Effect<boolean, StoreError, Store> = operators.discard

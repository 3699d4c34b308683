/**
 * Stored timers. A reminder is part of its call's commit, and arrives as an ordinary call, which wakes its key.
 *
 * ```ts
 * import { Deferred, Effect, Layer, Schema } from "effect"
 * import { Agent, Method, Reminder, Store } from "effect-agents"
 *
 * class Kettle extends Agent.Service<Kettle>()("Kettle", {
 *   boil: Method.make(),
 *   whistle: Method.make({ payload: Schema.String })
 * }) {}
 *
 * const heard = Deferred.makeUnsafe<string>()
 * const KettleLive = Kettle.toLayer({
 *   boil: () => Kettle.use((self) => Reminder.set("tea", self.whistle, "Tea!", { after: "10 millis" })),
 *   whistle: (words) => Effect.asVoid(Deferred.succeed(heard, words))
 * }).pipe(Layer.provide(Store.layerMemory))
 *
 * const program = Effect.andThen(Kettle.use((kettle) => kettle.boil()), Deferred.await(heard))
 * console.log(await Effect.runPromise(Effect.provide(program, KettleLive))) // => Tea!
 * ```
 *
 * @module
 */
import type * as Effect from "effect/Effect"
import type { ClientMethod } from "./internal/definition/agentTypes.ts"
import type { AgentError } from "./internal/definition/errors.ts"
import type { Store } from "./internal/definition/storeTypes.ts"
import { cancelReminder, listReminders, type Reminder, setReminder } from "./internal/durable/messageOperations.ts"
import type { When } from "./internal/durable/repetition.ts"

export type { Reminder } from "./internal/durable/messageOperations.ts"
export type { When } from "./internal/durable/repetition.ts"

/**
 * Has a method of this instance called later, or again and again. It replaces any reminder of the same name, except
 * that a builder leaves an equal one that repeats or is due.
 */
export const set: <Payload, Success, Error>(
  name: string,
  ownMethod: ClientMethod<Payload, Success, Error>,
  payload: NoInfer<Payload>,
  when: When
) => Effect.Effect<void, AgentError, Store> = setReminder

/** Removes this instance's reminder of that name, if there is one. */
export const cancel: (name: string) => Effect.Effect<void, AgentError, Store> = cancelReminder

/** Gives this instance's reminders, the next first, with the changes of this call. */
export const list: Effect.Effect<ReadonlyArray<Reminder>, AgentError, Store> = listReminders

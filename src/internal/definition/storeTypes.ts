/** The store as a service, and its error. `Store.ts` publishes these. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as Scope from "effect/Scope"
import type { Blueprint } from "./blueprint.ts"

/** Why state or a message could not be loaded or stored. It is the `cause` of an `AgentError`, or a defect. */
export class StoreError extends Schema.TaggedError<StoreError>("effect-agents/StoreError")("StoreError", {
  detail: Schema.String,
  cause: Schema.optionalKey(Schema.Defect())
}) {
  override get message(): string {
    return this.detail
  }
}

/** An agent of this process, as the stored messages for it reach it. Keys are JSON, and empty for a plain agent. */
export interface Receiver {
  readonly blueprint: Blueprint
  /** It is only the way to the instance's kernel, and may have no methods. */
  readonly clientOf: (key: string) => object
  /** Its option of that name, in milliseconds. */
  readonly drain: number | undefined
  /** Decodes a key, if it is keyed. */
  readonly keyOf?: (key: string) => unknown
  /** Of a plain agent, what its tasks are built from. */
  readonly source?: unknown
  /** Whether it runs that instance. Receivers that have the same function run the same instances. */
  readonly isHere: (key: string) => boolean
  /** Tells the process that runs a key of a message, if that is another. */
  readonly nudge?: (key: string) => void
}

// One definition can be made both plain and keyed, and then both have its name.
export const isPlain = (key: string): boolean => key === ""
export const isKey = (key: string): boolean => key !== ""

export const TypeId = "~effect-agents/Store"

/** What the layers below `durable` need of a store. */
export interface Directory {
  /** Has the agent's messages delivered, until what this gives has run. */
  enrol(receiver: Receiver): Effect.Effect<void>
  /** Looks for the messages of an instance now. */
  wake(address: { readonly agent: string; readonly key: string }): void
}

/** Where agents keep their state, reminders and sends. `Store.layerMemory` and `SqlStore.layer` provide it. */
export class Store extends Context.Service<Store, { readonly [TypeId]: unknown }>()("effect-agents/Store") {}

export const directoryIn = (context: Context.Context<never>): Directory | undefined =>
  Context.getOrUndefined(context, Store)?.[TypeId] as Directory | undefined

/** Has the agents' messages delivered while the scope is open, if the context has a store. */
export const enrol = (
  context: Context.Context<Scope.Scope>,
  receivers: () => ReadonlyArray<Receiver>
): Effect.Effect<void> => {
  const directory = directoryIn(context)
  if (directory === undefined) return Effect.void
  return Effect.uninterruptible(
    Effect.suspend(() => {
      const leavings = receivers().map((receiver) => directory.enrol(receiver))
      return Scope.addFinalizer(
        Context.get(context, Scope.Scope),
        Effect.all(leavings, { concurrency: "unbounded", discard: true })
      )
    })
  )
}

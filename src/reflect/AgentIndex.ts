/**
 * An immutable model of agents and states, which tools can query, merge, save and load without starting an agent.
 *
 * @module
 */
import type * as Effect from "effect/Effect"
import { dual } from "effect/Function"
import type { Any } from "../internal/definition/agentTypes.ts"
import type { AnyKeyed } from "../internal/definition/keyedTypes.ts"
import type { AnyDefinition } from "../internal/durable/stateDefinition.ts"
import * as internal from "./internal/agentIndex.ts"
import type { AgentIndex } from "./internal/agentIndex.ts"
import { readDefinitions } from "./internal/agents.ts"
import { attempt, type IndexError } from "./internal/errors.ts"
import type {
  Agent,
  AnnotationUse,
  Interface,
  Method,
  Parameter,
  State,
  Type,
  TypeDefinition
} from "./internal/indexTypes.ts"
import { formatType } from "./internal/signature.ts"
import { childrenOf } from "./internal/walk.ts"

export type { AgentIndex } from "./internal/agentIndex.ts"
export { IndexError } from "./internal/errors.ts"
export type {
  Agent,
  Annotation,
  AnnotationUse,
  Check,
  Field,
  Interface,
  Method,
  Parameter,
  State,
  Target,
  Type,
  TypeDefinition,
  Value
} from "./internal/indexTypes.ts"

/** A question about one thing, with the index first or piped in. */
type Query<Key, Answer> = {
  (key: Key): (self: AgentIndex) => Answer
  (self: AgentIndex, key: Key): Answer
}

const query = <Key, Answer>(ask: (self: AgentIndex, key: Key) => Answer): Query<Key, Answer> => dual(2, ask)

/**
 * Makes the index of some agents, keyed or not, and definitions of `State`, in any order.
 *
 * ```ts
 * import { Effect, Schema } from "effect"
 * import { Agent, Method } from "effect-agents"
 * import { AgentIndex } from "effect-agents/reflect"
 *
 * class Stock extends Agent.Service<Stock>()("Stock", {
 *   take: Method.make({ payload: { count: Schema.Int }, success: Schema.Boolean })
 * }) {}
 *
 * const index = Effect.runSync(AgentIndex.make([Stock]))
 *
 * console.log(AgentIndex.method(index, "Stock", "take")?.signature) // => Stock.take(count: number): boolean
 * ```
 */
export function make(definitions: Iterable<Any | AnyKeyed | AnyDefinition>): Effect.Effect<AgentIndex, IndexError> {
  return attempt(() => internal.build([readDefinitions(definitions)]))
}

/** Gives the index of all that is in some indexes, and fails if two different agents or states have one name. */
export const merge = (indexes: Iterable<AgentIndex>): Effect.Effect<AgentIndex, IndexError> =>
  attempt(() => internal.build(Array.from(indexes, (index) => internal.sourceOf(index).stored)))

/** Gives the text of an index's JSON file, which is the same for equal indexes. */
export const save = (self: AgentIndex): string => internal.textOf(self)

/**
 * Reads an index from the text or bytes of its file, and runs none of the code that it describes.
 *
 * ```ts
 * import { Effect } from "effect"
 * import { AgentIndex } from "effect-agents/reflect"
 *
 * const newer = AgentIndex.load('{ "format": "effect-agents/index", "version": 99 }')
 *
 * console.log(Effect.runSync(Effect.flip(newer)).reason) // => Newer
 * ```
 */
export const load = (source: string | Uint8Array): Effect.Effect<AgentIndex, IndexError> =>
  attempt(() => internal.load(source))

/** Finds an agent by its name. */
export const agent: Query<string, Agent | undefined> = query((self, name) => internal.namesOf(self).agents.get(name))

/** Finds a method by its agent's name and its own. */
export const method: {
  (agent: string, name: string): (self: AgentIndex) => Method | undefined
  (self: AgentIndex, agent: string, name: string): Method | undefined
} = dual(3, (self: AgentIndex, agent: string, name: string) => internal.namesOf(self).methods.get(agent)?.get(name))

/** Finds a state by its name. */
export const state: Query<string, State | undefined> = query((self, name) => internal.namesOf(self).states.get(name))

/** Finds the definition of a type by its id, which is its name unless different types have that name. */
export const definition: Query<string, TypeDefinition | undefined> = query((self, id) =>
  internal.sourceOf(self).definitions.get(id)
)

/** Gives the definitions of all the types that have this name. */
export const typesNamed: Query<string, ReadonlyArray<TypeDefinition>> = query(
  (self, name) => internal.namesOf(self).types.get(name) ?? []
)

/** Gives the agents that have an interface of this name. */
export const agentsWith: Query<string, ReadonlyArray<Agent>> = query(
  (self, name) => internal.namesOf(self).withInterface.get(name) ?? []
)

/** Gives the methods whose payload, success or error holds, at any depth, a type with this id or name. */
export const methodsUsing: Query<string, ReadonlyArray<Method>> = query((self, type) =>
  internal.typeUsageOf(self)(type)
)

/** Gives the methods that can fail with an error of this id, name or `_tag`. */
export const methodsFailingWith: Query<string, ReadonlyArray<Method>> = query((self, error) =>
  internal.errorUsageOf(self)(error)
)

/** Gives every use of an annotation, from its name or its kind, each with its target. */
export const annotated: Query<string | { readonly key: string }, ReadonlyArray<AnnotationUse>> = query(
  (self, kind) => internal.annotatedOf(self).byName.get(typeof kind === "string" ? kind : kind.key) ?? []
)

/** Gives the annotations on a part of this index together with those inside it; its `annotations` has the first alone. */
export const annotationsIn: Query<
  Agent | Interface | Method | Parameter | State | TypeDefinition,
  ReadonlyArray<AnnotationUse>
> = query((self, part) => {
  const uses = internal.annotatedOf(self).inside.get(part)
  if (uses === undefined) throw new TypeError(`AgentIndex.annotationsIn: "${part.name}" is not a part of this index`)
  return uses
})

/** Gives the types that are written directly inside a type, following no reference and no encoding. */
export const children = (type: Type): ReadonlyArray<Type> => childrenOf(type).map(([, child]) => child)

/** Writes a type as a signature does. */
export const format: Query<Type, string> = query((self, type) => formatType(internal.sourceOf(self).definitions, type))

/** An index itself: the model, with the maps that its look-ups use. */
import * as Equal from "effect/Equal"
import { memoize } from "effect/Function"
import * as Hash from "effect/Hash"
import * as Pipeable from "effect/Pipeable"
import * as Predicate from "effect/Predicate"
import { collectAnnotations } from "./annotated.ts"
import { assemble, inOrder } from "./assemble.ts"
import { append, freeze } from "./data.ts"
import { checkData } from "./extent.ts"
import { read, write } from "./file.ts"
import { link } from "./link.ts"
import type { Agent, Definitions, State, Stored, TypeDefinition } from "./indexTypes.ts"
import { errorUsage, typeUsage } from "./usage.ts"

const TypeId = "~effect-agents/AgentIndex"

/** An immutable model of the definitions of agents and states. */
export interface AgentIndex extends Equal.Equal, Pipeable.Pipeable {
  readonly [TypeId]: typeof TypeId
  /** In the order of their names. */
  readonly agents: ReadonlyArray<Agent>
  /** In the order of their names. */
  readonly states: ReadonlyArray<State>
  /** In the order of their ids. */
  readonly types: ReadonlyArray<TypeDefinition>
}

// Kept beside an index and not in it, so that deep equality sees the model alone.
const sources = new WeakMap<AgentIndex, { readonly stored: Stored; readonly definitions: Definitions }>()

export const sourceOf = (index: AgentIndex) => {
  const source = sources.get(index)
  if (source === undefined) throw new TypeError("Expected an index, from AgentIndex.make, merge or load")
  return source
}

export const textOf = memoize((index: AgentIndex): string => write(sourceOf(index).stored))

const Proto = {
  ...Pipeable.Prototype,
  [TypeId]: TypeId,
  [Equal.symbol](this: AgentIndex, that: unknown): boolean {
    return Predicate.hasProperty(that, TypeId) && textOf(this) === textOf(that as AgentIndex)
  },
  [Hash.symbol](this: AgentIndex): number {
    return Hash.string(this.agents.map(({ name }) => name).join())
  }
}

export const load = (source: string | Uint8Array): AgentIndex => {
  const stored = inOrder(read(source))
  const definitions = new Map(stored.types.map((type) => [type.id, type]))
  const index = freeze(Object.assign(Object.create(Proto), { ...stored, agents: assemble(stored, definitions) }))
  sources.set(index, { stored, definitions })
  return index
}

/** By way of its file, so that no index can be made that would not load back equal, or that shares a user's object. */
export const build = (parts: ReadonlyArray<Stored>): AgentIndex => {
  parts.forEach(checkData)
  return load(write(link(parts)))
}

export const namesOf = memoize((index: AgentIndex) => {
  const withInterface = new Map<string, Array<Agent>>()
  for (const agent of index.agents) {
    for (const name of new Set(agent.interfaces.map((part) => part.name))) append(withInterface, name, agent)
  }
  const types = new Map<string, Array<TypeDefinition>>()
  for (const type of index.types) if (type.name !== undefined) append(types, type.name, type)
  for (const groups of [withInterface, types]) groups.forEach(freeze)
  return {
    agents: new Map(index.agents.map((agent) => [agent.name, agent])),
    methods: new Map(index.agents.map(({ methods, name }) => [name, new Map(methods.map((one) => [one.name, one]))])),
    states: new Map(index.states.map((state) => [state.name, state])),
    withInterface,
    types
  }
})

export const annotatedOf = memoize((index: AgentIndex) => collectAnnotations(index, sourceOf(index).definitions))

const methodsOf = ({ agents }: AgentIndex) => agents.flatMap(({ methods }) => methods)

export const typeUsageOf = memoize((index: AgentIndex) => typeUsage(methodsOf(index), sourceOf(index).definitions))

export const errorUsageOf = memoize((index: AgentIndex) => errorUsage(methodsOf(index), sourceOf(index).definitions))

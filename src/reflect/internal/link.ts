/**
 * Joins agents, states and types into the one form that an index has for them, whatever their order and their earlier ids.
 *
 * Two definitions are the same type when they are written alike and all that they refer to is the same in turn. With
 * recursion that can't be decided from the leaves up, so definitions start in classes by how they are written, and
 * classes split by what their members refer to until none does.
 */
import { referenceKinds } from "./cycles.ts"
import { append, canonical, mapReferences, referencesIn, sortedBy } from "./data.ts"
import { fail } from "./errors.ts"
import type { State, Stored, StoredAgent, TypeDefinition } from "./indexTypes.ts"

/** Numbers the distinct keys in their sorted order. */
const ranked = (keys: ReadonlyArray<string>): { readonly ranks: ReadonlyArray<number>; readonly count: number } => {
  const order = new Map([...new Set(keys)].sort().map((key, rank) => [key, rank]))
  return { ranks: keys.map((key) => order.get(key)!), count: order.size }
}

const classesOf = (types: ReadonlyArray<TypeDefinition>): ReadonlyArray<number> => {
  const positions = new Map(types.map(({ id }, position) => [id, position]))
  const targets = types.map(({ type }) => referencesIn(type).map(({ id }) => positions.get(id)!))
  let classes = ranked(
    types.map((type) => canonical(mapReferences({ ...type, id: "" }, () => ({ id: "", kind: "named" }))))
  )
  while (true) {
    const { count, ranks } = classes
    classes = ranked(targets.map((to, from) => [from, ...to].map((position) => ranks[position]).join()))
    if (classes.count === count) return ranks
  }
}

/** The final id for each present one. */
const idsOf = (types: ReadonlyArray<TypeDefinition>): ReadonlyMap<string, string> => {
  const classes = classesOf(types)
  const namesakes = new Map<string, Array<number>>()
  for (const [rank, type] of new Map(types.map((type, position) => [classes[position]!, type]))) {
    append(namesakes, type.name ?? "Anonymous", rank)
  }
  const ids = new Map<number, string>()
  for (const [name, ranks] of namesakes) {
    let suffix = 0
    for (const rank of ranks.sort((a, b) => a - b)) {
      do suffix++
      while (namesakes.has(`${name}#${suffix}`))
      ids.set(rank, ranks.length === 1 ? name : `${name}#${suffix}`)
    }
  }
  return new Map(types.map(({ id }, position) => [id, ids.get(classes[position]!)!]))
}

const differenceOf = (a: StoredAgent, b: StoredAgent): string | undefined => {
  const [ours, theirs] = [a, b].map(({ methods }) => new Map(methods.map((one) => [one.name, canonical(one)])))
  const method = [...ours!.keys(), ...theirs!.keys()].sort().find((name) => ours!.get(name) !== theirs!.get(name))
  if (method !== undefined) return `the method "${method}"`
  // An agent and its keyed form are one agent.
  const parts = Object.keys({ ...a, ...b }).filter((part) => part !== "key" || (a.key && b.key))
  const part = (parts.sort() as Array<keyof StoredAgent>).find((part) => canonical(a[part]) !== canonical(b[part]))
  return part && `their ${part}`
}

const distinct = (agents: ReadonlyArray<StoredAgent>): ReadonlyArray<StoredAgent> => {
  const byName = new Map<string, StoredAgent>()
  for (const agent of agents) {
    const earlier = byName.get(agent.name)
    const difference = earlier && differenceOf(earlier, agent)
    if (difference !== undefined) {
      fail("Conflict", `Two different agents are named "${agent.name}": they differ in ${difference}`)
    }
    if (earlier?.key === undefined) byName.set(agent.name, agent)
  }
  return sortedBy(byName.values(), ({ name }) => name)
}

/** A state and what has evolved from it are one state. */
const longest = (states: ReadonlyArray<State>): ReadonlyArray<State> => {
  const byName = new Map<string, State>()
  for (const state of states) {
    const earlier = byName.get(state.name) ?? state
    const [short, long] = earlier.versions.length < state.versions.length ? [earlier, state] : [state, earlier]
    const other = short.versions.find((one, position) => canonical(one) !== canonical(long.versions[position]))
    if (other !== undefined) {
      const remedy = "If different agents keep them, give each an index of its own"
      fail(
        "Conflict",
        `Two different states are named "${state.name}": they differ in version ${other.version}. ${remedy}`
      )
    }
    byName.set(state.name, long)
  }
  return sortedBy(byName.values(), ({ name }) => name)
}

export const link = (parts: ReadonlyArray<Stored>): Stored => {
  const apart = parts.map((part, position): Stored => {
    const { types, ...users } = mapReferences(part, ({ id }) => ({ id: `${position} ${id}` }))
    return { ...users, types: types.map((type) => ({ ...type, id: `${position} ${type.id}` })) }
  })
  const all = apart.flatMap(({ types }) => types)
  const ids = idsOf(all)
  const renamed = <A>(data: A): A => mapReferences(data, ({ id }) => ({ id: ids.get(id)! }))
  const types = Array.from(new Map(all.map((type) => [ids.get(type.id)!, type])), ([id, type]) =>
    renamed({ ...type, id })
  )
  const kindOf = referenceKinds(types)
  return {
    agents: distinct(apart.flatMap(({ agents }) => renamed(agents))),
    states: longest(apart.flatMap(({ states }) => renamed(states))),
    types: sortedBy(types, ({ id }) => id).map((type) =>
      mapReferences(type, ({ id }) => ({ kind: kindOf(type.id, id) }))
    )
  }
}

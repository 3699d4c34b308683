/** Which references are recursive. */
import { append, referencesIn } from "./data.ts"
import type { ReferenceType, TypeDefinition } from "./indexTypes.ts"

type Edges = ReadonlyMap<string, ReadonlyArray<string>>

/** The unseen ids that `start` leads to, each after those that it leads to. A chain may be long, so no recursion. */
const postOrder = (start: string, edges: Edges, seen: Set<string>): Array<string> => {
  const order: Array<string> = []
  const path: Array<{ readonly id: string; next: number }> = []
  const enter = (id: string): void => {
    if (!seen.has(id)) path.push({ id, next: 0 })
    seen.add(id)
  }
  enter(start)
  for (let step = path.at(-1); step !== undefined; step = path.at(-1)) {
    const next = edges.get(step.id)?.[step.next++]
    if (next === undefined) order.push(path.pop()!.id)
    else enter(next)
  }
  return order
}

/** Gives the kind of a reference from one definition to another, by Kosaraju's strongly connected components. */
export const referenceKinds = (
  types: ReadonlyArray<TypeDefinition>
): ((from: string, to: string) => ReferenceType["kind"]) => {
  const forward = new Map(types.map(({ id, type }) => [id, referencesIn(type).map((reference) => reference.id)]))
  const backward = new Map<string, Array<string>>()
  for (const [from, targets] of forward) for (const to of targets) append(backward, to, from)
  const finished = new Set<string>()
  const assigned = new Set<string>()
  const roots = new Map<string, string>()
  for (const root of types.flatMap(({ id }) => postOrder(id, forward, finished)).reverse()) {
    for (const id of postOrder(root, backward, assigned)) roots.set(id, root)
  }
  return (from, to) => (roots.get(from) === roots.get(to) ? "recursive" : "named")
}

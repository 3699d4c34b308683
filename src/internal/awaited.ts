/**
 * What an actor waits for when it waits through other fibers.
 *
 * A fiber that is blocked on fibers is the root of a tree, whose leaves are blocked on something else or not at all.
 * Any leaf may hold the actor up. It is surely held up only if all of them are, since Effect does not say whether a
 * join ends with one fiber or with all, and one that fails ends most joins.
 */
import type { AnyFiber } from "./runtime/fiberState.ts"
import { joinedBy } from "./runtime/joins.ts"
import { type Actor, ChildConsumer, Relay, type Wait, waitOf } from "./wait.ts"

/** The live fibers of a tree, its root first. */
export const treeOf = (root: AnyFiber | undefined): ReadonlySet<AnyFiber> => {
  const tree = new Set<AnyFiber>(root && [root])
  for (const fiber of tree) {
    if (waitOf(fiber) !== undefined) continue
    for (const joined of joinedBy(fiber) ?? []) if (joined.pollUnsafe() === undefined) tree.add(joined)
  }
  return tree
}

/** The fibers whose end can leave an actor surely held up. */
export const fibersOf = (actor: Actor): ReadonlySet<AnyFiber> =>
  treeOf(actor instanceof ChildConsumer ? actor.parent.fiber : actor.fiber)

export const waitsIn = (tree: Iterable<AnyFiber>): Array<Wait> => [...tree].flatMap((fiber) => waitOf(fiber) ?? [])

/** Whether an actor is waiting for one of its child fibers just now, and whether for nothing else. */
export const dependenceOn = (child: AnyFiber, actor: Actor): "none" | "partial" | "total" => {
  const tree = treeOf(actor.fiber)
  if (!tree.has(child)) return "none"
  const below = treeOf(child)
  for (const fiber of tree) if (!below.has(fiber) && (waitOf(fiber) ?? !joinedBy(fiber))) return "partial"
  return "total"
}

/** The wait of the actor's own fiber. */
export const ownWait = (actor: Actor): ReadonlyArray<Wait> => (actor.wait === undefined ? [] : [actor.wait])

/** Any one of these may hold the actor up. Those of a child that it does not wait for are not among them. */
export const possibleWaits = (actor: Actor): ReadonlyArray<Wait> => {
  if (actor.wait !== undefined) return [actor.wait]
  if (actor instanceof Relay) return actor.awaitsChild ? [...actor.childWaits!] : []
  return actor.childWaits?.size || actor.mayJoinOthers ? waitsIn(treeOf(actor.fiber)) : []
}

/** A consumer that waits for other fibers may have given its stream to one more, which will pull. */
const mayHaveChangedHands = ({ call, kind, on }: Wait): boolean =>
  kind === "actor" && call !== undefined && on?.wait === undefined && !(on instanceof ChildConsumer)

/** The actor can't move until one of these has ended. There are none if it may move without that. */
export const certainWaits = (actor: Actor): ReadonlyArray<Wait> => {
  if (actor.wait !== undefined) return mayHaveChangedHands(actor.wait) ? [] : [actor.wait]
  if (actor instanceof ChildConsumer) {
    // Its parent may yet interrupt it, as a timeout does.
    const waits = certainWaits(actor.parent)
    return waits.includes(waitOf(actor.fiber!)!) ? waits : []
  }
  const tree = [...treeOf(actor.fiber)]
  const isBlocked = (fiber: AnyFiber): boolean => waitOf(fiber) !== undefined || joinedBy(fiber) !== undefined
  return tree.every(isBlocked) ? waitsIn(tree) : []
}

/** False only if all that the actor may be waiting for is in its `wait` and `childWaits`. */
export const mayWaitForOthers = ({ fiber, mayJoinOthers }: Actor): boolean =>
  mayJoinOthers && fiber !== undefined && (joinedBy(fiber) ?? waitOf(fiber)) !== undefined

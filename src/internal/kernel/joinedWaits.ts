/**
 * What an actor waits for when it waits through other fibers.
 *
 * A fiber that is blocked on fibers is the root of a tree, whose leaves are blocked on something else or not at all.
 * Any leaf may hold the actor up. It is surely held up only if all of them are, since Effect does not say whether a
 * join ends with one fiber or with all, and one that fails ends most joins.
 */
import type { AnyFiber } from "../runtime/fiberState.ts"
import { joinedBy } from "../runtime/joins.ts"
import { type Actor, ChildConsumer, Relay, type Wait, waitOf } from "./wait.ts"

/** The live fibers of some trees, the roots first. It stops at `limit` fibers. */
export const treeOf = (roots: Iterable<AnyFiber>, limit = Infinity): ReadonlySet<AnyFiber> => {
  const tree = new Set(roots)
  for (const fiber of tree) {
    if (waitOf(fiber) !== undefined) continue
    for (const joined of joinedBy(fiber) ?? []) {
      if (tree.size >= limit) return tree
      if (joined.pollUnsafe() === undefined) tree.add(joined)
    }
  }
  return tree
}

export const fibersOf = ({ fiber }: Actor, limit?: number): ReadonlySet<AnyFiber> => treeOf(fiber ? [fiber] : [], limit)

export const waitsIn = (tree: Iterable<AnyFiber>): Array<Wait> => [...tree].flatMap((fiber) => waitOf(fiber) ?? [])

/** Each call of a fan-out asks, so a large one is not walked. */
const mostFibers = 64

/** Whether an actor is waiting for one of its child fibers just now, and whether for nothing else. */
export const dependenceOn = (child: AnyFiber, actor: Actor): "none" | "partial" | "total" => {
  const tree = fibersOf(actor, mostFibers)
  if (tree.size === mostFibers) return "partial"
  if (!tree.has(child)) return "none"
  const below = treeOf([child])
  for (const fiber of tree) if (!below.has(fiber) && (waitOf(fiber) ?? !joinedBy(fiber))) return "partial"
  return "total"
}

/** The wait of the actor's own fiber. */
export const ownWait = (actor: Actor): ReadonlyArray<Wait> => (actor.wait === undefined ? [] : [actor.wait])

/** Any one of these may hold the actor up. Those of a child that it does not wait for are not among them. */
export const possibleWaits = (actor: Actor): ReadonlyArray<Wait> => {
  if (actor.wait !== undefined) return [actor.wait]
  if (actor instanceof Relay) return actor.awaitsChild ? [...actor.childWaits!] : []
  const waits = actor.childWaits?.size || actor.mayJoinOthers ? waitsIn(fibersOf(actor)) : []
  return actor instanceof ChildConsumer ? [...waits, ...possibleWaits(actor.parent)] : waits
}

/** Only a consumer that is itself calling an agent is taken to have kept its stream. */
const mayHaveChangedHands = ({ call, kind, on }: Wait): boolean =>
  kind === "actor" && call !== undefined && on?.wait === undefined

/** The actor can't move until one of these has ended. There are none if it may move without that. */
export const certainWaits = (actor: Actor): ReadonlyArray<Wait> => {
  if (actor.wait !== undefined) return mayHaveChangedHands(actor.wait) ? [] : [actor.wait]
  const tree = [...fibersOf(actor)]
  const isBlocked = (fiber: AnyFiber): boolean => waitOf(fiber) !== undefined || joinedBy(fiber) !== undefined
  return tree.every(isBlocked) ? waitsIn(tree) : []
}

/** False only if all that the actor may be waiting for is in its `wait` and `childWaits`. */
export const mayWaitForOthers = (actor: Actor): boolean =>
  actor.mayJoinOthers && (actor instanceof ChildConsumer || joinedBy(actor.fiber!) !== undefined)

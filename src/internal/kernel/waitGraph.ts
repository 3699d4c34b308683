/**
 * Finds the waits that can never end.
 *
 * An actor that is not waiting on an agent, itself or through the fibers that it joins, is taken to be healthy: it will
 * end some day. The stuck actors are the greatest set in which every member waits for something that can't happen while
 * no member moves. It is found by starting from all waiting actors within reach, and dropping those who could go on
 * until none is left to drop.
 *
 * A plain search for cycles would raise false alarms, since a queued call needs any one task, not all of them. So
 * `heldUp` plays an agent's rules (room, barriers, tasks, method limits) over its mailbox instead.
 *
 * Time limits and pausing are left out: the first only fail a call, and the second is ended from outside.
 */
import { Accepted, Executing, Pending } from "../definition/stage.ts"
import type { CallRecord } from "./call.ts"
import { mayWaitForOthers } from "./joinedWaits.ts"
import type { Kernel } from "./kernel.ts"
import type { Run } from "./run.ts"
import type { Actor, Wait } from "./wait.ts"

/** The waits that are taken to block an actor. */
export type WaitsOf = (actor: Actor) => ReadonlyArray<Wait>

type Actors = ReadonlyMap<Actor, unknown>

/** Why something can't happen: it comes after the queued calls of `through`, and needs one of `actors` to move. */
interface Blame {
  readonly through: ReadonlyArray<CallRecord>
  readonly actors: ReadonlyArray<Actor>
}

interface HeldUp {
  readonly fromFinishing: Map<CallRecord, Blame>
  readonly fromAdmission: Set<CallRecord>
}

const on = (actors: ReadonlyArray<Actor>): Blame | undefined =>
  actors.length === 0 ? undefined : { through: [], actors }

const hostsOf = (runs: ReadonlyArray<Run>): number => new Set(runs.map((run) => run.host)).size

/** The calls of an agent that can't finish while the `stuck` don't move. */
const heldUp = (kernel: Kernel, stuck: Actors): HeldUp => {
  const result: HeldUp = { fromFinishing: new Map(), fromAdmission: new Set() }
  const runs = kernel.running.toArray().filter((run) => stuck.has(run))
  // A closed agent drops its queued calls, whoever is stuck.
  if (runs.length === 0 || (kernel.isClosed && kernel.mailbox.waiting > 0)) return result

  const handlers = runs.filter((run) => run.call !== undefined)
  const anyHandler = on(handlers)
  const noTask =
    kernel.keeper?.isWaiting || kernel.pool.isStarvedBy(hostsOf(handlers), runs.length - handlers.length)
      ? on(runs)
      : on(handlers.filter((run) => run.host.call === kernel.isolated))
  const atMethodLimit = new Map(
    kernel.sites.map((site) => {
      const own = handlers.filter((run) => run.host.call!.site === site)
      return [site, hostsOf(own) >= site.settings.concurrency ? on(own) : undefined]
    })
  )

  let earlier: Blame | undefined, unstarted: Blame | undefined, fence: Blame | undefined, noRoom: Blame | undefined
  let occupied = 0
  const occupants = new Set<ReadonlyArray<Actor>>()
  const whyNotStarted = ({ site }: CallRecord): Blame | undefined =>
    fence ??
    (site.waitsForEarlier ? earlier : site.isMark ? unstarted : undefined) ??
    (site.barrier === "isolated" ? anyHandler : undefined) ??
    (site.isMark ? undefined : (noTask ?? atMethodLimit.get(site)))

  for (let call = kernel.mailbox.first; call !== undefined; call = call.later) {
    let blame: Blame | undefined
    if (call.stage === Executing) blame = call.run !== undefined && stuck.has(call.run) ? on([call.run]) : undefined
    else {
      // Those before it in the line get in first, and the stuck among them keep their room.
      const isShutOut = call.stage === Pending && occupied >= kernel.settings.accepted
      if (isShutOut) result.fromAdmission.add(call)
      const cause = isShutOut ? (noRoom ??= on([...new Set([...occupants].flat())])) : whyNotStarted(call)
      blame = cause && { through: [call, ...cause.through], actors: cause.actors }
      if (!call.site.isMark) unstarted ??= blame
    }
    if (blame === undefined) continue
    result.fromFinishing.set(call, blame)
    earlier ??= blame
    if (call.site.holdsLater) fence ??= blame
    if (call.site.isMark || call.isReentry) continue
    occupied++
    occupants.add(blame.actors)
  }
  return result
}

/** The one actor that a wait depends on, if it is that simple. */
const soleTarget = (wait: Wait): Actor | undefined => wait.on ?? wait.call?.run

/** Says why a wait can't end. What it learns of an agent is kept, so it is made anew when `stuck` has changed. */
const judge = (stuck: Actors): ((wait: Wait) => Blame | undefined) => {
  const known = new Map<Kernel, HeldUp>()
  return (wait) => {
    const target = soleTarget(wait)
    if (target !== undefined) return stuck.has(target) ? on([target]) : undefined
    let held = known.get(wait.kernel)
    if (held === undefined) known.set(wait.kernel, (held = heldUp(wait.kernel, stuck)))
    if (wait.call === undefined) {
      for (const [call, blame] of held.fromFinishing) if (!call.site.isMark) return blame
      return undefined
    }
    return wait.until > Accepted || held.fromAdmission.has(wait.call) ? held.fromFinishing.get(wait.call) : undefined
  }
}

/** The waiting actors that these waits could depend on, the nearest first, with their waits. */
const withinReach = (starts: ReadonlyArray<Wait>, waitsOf: WaitsOf): Map<Actor, ReadonlyArray<Wait>> => {
  const actors = new Map<Actor, ReadonlyArray<Wait>>()
  const visited = new Set<Kernel | Actor>()
  const visit = (wait: Wait): void => {
    const target = soleTarget(wait)
    if (target === undefined && visited.has(wait.kernel)) return
    if (target === undefined) visited.add(wait.kernel)
    for (const actor of target === undefined ? wait.kernel.running.toArray() : [target]) {
      const waits = visited.has(actor) ? [] : waitsOf(actor)
      visited.add(actor)
      if (waits.length > 0) actors.set(actor, waits)
    }
  }
  starts.forEach(visit)
  for (const waits of actors.values()) waits.forEach(visit)
  return actors
}

/** One of a cycle's names, with the id and the agent of its call if it has one here. */
export interface Link {
  readonly name: string
  readonly id: number | undefined
  readonly agent: string | undefined
}

const linkOf = (name: string, call: CallRecord | undefined): Link => ({ name, id: call?.id, agent: call?.agent })

/** An actor, and a wait that holds it up. That can be the wait of any fiber that it joins. */
export interface Edge {
  readonly actor: Actor
  readonly wait: Wait
}

export const latestFirst = (a: Edge, b: Edge): number => b.wait.order - a.wait.order

export interface Cycle {
  /** Starts with the one that was asked about. */
  readonly edges: ReadonlyArray<Edge>
  /** The calls, each waiting for the next. */
  readonly names: ReadonlyArray<string>
  readonly links: ReadonlyArray<Link>
}

/** The actors within reach of some waits who can never move, if it takes `some` or `every` wait to hold one up. */
export class Stuck {
  private readonly members: Map<Actor, ReadonlyArray<Wait>>
  private blameFor: (wait: Wait) => Blame | undefined

  constructor(starts: ReadonlyArray<Wait>, waitsOf: WaitsOf, rule: "some" | "every") {
    const members = (this.members = withinReach(starts, waitsOf))
    let size: number
    do {
      size = members.size
      this.blameFor = judge(members)
      // The farthest first, so that a chain with a healthy end comes apart in one round.
      for (const [actor, waits] of [...members].reverse()) if (!waits[rule](this.blameFor)) members.delete(actor)
    } while (size !== members.size)
  }

  get actors(): Array<Actor> {
    return [...this.members.keys()]
  }

  /** The latest first. */
  get edges(): Array<Edge> {
    return this.actors.flatMap((actor) => this.edgesOf(actor)).sort(latestFirst)
  }

  get waits(): Array<Wait> {
    return [...this.members.values()].flat()
  }

  /** The shortest, if there is one. */
  cycleThrough(start: Edge): Cycle | undefined {
    if (!this.members.has(start.actor)) return undefined
    const reachedBy = new Map<Actor, Edge>()
    const queue = [start]
    for (const edge of queue) {
      const blamed = this.blameFor(edge.wait)?.actors ?? []
      if (blamed.includes(start.actor)) return this.cycleOf(edge, reachedBy)
      for (const actor of blamed) {
        if (reachedBy.has(actor)) continue
        reachedBy.set(actor, edge)
        for (const next of this.edgesOf(actor)) queue.push(next)
      }
    }
    return undefined
  }

  private edgesOf(actor: Actor): Array<Edge> {
    return (this.members.get(actor) ?? []).flatMap((wait) => (this.blameFor(wait) ? { actor, wait } : []))
  }

  private cycleOf(last: Edge, reachedBy: ReadonlyMap<Actor, Edge>): Cycle {
    const edges: Array<Edge> = []
    for (let edge: Edge | undefined = last; edge !== undefined; edge = reachedBy.get(edge.actor)) edges.push(edge)
    edges.reverse()
    const links = edges.flatMap(({ actor, wait }) => {
      const { call, label } = actor as Partial<Run>
      const { through } = this.blameFor(wait)!
      const queued = through.flatMap((each) => (each.site.isMark ? [] : linkOf(each.toString(), each)))
      return label === undefined ? queued : [linkOf(label, call), ...queued]
    })
    return { edges, names: links.map(({ name }) => name), links }
  }
}

/** Whether an agent's queue moves on as long as any one of its handlers does. */
const isPlain = (kernel: Kernel): boolean =>
  kernel.mailbox.barriers === 0 &&
  kernel.isolated === undefined &&
  kernel.pool.isPlain &&
  kernel.running.size === kernel.pool.leases &&
  // Or else the other handlers could fill the mailbox by themselves.
  kernel.running.size <= kernel.settings.accepted &&
  kernel.running.head?.host === kernel.running.head &&
  kernel.sites.every((site) => site.settings.concurrency === Infinity)

/**
 * A short cut that allocates nothing: follows one line of waits, and is true if that is enough to reach a healthy
 * actor. Nearly every wait is cleared here.
 */
export const surelyEnds = (start: Wait): boolean => {
  let wait = start
  for (let hops = 0; hops < 32; hops++) {
    let actor = soleTarget(wait)
    if (actor === undefined) {
      if (wait.kernel.running.size === 0) return true
      if (wait.call === undefined || !isPlain(wait.kernel)) return false
      actor = wait.kernel.running.head!
    }
    const children = actor.wait === undefined ? (actor.childWaits?.size ?? 0) : 0
    if (children > 1 || mayWaitForOthers(actor)) return false
    const next = children === 0 ? actor.wait : actor.childWaits!.values().next().value
    if (next === undefined) return true
    if (next === start) return false
    wait = next
  }
  return false
}

/** Reads every agent's counters, a slice at a time. It never walks a mailbox, so a long one costs no more. */
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import { Completion } from "../../internal/definition/callTypes.ts"
import type { Kernel } from "../../internal/kernel/index.ts"
import { keyOf, liveCalls } from "./calls.ts"
import { isLocked } from "./control.ts"
import { Edges } from "./edges.ts"
import type { Group, Member } from "./group.ts"
import { instancesPerTurn, type Observatory } from "./observatory.ts"
import type { AgentView, Census, InstanceView } from "./protocol.ts"
import { heardInstances } from "./sampler.ts"

const shownInstances = 10
/** How long a definition is still listed after its last instance has closed. */
const lingerMillis = 60_000

const loadOf = ({ abandoned, mailbox }: Kernel): number =>
  mailbox.pending + mailbox.queued + mailbox.executing + abandoned

const isBusier = (a: Member, b: Member): boolean =>
  (loadOf(a.kernel) - loadOf(b.kernel) || a.lately - b.lately || a.kernel.released - b.kernel.released) > 0

/** Finds the one instance that is stuck among many that are only busy. */
const hasOlderCall = (a: Member, b: Member): boolean =>
  (a.kernel.mailbox.first?.id ?? Infinity) < (b.kernel.mailbox.first?.id ?? Infinity)

const rank = (best: Array<Member>, member: Member, limit: number, isBefore = isBusier): void => {
  let place = best.length
  while (place > 0 && isBefore(member, best[place - 1]!)) place--
  if (place === limit) return
  best.splice(place, 0, member)
  if (best.length > limit) best.pop()
}

const finite = (limit: number): number | null => (limit === Infinity ? null : limit)

const instanceView = (observatory: Observatory, member: Member, seconds: number | undefined): InstanceView => {
  const { kernel } = member
  const { mailbox, settings } = kernel
  const id = member.identify()
  observatory.name(member)
  return {
    id,
    key: observatory.policy.payloads ? keyOf(kernel) : null,
    pending: mailbox.pending,
    queued: mailbox.queued,
    executing: mailbox.executing,
    released: kernel.released,
    held: kernel.aside?.heldCalls ?? 0,
    abandoned: kernel.abandoned,
    occupied: mailbox.occupied,
    rate: seconds === undefined ? null : member.lately / seconds,
    isPaused: kernel.isPaused,
    isClosing: kernel.phase !== "open",
    isLocked: isLocked(kernel, observatory.policy),
    limits: {
      concurrency: finite(kernel.pool.concurrency),
      accepted: finite(settings.accepted),
      pending: finite(settings.pending),
      released: finite(settings.released),
      expiration: finite(settings.expiration),
      runTimeout: finite(settings.runTimeout)
    }
  }
}

const longest = (members: ReadonlyArray<Member>): { longestWait: number; longestRun: number } => {
  const ages = { longestWait: 0, longestRun: 0 }
  for (const { kernel } of members) {
    const now = kernel.clock.currentTimeMillisUnsafe()
    for (const { created, isReleased, site, started } of liveCalls(kernel, 4)) {
      if (started === undefined) ages.longestWait = Math.max(ages.longestWait, now - created)
      else if (!site.member.method.stream && !isReleased) ages.longestRun = Math.max(ages.longestRun, now - started)
    }
  }
  return ages
}

/** One group's count, which may take several turns. */
class Tally {
  readonly sums = { pending: 0, queued: 0, executing: 0, released: 0, held: 0, abandoned: 0, paused: 0 }
  readonly busiest: Array<Member> = []
  readonly oldest: Array<Member> = []
  readonly paused: Array<Member> = []
  readonly active: Array<Member> = []

  add(member: Member): void {
    const { sums } = this
    const { abandoned, aside, isPaused, mailbox } = member.kernel
    sums.pending += mailbox.pending
    sums.queued += mailbox.queued
    sums.executing += mailbox.executing
    sums.released += aside?.releasedCalls ?? 0
    sums.held += aside?.heldCalls ?? 0
    sums.abandoned += abandoned
    if (isPaused) sums.paused++
    if (isPaused) rank(this.paused, member, shownInstances)
    rank(this.busiest, member, shownInstances)
    if (!mailbox.isIdle) rank(this.oldest, member, shownInstances / 2, hasOlderCall)
    if (this.active.length < heardInstances && (member.lately > 0 || !mailbox.isIdle)) this.active.push(member)
  }
}

const agentView = (observatory: Observatory, group: Group, tally: Tally, seconds: number | undefined): AgentView => {
  const { lately, members, sampler } = group
  const isLive = ({ kernel }: Member): boolean => members.has(kernel)
  group.lately = 0
  group.busiest = [...new Set([...tally.busiest, ...tally.oldest, ...tally.paused])].filter(isLive)
  const chosen = members.size <= heardInstances ? [...members.values()] : [...group.busiest, ...tally.active]
  sampler.choose(new Set(chosen.filter(isLive).map(({ kernel }) => kernel)))
  const { heard, ...times } = sampler.report()
  return {
    name: group.name,
    isKeyed: group.isKeyed,
    instances: members.size,
    ...tally.sums,
    busiest: group.busiest.map((member) => instanceView(observatory, member, seconds)),
    totals: Object.fromEntries(
      group.totals.flatMap((total, i) => (total > 0 ? [[Completion.literals[i], total]] : []))
    ),
    rate: seconds === undefined ? null : lately / seconds,
    ...times,
    ...longest(group.busiest),
    isSampled: seconds !== undefined && heard < lately
  }
}

/** `since` is the time of the census before, which the first lacks: it has no rates. */
export const takeCensus = Effect.fnUntraced(function* (
  observatory: Observatory,
  since: number | undefined
): Effect.fn.Return<Census> {
  const at = yield* Clock.currentTimeMillis
  const seconds = since === undefined || at <= since ? undefined : (at - since) / 1000
  const edges = new Edges()
  const agents: Array<AgentView> = []
  let read = 0
  for (const group of observatory.groups.values()) {
    group.emptySince = group.members.size > 0 || group.lately > 0 ? undefined : (group.emptySince ?? at)
    if (at - (group.emptySince ?? at) > lingerMillis) {
      observatory.groups.delete(group.name)
      continue
    }
    const tally = new Tally()
    // Instances that are made meanwhile are met too, so a flood of them could keep this going.
    let left = 2 * group.members.size
    for (const member of group.members.values()) {
      if (left-- === 0) break
      group.read(member)
      tally.add(member)
      edges.add(member.kernel)
      if (++read % instancesPerTurn === 0) yield* Effect.yieldNow
    }
    agents.push(agentView(observatory, group, tally, seconds))
  }
  return {
    at,
    agents,
    edges: edges.finish((call) => observatory.follow(call)),
    store: observatory.stores.count(seconds)
  }
})

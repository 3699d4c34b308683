/** One answer to a viewer: the latest census, and the calls that the viewer has asked to see. */
import { type CallRecord, watching } from "../../internal/kernel/index.ts"
import { liveCalls, releasedCalls, viewOf } from "./calls.ts"
import type { Group } from "./group.ts"
import type { Observatory } from "./observatory.ts"
import type { CallDetail, CallView, Snapshot, Stored } from "./protocol.ts"
import type { Settings } from "./settings.ts"
import { storedView } from "./stored.ts"
import type { Seen } from "./watch.ts"

const shownCalls = 60

/** Takes from each list in turn, so that no busy agent crowds out the others. */
const interleave = <A>(lists: ReadonlyArray<ReadonlyArray<A>>, limit: number): Array<A> => {
  const taken: Array<A> = []
  for (let i = 0; taken.length < limit && lists.some((list) => i < list.length); i++) {
    taken.push(...lists.flatMap((list) => list[i] ?? []))
  }
  return taken.slice(0, limit)
}

const oldest = (groups: ReadonlyArray<Group>, callsIn: typeof liveCalls, limit: number): Array<CallRecord> => {
  const each = Math.ceil(limit / groups.length)
  const lists = groups
    .map(({ busiest }) => busiest.flatMap(({ kernel }) => callsIn(kernel, each)).sort((a, b) => a.id - b.id))
    .filter((calls) => calls.length > 0)
  return interleave(
    lists.sort((a, b) => a[0]!.id - b[0]!.id),
    limit
  ).sort((a, b) => a.id - b.id)
}

/** Subscriptions are the oldest calls of all, so they come last, and take little room from the others. */
const live = (observatory: Observatory, groups: ReadonlyArray<Group>, limit: number): Array<CallView> => {
  const released = oldest(groups, releasedCalls, limit)
  const others = oldest(groups, liveCalls, limit - Math.min(released.length, limit / 4))
  const calls = [...others, ...released].slice(0, limit)
  for (const call of calls) observatory.follow(call)
  return calls.map(viewOf)
}

const latestFirst = (a: CallView, b: CallView): number => b.finished! - a.finished! || b.id - a.id

const finished = (groups: ReadonlyArray<Group>, keep: (call: CallDetail) => boolean, limit: number) => {
  const lists = groups.map((group) => group.kept().filter(keep).sort(latestFirst)).filter((calls) => calls.length > 0)
  const calls = interleave(
    lists.sort((a, b) => latestFirst(a[0]!, b[0]!)),
    limit
  ).sort(latestFirst)
  return calls.map((call): CallDetail => ({ ...call, texts: null }))
}

const callsOf = (observatory: Observatory, query: URLSearchParams): Array<CallView> => {
  const [agent, filter] = [query.get("agent"), query.get("filter")?.toLowerCase() ?? ""]
  const groups = [...observatory.groups.values()].filter(({ name }) =>
    agent === null ? name.toLowerCase().includes(filter) : name === agent
  )
  switch (query.get("show")) {
    case "live":
      return live(observatory, groups, shownCalls)
    case "finished":
      return finished(groups, () => true, shownCalls)
    case "failed":
      return finished(groups, ({ outcome }) => outcome !== "success", shownCalls)
    default: {
      const calls = live(observatory, groups, shownCalls / 5)
      return [...calls, ...finished(groups, () => true, shownCalls - calls.length)]
    }
  }
}

const storedOf = ({ groups, policy, stores }: Observatory, query: URLSearchParams): Stored | null => {
  const agent = query.get("agent")
  if (agent === null && !query.has("store")) return null
  const members = (agent === null ? undefined : groups.get(agent)?.busiest) ?? []
  const instances = members.flatMap((member) => storedView(member, policy) ?? [])
  return { agent, instances, waiting: stores.waiting(agent), setAside: stores.setAside(agent) }
}

export const snapshotOf = (
  process: string,
  seen: Seen,
  query: URLSearchParams,
  { control, payloads }: Settings
): Snapshot => ({
  process,
  now: seen.now,
  nextIn: seen.nextAt - seen.now,
  control: control !== undefined,
  payloads,
  census: seen.census,
  calls: callsOf(seen.observatory, query),
  call: (query.has("call") && seen.observatory.detail(Number(query.get("call")))) || null,
  stored: storedOf(seen.observatory, query),
  deadlock: watching.registry.deadlock ?? null,
  deadlocks: watching.registry.deadlocks
})

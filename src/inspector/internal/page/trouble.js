/** What is wrong with an agent, and the order that puts it first. */
/** @import { AgentView, InstanceView, Snapshot } from "../protocol.ts" */
/** @import { History, Point } from "./history.js" */
import { count, duration, plural } from "./format.js"
import { latest } from "./history.js"
import { setAsideText } from "./store.js"

/**
 * @typedef {{ level: "bad" | "warn" | "", text: string }} Badge
 * @typedef {{ agent: AgentView, points: Array<Point>, badges: Array<Badge>, rank: number }} Row
 */

const recentMillis = 15_000
const slowMillis = 10_000
const deadlockMillis = 300_000

const losses = { CapacityExceeded: "refused", Expired: "expired", TimedOut: "timed out", Failed: "failed" }

/** @param {InstanceView} instance */
export const isFull = ({ limits, occupied, pending }) => pending > 0 || occupied >= (limits.accepted ?? Infinity)

/** @type {(agent: AgentView, points: Array<Point>, snapshot: Snapshot) => Array<Badge>} */
const badgesOf = (agent, points, { census: { store }, deadlock, now }) => {
  const recent = latest(points, recentMillis)
  const badges = []
  const add = (level, applies, text) => applies && badges.push({ level, text })
  if (deadlock !== null && now - deadlock.at < deadlockMillis) {
    const isIn = deadlock.links.some((link) => link.agent === agent.name)
    add("bad", isIn, deadlock.isBroken ? "deadlock" : "possible deadlock")
  }
  for (const [completion, word] of Object.entries(losses)) {
    const lost = (agent.totals[completion] ?? 0) - (recent[0].totals[completion] ?? 0)
    add("bad", lost > 0, `${count(lost)} ${word}`)
  }
  const defects = recent.reduce((sum, point) => sum + point.defects, 0)
  add("bad", defects > 0, plural(defects, "defect"))
  const setAside = store !== null && setAsideText(store, agent.name)
  add("bad", setAside, setAside)
  add("warn", agent.paused > 0, agent.instances > 1 ? `${count(agent.paused)} paused` : "paused")
  add("warn", agent.pending > 0, "full")
  add("warn", agent.abandoned > 0, `${count(agent.abandoned)} abandoned`)
  if (agent.longestRun >= slowMillis) add("warn", true, `running ${duration(agent.longestRun)}`)
  else add("warn", agent.longestWait >= slowMillis, `waiting ${duration(agent.longestWait)}`)
  add("", agent.released > 0, `${count(agent.released)} released`)
  add("", !agent.isKeyed && agent.busiest.some(({ isClosing }) => isClosing), "closing")
  add("", !agent.isKeyed && agent.instances === 0, "closed")
  return badges
}

/** The rank is coarse and looks back a while, so that rows seldom change places. */
const rankOf = (badges, points) => {
  if (badges[0]?.level === "bad") return 0
  if (badges[0]?.level === "warn") return 1
  return points.some(({ load, rate }) => load > 0 || rate > 0) ? 2 : 3
}

const names = new Intl.Collator("en", { numeric: true })

/** @type {(snapshot: Snapshot, history: History) => Array<Row>} */
export const assess = (snapshot, history) =>
  snapshot.census.agents
    .map((agent) => {
      const points = history.points.get(agent.name) ?? []
      const badges = badgesOf(agent, points, snapshot)
      return { agent, points, badges, rank: rankOf(badges, points) }
    })
    .sort((a, b) => a.rank - b.rank || names.compare(a.agent.name, b.agent.name))

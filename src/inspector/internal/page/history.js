/** The last minute, as this page has seen it. A history is never changed, so a frozen page can keep one. */
/** @import { AgentView, Census, Edge } from "../protocol.ts" */

/**
 * @typedef {Pick<AgentView, "rate" | "wait" | "run" | "totals" | "defects" | "isSampled">} Measures
 * @typedef {Measures & { at: number, load: number }} Point
 * @typedef {{ at: number, points: Map<string, Array<Point>>, edges: Array<Edge & { at: number }> }} History
 */

const windowMillis = 60_000
/** An edge outlasts its waits, so that the graph holds still while they come and go. */
const edgeMillis = 15_000

/** @type {History} */
export const empty = { at: 0, points: new Map(), edges: [] }

/** @type {(history: History, census: Census) => History} */
export const record = (history, { agents, at, edges }) => {
  if (at === history.at) return history
  const points = new Map()
  for (const { defects, executing, isSampled, name, pending, queued, rate, run, totals, wait } of agents) {
    const earlier = (history.points.get(name) ?? []).filter((point) => point.at < at && at - point.at < windowMillis)
    const load = pending + queued + executing
    points.set(name, [...earlier, { at, load, rate, wait, run, totals, defects, isSampled }])
  }
  const isOver = (old) => !edges.some(({ from, to }) => from === old.from && to === old.to)
  const fading = history.edges.filter((edge) => at - edge.at < edgeMillis && isOver(edge))
  return { at, points, edges: [...edges.map((edge) => ({ ...edge, at })), ...fading] }
}

/** @type {(points: Array<Point>, millis: number) => Array<Point>} */
export const latest = (points, millis) => points.filter(({ at }) => points[points.length - 1].at - at <= millis)

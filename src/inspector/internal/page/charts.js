/** The small charts. They are SVG, since the page's policy allows no inline style. */
/** @import { InstanceView } from "../protocol.ts" */
/** @import { Point } from "./history.js" */
import { h } from "./dom.js"
import { limit } from "./format.js"

import { isFull } from "./trouble.js"

export const percent = (share) => `${(100 * share).toFixed(2)}%`

/** @type {Record<string, (point: Point) => number | null>} */
export const series = {
  load: ({ load }) => load,
  rate: ({ rate }) => rate,
  wait: ({ wait }) => wait?.median ?? null,
  run: ({ run }) => run?.median ?? null
}

export const peak = (points, valueOf) => Math.max(0, ...points.map((point) => valueOf(point) ?? 0))

export const last = (points, valueOf) => points.map(valueOf).findLast((value) => value !== null) ?? null

/** Up to the last minute, from zero to its own peak. The line breaks where nothing was measured. */
export const sparkline = (points, name) => {
  const top = peak(points, series[name]) || 1
  const end = points.at(-1).at
  const span = Math.max(10_000, end - points[0].at)
  const stretches = []
  let previous = -Infinity
  for (const point of points) {
    const value = series[name](point)
    if (value === null) continue
    if (point.at - previous > 5000) stretches.push([])
    previous = point.at
    stretches.at(-1).push([100 - (100 * (end - point.at)) / span, 19 - (17 * value) / top].map((n) => n.toFixed(1)))
  }
  const line = stretches.map((xys) => `M${xys[0]}L${xys.join(" ")}`).join("")
  const area = stretches.map((xys) => `M${xys[0][0]},20L${xys.join(" ")}V20Z`).join("")
  return h(
    `svg.spark.${name}`,
    { viewBox: "0 0 100 20", preserveAspectRatio: "none", "aria-hidden": true },
    h("path.area", { d: area }),
    h("path.line", { d: line })
  )
}

/** Executing and Accepted calls against `accepted`, and beyond the mark the Pending ones against `pending`. */
export const mailbox = (/** @type {InstanceView} */ instance) => {
  const { limits, occupied, pending, queued } = instance
  const room = 0.74
  // With no limit the bar only hints at the size, and is never full.
  const fill = (calls, bound) => (calls === 0 ? 0 : Math.max(0.04, Math.min(1, calls / (bound ?? calls + 1000))))
  const taken = room * fill(occupied, limits.accepted)
  const running = occupied === queued ? 0 : Math.max(0.02, (taken * (occupied - queued)) / occupied)
  const bar = (kind, x, width) => h(`rect.${kind}`, { x: percent(x), width: percent(width), height: "100%" })
  return h(
    "span.mailbox",
    { title: `${occupied} of ${limit(limits.accepted)} accepted, ${pending} of ${limit(limits.pending)} pending` },
    h(
      "svg",
      { "aria-hidden": true },
      bar("track", 0, room),
      bar("Accepted", 0, taken),
      bar("Executing", 0, running),
      limits.pending !== 0 && bar("track", room + 0.02, 0.24),
      bar("Pending", room + 0.02, 0.24 * fill(pending, limits.pending))
    ),
    h(
      isFull(instance) ? "span.warn" : "span",
      {},
      limit(occupied),
      h("small", {}, `/${limit(limits.accepted)}`),
      pending > 0 && ` +${limit(pending)}`
    )
  )
}

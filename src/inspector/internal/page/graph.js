/** Who waits for whom, with the latest deadlock drawn on it. */
/** @import { Snapshot } from "../protocol.ts" */
/** @import { History } from "./history.js" */
/** @import { Row } from "./trouble.js" */
import { does, h } from "./dom.js"
import { clock, count, duration, plural, shorten } from "./format.js"
import { layOut } from "./graphLayout.js"
import { body, callLink, heading, nothing } from "./parts.js"

const shownEdges = 40
/** A graph this small is seen whole, so it is better that it holds still. */
const fewEdges = 8
const node = { width: 124, height: 38 }
const pitch = { x: 190, y: 66 }
const margin = { x: 14, y: 22 }

/** From each agent of the cycle to the next. A queued call and the handler that it waits for are in the same one. */
const cycleEdges = (deadlock) => {
  const agents = (deadlock?.links ?? []).map(({ agent, name }) => agent ?? name.replace(/\.[^.]*$/, ""))
  const edges = agents.map((from, i) => ({ from, to: agents[(i + 1) % agents.length] }))
  const between = edges.filter(({ from, to }) => from !== to)
  return between.length > 0 ? between : edges.slice(0, 1)
}

const edgesOf = ({ deadlock }, history, matters) => {
  const edges = new Map()
  const add = (edge, more) => {
    const key = JSON.stringify([edge.from, edge.to])
    edges.set(key, { ...edges.get(key), ...edge, ...more })
  }
  for (const edge of cycleEdges(deadlock)) add(edge, { isCycle: true })
  const byName = (a, b) => a.from.localeCompare(b.from) || a.to.localeCompare(b.to)
  for (const edge of history.edges.toSorted(byName)) add(edge, { isLive: edge.at === history.at })
  return [...edges.values()].filter(({ from, isCycle, to }) => isCycle || matters(from) || matters(to))
}

/** @param {Array<Row>} rows */
const troubleFirst = (edges, rows) => {
  if (edges.length <= fewEdges) return edges
  const ranks = new Map(rows.map(({ agent, rank }) => [agent.name, rank]))
  const rankOf = ({ from, isCycle, to }) => (isCycle ? -1 : Math.min(2, ranks.get(from) ?? 2, ranks.get(to) ?? 2))
  return edges.toSorted((a, b) => rankOf(a) - rankOf(b))
}

/** An edge's path, and the place for its label. */
const route = (a, b) => {
  const [middle, centre] = [node.height / 2, node.width / 2]
  if (a === b) return { d: `M${a.x + centre + 16},${a.y}c6,-20 -38,-20 -32,-1`, x: a.x + centre + 28, y: a.y - 6 }
  if (b.x <= a.x) {
    const [from, to] = [a, b].map(({ x, y }) => ({ x: x + centre, y: y + node.height }))
    const low = Math.max(from.y, to.y) + 24
    const d = `M${from.x},${from.y}C${from.x},${low} ${to.x + 14},${low} ${to.x},${to.y + 1}`
    return { d, x: (from.x + to.x) / 2, y: low - 2 }
  }
  const from = { x: a.x + node.width, y: a.y + middle }
  const to = { x: b.x - 1, y: b.y + middle }
  // One that skips a column goes over the nodes between.
  const lift = b.x - a.x > pitch.x && a.y === b.y ? 44 : 0
  const d = `M${from.x},${from.y}C${from.x + 30},${from.y - lift} ${to.x - 30},${to.y - lift} ${to.x},${to.y}`
  return { d, x: (from.x + to.x) / 2, y: (from.y + to.y) / 2 - 0.75 * lift + 4 }
}

const drawEdge = (edge, at) => {
  const { d, x, y } = route(at(edge.from), at(edge.to))
  const kind = edge.isCycle ? "cycle" : edge.isLive ? "live" : "past"
  const now = edge.isLive
    ? `${plural(edge.count, "handler")} of ${edge.from} waiting for ${edge.to}`
    : "Not waiting now"
  return h(
    `g.edge.${kind}`,
    edge.isLive && edge.call !== null ? does("call", edge.call) : {},
    h("title", {}, now),
    h("path.target", { d }),
    h("path", { d, "marker-end": `url(#arrow-${kind})` }),
    edge.isLive && h("text", { x, y }, count(edge.count))
  )
}

/** @param {Row | undefined} row */
const drawNode = (name, { x, y }, row, isSelected) => {
  const { executing = 0, pending = 0, queued = 0 } = row?.agent ?? {}
  const summary = row?.agent.instances
    ? `${count(executing)} run · ${count(queued + pending)} wait`
    : "not running here"
  return h(
    `g.node.${row?.badges[0]?.level ?? ""}`,
    { ...does("agent", name), transform: `translate(${x},${y})`, "aria-current": isSelected },
    h("title", {}, name),
    h("rect", { ...node, rx: 6 }),
    h("text.name", { x: node.width / 2, y: 16 }, shorten(name, 14)),
    h("text.load", { x: node.width / 2, y: 30 }, summary)
  )
}

const arrow = (kind) =>
  h(
    `marker.${kind}`,
    {
      id: `arrow-${kind}`,
      markerUnits: "userSpaceOnUse",
      markerWidth: 9,
      markerHeight: 9,
      refX: 8,
      refY: 4.5,
      orient: "auto"
    },
    h("path", { d: "M0,0L9,4.5L0,9Z" })
  )

const draw = (edges, rows, selected) => {
  const corners = new Map()
  for (const [name, { column, row }] of layOut(edges)) {
    corners.set(name, { x: margin.x + column * pitch.x, y: margin.y + row * pitch.y })
  }
  const width = Math.max(...[...corners.values()].map(({ x }) => x)) + node.width + margin.x
  const height = Math.max(...[...corners.values()].map(({ y }) => y)) + node.height + margin.y + 4
  const label = edges.map(({ from, to }) => `${from} waits for ${to}`).join(". ")
  return h(
    // A wide one scrolls, since it could not be read if it shrank.
    width < 600 ? "svg.graph.shrinks" : "svg.graph",
    { width, height, viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label },
    ["live", "past", "cycle"].map(arrow),
    edges.map((edge) => drawEdge(edge, (name) => corners.get(name))),
    [...corners].map(([name, at]) =>
      drawNode(
        name,
        at,
        rows.find(({ agent }) => agent.name === name),
        name === selected
      )
    )
  )
}

/** @param {Snapshot} snapshot */
const story = ({ deadlock, deadlocks, now }) =>
  deadlock &&
  h(
    "div.deadlock",
    {},
    h("strong", {}, deadlock.isBroken ? "Deadlock broken" : "Possible deadlock, not broken,"),
    ` at ${clock(deadlock.at)}, ${duration(now - deadlock.at)} ago`,
    deadlocks > 1 && ` (${count(deadlocks)} in all)`,
    h(
      "p",
      {},
      deadlock.links
        .slice(0, shownEdges)
        .map((link) => [
          callLink(link),
          link.id !== undefined && link.id === deadlock.victim && h("strong", {}, " failed"),
          " → "
        ]),
      deadlock.links.length > shownEdges ? "…" : "back to the first"
    )
  )

/** @type {(snapshot: Snapshot, history: History, rows: Array<Row>, choice: { agent?: string, filter: string }) => Array<Element>} */
export const waitsPane = (snapshot, history, rows, { agent, filter }) => {
  const edges = edgesOf(snapshot, history, (name) => name.toLowerCase().includes(filter.toLowerCase()))
  const more = edges.length - shownEdges
  return [
    heading("Who waits for whom", more > 0 && h("small", {}, `${more} more: filter to see them`)),
    body(
      story(snapshot),
      edges.length > 0
        ? draw(troubleFirst(edges, rows).slice(0, shownEdges), rows, agent)
        : nothing("No handler is waiting for an agent", "There has been no deadlock.")
    )
  ]
}

/** Live and recent calls on one time axis. */
/** @import { CallView, Snapshot } from "../protocol.ts" */
import { percent } from "./charts.js"
import { does, h } from "./dom.js"
import { duration } from "./format.js"
import { badge, body, columns, heading, nothing, row, spansOf, stateOf, tailOf } from "./parts.js"

const tabs = { all: "All", live: "Live", finished: "Finished", failed: "Failed" }
/** @type {Record<string, (call: CallView) => boolean>} */
const belongs = {
  all: () => true,
  live: ({ isAbandoned, outcome }) => outcome === null || isAbandoned,
  finished: ({ outcome }) => outcome !== null,
  failed: ({ outcome }) => outcome !== null && outcome !== "success"
}
const windows = [1000, 2000, 5000, 10_000, 30_000, 60_000]

/** @type {(call: CallView, now: number, span: number) => Element} */
const bars = (call, now, span) => {
  const place = (at) => Math.min(0.99, Math.max(0, 1 - (now - at) / span))
  const spans = spansOf(call, now).filter(({ from, to }, i, all) => to > from || i === all.length - 1)
  return h(
    "svg.bars",
    { "aria-hidden": true },
    spans.map(({ from, state, to }) => {
      const width = to < now - span ? 0 : Math.max(0.01, place(to) - place(from))
      return h(`rect.${state}`, { x: percent(place(from)), width: percent(width), y: "25%", height: "50%", rx: 1 })
    })
  )
}

/** @type {(call: CallView, now: number, span: number) => Array<Element>} */
const cells = (call, now, span) => {
  const { agent, created, finished, id, isAbandoned, method, started } = call
  const end = isAbandoned ? now : (finished ?? now)
  return [
    tailOf(`${agent}.${method} #${id}`, h("small.agent", {}, `${agent}.`), method, h("small.id", {}, ` #${id}`)),
    h("span", {}, badge(stateOf(call))),
    h("span.number", {}, duration((started ?? end) - created)),
    h("span.number", {}, duration(started === null ? null : end - started)),
    bars(call, now, span)
  ]
}

/** @type {(snapshot: Snapshot, choice: { agent?: string, call?: number, filter: string, show: string }) => Array<Element>} */
export const callsPane = ({ calls: known, now }, { agent, call: selected, filter, show }) => {
  // The server chooses too, but the list may be from before the choice, and the server gone.
  const calls = known
    .filter((call) =>
      agent === undefined ? call.agent.toLowerCase().includes(filter.toLowerCase()) : call.agent === agent
    )
    .filter(belongs[show])
  // One very old call must not squeeze the others into the edge.
  const ages = calls.map(({ created }) => now - created).sort((a, b) => a - b)
  const span = windows.find((millis) => millis >= (ages[Math.floor(ages.length * 0.6)] ?? 0)) ?? 60_000
  const stop = calls.find(({ id }) => id === selected) ?? calls[0]
  const tab = ([name, label]) => h("button", { ...does("show", name), "aria-pressed": String(name === show) }, label)
  return [
    heading(
      "Calls",
      agent !== undefined && h("button.link", { ...does("everyAgent"), title: "Show all agents" }, `of ${agent} ×`),
      h("span.held", {}, "held while you choose"),
      h("span.tabs", {}, Object.entries(tabs).map(tab))
    ),
    body(
      columns("Call", "State", "Wait", "Run", [h("span", {}, `−${span / 1000} s`), h("span", {}, "now")]),
      calls.map((call) =>
        row("call", call.id, { isSelected: call.id === selected, isStop: call === stop }, cells(call, now, span))
      ),
      calls.length === 0 &&
        nothing(
          show === "all" ? "No calls" : `No ${show} calls`,
          "Finished calls are recorded only while a page is open."
        )
    )
  ]
}

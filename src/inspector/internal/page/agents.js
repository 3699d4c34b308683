/** The list of agents. */
/** @import { Row } from "./trouble.js" */
import { last, mailbox, series, sparkline } from "./charts.js"
import { h } from "./dom.js"
import { count, duration, plural, rate } from "./format.js"
import { badge, body, columns, heading, nothing, row, tailOf } from "./parts.js"

const measure = (points, name, text) => h(`span.measure.${name}`, {}, sparkline(points, name), h("span", {}, text))

/** @param {Row} each */
const cells = ({ agent, badges, points }) => [
  h(
    "span.who",
    { title: [agent.name, ...badges.map(({ text }) => text)].join(", ") },
    tailOf(undefined, agent.name),
    (agent.isKeyed || agent.instances > 1) && h("small", {}, `×${count(agent.instances)}`),
    h("span.badges", {}, badges.map(badge))
  ),
  agent.busiest.length > 0 ? mailbox(agent.busiest[0]) : h("span"),
  measure(points, "rate", rate(agent.rate)),
  measure(points, "wait", duration(last(points, series.wait))),
  measure(points, "run", duration(last(points, series.run)))
]

/** @type {(rows: Array<Row>, choice: { agent?: string, filter: string }) => Array<Element>} */
export const agentsPane = (rows, { agent: selected, filter }) => {
  const shown = rows.filter(({ agent }) => agent.name.toLowerCase().includes(filter.toLowerCase()))
  const troubled = rows.filter(({ rank }) => rank < 2)
  const stop = shown.find(({ agent }) => agent.name === selected) ?? shown[0]
  const level = troubled.some(({ rank }) => rank === 0) ? "bad" : "warn"
  return [
    heading(
      filter === "" ? plural(rows.length, "agent") : `${shown.length} of ${plural(rows.length, "agent")}`,
      troubled.length > 0 && badge({ level, text: `${troubled.length} in trouble` })
    ),
    body(
      columns("Agent", "Mailbox", "Calls/s", "Wait", "Run"),
      shown.map((each) =>
        row("agent", each.agent.name, { isSelected: each.agent.name === selected, isStop: each === stop }, cells(each))
      ),
      rows.length === 0 && nothing("No agents are running", "Each appears here as soon as this process makes it."),
      rows.length > 0 && shown.length === 0 && nothing("No agent's name has that text", "Esc clears the filter.")
    )
  ]
}

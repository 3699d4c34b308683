/** One agent, or all instances of one definition. */
/** @import { AgentView, InstanceView, Snapshot } from "../protocol.ts" */
/** @import { Row } from "./trouble.js" */
import { last, mailbox, peak, series, sparkline } from "./charts.js"
import { does, h } from "./dom.js"
import { count, duration, limit, plural, rate, whole } from "./format.js"
import { badge, body, facts, heading } from "./parts.js"
import { storedSections } from "./store.js"

/** @param {InstanceView} instance */
const pauseButton = ({ id, isLocked, isPaused }, armed) => {
  const isArmed = armed === `pause ${id}`
  return h(
    isArmed ? "button.armed" : "button",
    { ...does(isPaused ? "resume" : "pause", id), disabled: isLocked, title: isLocked && "The agent is locked" },
    isPaused ? "Resume" : isArmed ? "Really pause?" : "Pause"
  )
}

const chart = (points, name, title, format, highest = series[name]) =>
  h(
    "figure",
    {},
    h("figcaption", {}, title),
    h("strong", {}, format(last(points, series[name]))),
    h("small", {}, last(points, highest) !== null && ` max ${format(peak(points, highest))}`),
    sparkline(points, name)
  )

/** @param {AgentView} agent */
const instances = ({ busiest, instances }, control, armed) => [
  h("h3", {}, `The busiest of ${plural(instances, "instance")}`),
  busiest.map((instance) =>
    h(
      "div.instance",
      {},
      h(
        "span.who",
        {},
        h("span.name", { title: instance.key ?? undefined }, instance.key ?? `Instance ${instance.id}`),
        instance.isPaused && badge({ level: "warn", text: "paused" }),
        instance.released > 0 && badge({ level: "", text: `${count(instance.released)} released` })
      ),
      mailbox(instance),
      h("span.number", {}, `${rate(instance.rate)}/s`),
      control && pauseButton(instance, armed)
    )
  )
]

/** @param {InstanceView} instance */
const limitsOf = ({ limits }) => [
  h("h3", {}, "Limits"),
  facts([
    ["Concurrency", limit(limits.concurrency)],
    ["Accepted", limit(limits.accepted)],
    ["Pending", limit(limits.pending)],
    ["Released", limit(limits.released)],
    ["Expiration", limit(limits.expiration, duration)],
    ["Run timeout", limit(limits.runTimeout, duration)]
  ])
]

/** @type {(row: Row, snapshot: Snapshot, armed: string | undefined) => Array<Element>} */
export const agentPane = ({ agent, badges, points }, snapshot, armed) => {
  const { control } = snapshot
  const [first] = agent.busiest
  const isSingle = !agent.isKeyed && agent.instances <= 1
  const totals = Object.entries(agent.totals)
  return [
    heading(
      agent.name,
      h("span.badges", {}, badges.map(badge), first?.isLocked && badge({ level: "", text: "locked" })),
      h(
        "span.actions",
        {},
        control && isSingle && first && pauseButton(first, armed),
        h("button", { ...does("back"), "aria-label": "Close" }, "×")
      )
    ),
    body(
      h(
        "div.figures",
        {},
        chart(points, "load", "In the mailbox", count),
        chart(points, "rate", "Calls a second", rate),
        chart(points, "wait", "Median wait", duration, ({ wait }) => wait?.max ?? null),
        chart(points, "run", "Median run", duration, ({ run }) => run?.max ?? null)
      ),
      facts([
        ["Executing", whole(agent.executing)],
        agent.released > 0 && ["Released", whole(agent.released)],
        snapshot.census.store !== null && ["Held", whole(agent.held)],
        ["Accepted", whole(agent.queued)],
        ["Pending", whole(agent.pending)],
        ...totals.map(([completion, total]) => /** @type {[string, string]} */ ([completion, whole(total)]))
      ]),
      !isSingle && first && instances(agent, control, armed),
      storedSections(snapshot, agent.name, isSingle),
      first && limitsOf(first)
    )
  ]
}

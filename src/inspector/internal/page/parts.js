/** What several panes are made of. */
/** @import { CallView } from "../protocol.ts" */
import { does, h } from "./dom.js"

export const badge = ({ level, text }) => h(`span.badge.${level}`, {}, text)

/** A name that loses its start when it does not fit, since many may share a prefix. */
export const tailOf = (title, ...parts) => h("span.name.tail", { title }, h("bdi", { dir: "ltr" }, parts))

export const heading = (title, ...rest) => h("div.heading", {}, h("h2", {}, title), rest)

export const nothing = (title, hint) => h("div.nothing", {}, h("strong", {}, title), hint && h("p", {}, hint))

export const body = (...children) => h("div.body", { tabindex: -1 }, children)

export const columns = (...titles) =>
  h(
    "div.columns",
    {},
    titles.map((title) => h("span", {}, title))
  )

/** Only one row of a list is a tab stop. The arrow keys reach the others. */
export const row = (command, subject, { isSelected, isStop }, ...cells) =>
  h("button.row", { ...does(command, subject), "aria-current": isSelected, tabindex: isStop ? 0 : -1 }, cells)

export const callLink = ({ id, name }) =>
  id === undefined ? h("span", {}, name) : h("button.link", does("call", id), name, h("small", {}, ` #${id}`))

/** @param {Array<[string, unknown] | false | null>} pairs */
export const facts = (pairs) =>
  h(
    "dl",
    {},
    pairs.map((pair) => pair && h("div", {}, h("dt", {}, pair[0]), h("dd", {}, pair[1])))
  )

/** @param {CallView} call */
export const stateOf = ({ completion, errorTag, isAbandoned, isHeld, isReleased, outcome, state }) => {
  if (isAbandoned) return { level: "warn", text: "Abandoned" }
  if (isHeld) return { level: "Held", text: "Held" }
  if (completion === null && isReleased) return { level: "Released", text: "Released" }
  if (completion === null) return { level: state, text: state }
  if (outcome === "defect") return { level: "bad", text: "Defect" }
  if (completion === "Handled" && outcome !== "success") return { level: "warn", text: errorTag ?? "Error" }
  const isLoss = !["Handled", "Forced", "Cancelled", "CallerInterrupted", "Closed"].includes(completion)
  return { level: isLoss ? "bad" : "", text: completion }
}

/**
 * The states that a call has been in, each with its start and end.
 * @type {(call: CallView, now: number) => Array<{ state: string, from: number, to: number }>}
 */
export const spansOf = ({ accepted, created, finished, isAbandoned, started }, now) => {
  const end = finished ?? now
  return [
    { state: "Pending", from: created, to: accepted ?? end },
    accepted === null ? [] : { state: "Accepted", from: accepted, to: started ?? end },
    started === null ? [] : { state: "Executing", from: started, to: isAbandoned ? now : end }
  ].flat()
}

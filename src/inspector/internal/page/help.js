/** The detail pane while nothing is selected. */
import { h } from "./dom.js"
import { body, heading } from "./parts.js"

const states = {
  Pending: "waits for room in the mailbox",
  Accepted: "is queued, and waits for its turn",
  Executing: "is being handled",
  Released: "has given its task back, and goes on",
  Held: "has been handled, and waits for a commit"
}

const keys = { "/": "Filter", "↑ ↓": "Move in a list", "← →": "Change list", Enter: "Select", Esc: "Back", f: "Freeze" }

export const helpPane = () => [
  heading("Select an agent or a call"),
  body(
    h("h3", {}, "A call that is"),
    Object.entries(states).map(([state, meaning]) => h("p.legend", {}, h(`span.badge.${state}`, {}, state), meaning)),
    h("h3", {}, "Charts"),
    h(
      "p.note",
      {},
      "Each shows up to a minute. Wait and run are medians. Of several instances, the mailbox is the fullest."
    ),
    h("h3", {}, "Keys"),
    h(
      "p.keys",
      {},
      Object.entries(keys).map(([key, meaning]) => h("span", {}, h("kbd", {}, key), meaning))
    )
  )
]

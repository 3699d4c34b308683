/** Draws the whole page from its state. */
/** @import { State } from "./main.js" */
import { agentPane } from "./agentDetail.js"
import { agentsPane } from "./agents.js"
import { callPane } from "./callDetail.js"
import { needsSignIn } from "./connection.js"
import { byId, does, h, update } from "./dom.js"
import { clock, plural } from "./format.js"
import { waitsPane } from "./graph.js"
import { helpPane } from "./help.js"
import { latest } from "./history.js"
import { badge } from "./parts.js"
import { storeButton, storePane } from "./store.js"
import { callsPane } from "./timeline.js"
import { assess } from "./trouble.js"

const holdMillis = 4000

/** A list holds still for a moment under the pointer or the keys, so that a click lands on what was meant. */
const touched = { pane: "", at: -Infinity }
for (const type of ["pointermove", "keydown", "wheel"]) {
  document.addEventListener(type, ({ target }) => {
    const pane = target instanceof Element ? target.closest(".row, .instance")?.closest("section")?.id : undefined
    Object.assign(touched, { pane, at: performance.now() })
  })
}
const isHeld = (pane) => touched.pane === pane && performance.now() - touched.at < holdMillis

let order = new Map()
let timeline = { scope: "", snapshot: /** @type {State["snapshot"]} */ (undefined) }

const signIn = () => h("button", does("signIn"), "Sign in")

/** @param {State} state */
const drawStatus = ({ failure, isFrozen, notice, snapshot }) => {
  const at = snapshot && clock(snapshot.now)
  const isRefused = needsSignIn(failure)
  const status = isRefused
    ? "Refused"
    : failure
      ? "Disconnected"
      : isFrozen
        ? "Frozen"
        : snapshot
          ? "Live"
          : "Connecting"
  document.body.dataset.status = status
  update(byId("status"), status === "Frozen" ? `Frozen at ${at}` : status)
  byId("freeze").setAttribute("aria-pressed", String(isFrozen))
  const why = isRefused
    ? `${failure?.message}.`
    : "The program does not answer: it has stopped, or is too busy. Trying again."
  update(
    byId("alert"),
    failure && h("p", {}, why, at && ` This is how it was at ${at}. `, isRefused && signIn()),
    notice && h("p", {}, notice.text, " ", notice.needsSignIn && signIn())
  )
}

const drawModes = ({ census: { store }, control, payloads }, rows, choice) => {
  const sampled = rows.filter(({ points }) => latest(points, 5000).some(({ isSampled }) => isSampled))
  const title = `Times and finished calls are a sample for ${sampled.map(({ agent }) => agent.name).join(", ")}. Counts and rates are exact.`
  update(
    byId("modes"),
    badge({ level: "", text: control ? "control on" : "read-only" }),
    badge({ level: "", text: payloads ? "payloads shown" : "payloads hidden" }),
    sampled.length > 0 && h("span.badge.Executing", { title }, `sampling ${plural(sampled.length, "busy agent")}`),
    store !== null && storeButton(store, choice.store === true)
  )
}

let instances = { name: "", busiest: [] }

/** The same instances in the same order, each as fresh as is known. */
const withHeldInstances = (row, isArmed) => {
  const { busiest, name } = row.agent
  const holds = (isArmed || isHeld("detail")) && instances.name === name
  const refresh = (old) => busiest.find(({ id }) => id === old.id) ?? old
  instances = { name, busiest: holds ? instances.busiest.map(refresh) : busiest }
  return { ...row, agent: { ...row.agent, busiest: instances.busiest } }
}

/** @param {State} state */
export const render = (state) => {
  drawStatus(state)
  const { armed, choice, history, snapshot } = state
  if (snapshot === undefined) return
  const rows = assess(snapshot, history)
  const placeOf = ({ agent }) => order.get(agent.name) ?? order.size
  if (isHeld("agents")) rows.sort((a, b) => placeOf(a) - placeOf(b))
  order = new Map(rows.map(({ agent }, i) => [agent.name, i]))
  const holdsCalls = isHeld("calls") && timeline.scope === state.scope
  if (!holdsCalls) timeline = { scope: state.scope, snapshot }
  byId("calls").classList.toggle("is-held", holdsCalls)
  byId("calls").classList.toggle("is-of-one", choice.agent !== undefined)

  const troubled = rows.filter(({ rank }) => rank < 2).length
  document.title = `${troubled > 0 ? `(${troubled}) ` : ""}Agents · ${location.host}`
  drawModes(snapshot, rows, choice)
  update(byId("agents"), agentsPane(rows, choice))
  update(byId("calls"), callsPane(timeline.snapshot ?? snapshot, choice))
  update(byId("waits"), waitsPane(snapshot, history, rows, choice))
  const selected = rows.find(({ agent }) => agent.name === choice.agent)
  const other = () =>
    selected
      ? agentPane(withHeldInstances(selected, armed !== undefined), snapshot, armed)
      : choice.store
        ? storePane(snapshot)
        : helpPane()
  update(byId("detail"), choice.call === undefined ? other() : callPane(snapshot, choice.call, armed))
}

/** The page's state, the polling that feeds it, and the commands that change it. */
/** @import { Snapshot } from "../protocol.ts" */
/** @import { History } from "./history.js" */
import { request, signIn } from "./connection.js"
import { byId } from "./dom.js"
import { empty, record } from "./history.js"
import { listenToKeys } from "./keyboard.js"
import { render } from "./render.js"

/**
 * @typedef {object} State
 * @property {{ agent?: string, call?: number, filter: string, show: string }} choice
 * @property {History} history
 * @property {boolean} isFrozen
 * @property {string} scope Which calls `snapshot` was asked for.
 * @property {Snapshot} [snapshot]
 * @property {Error & { status?: number }} [failure] Why the last poll failed.
 * @property {string} [notice] Why the last change was refused.
 * @property {string} [armed] The change that one more press will make.
 */

/** @type {State} */
const state = { choice: { filter: "", show: "all" }, history: empty, isFrozen: false, scope: "" }
const filter = /** @type {HTMLInputElement} */ (byId("filter"))

/** It goes on while the page is frozen, so that thawing leaves no gap. */
let history = empty
let polls = 0
let timer
let hasAsked = false

/** @param {State["choice"]} choice */
const scopeOf = ({ agent, filter, show }) => JSON.stringify([agent, filter, show])

/** @param {Snapshot} snapshot */
const receive = (snapshot, scope) => {
  history = record(history, snapshot.census)
  const frozen = state.isFrozen ? state.snapshot : undefined
  if (frozen === undefined) return void Object.assign(state, { snapshot, history, scope })
  // A frozen page takes only what the viewer has just asked for.
  if (scope !== state.scope)
    Object.assign(state, { scope, snapshot: { ...frozen, calls: snapshot.calls, now: snapshot.now } })
  else if (frozen.call?.id !== state.choice.call) state.snapshot = { ...frozen, call: snapshot.call }
}

const poll = async () => {
  clearTimeout(timer)
  const turn = ++polls
  const scope = scopeOf(state.choice)
  const answer = await request("GET", "state", state.choice).catch((error) => error)
  if (turn !== polls) return
  state.failure = answer instanceof Error ? answer : undefined
  // Wrong credentials are not sent again and again.
  const isRefused = [401, 403].includes(state.failure?.status ?? 0)
  if (!isRefused) timer = setTimeout(poll, state.failure ? 2000 : Math.min(3000, Math.max(250, answer.nextIn + 50)))
  if (state.failure === undefined) receive(answer, scope)
  render(state)
  if (isRefused && !hasAsked) await askToSignIn()
}

const askToSignIn = async () => {
  hasAsked = true
  if (!(await signIn(state.failure?.message))) return
  hasAsked = false
  await poll()
}

const choose = async (changes) => {
  Object.assign(state.choice, changes)
  state.armed = state.notice = undefined
  if (state.failure !== undefined || !("call" in changes)) render(state)
  if (state.failure === undefined) await poll()
  if (changes.call !== undefined || changes.agent !== undefined) byId("detail").scrollIntoView({ block: "nearest" })
}

const change = async (action, id) => {
  state.armed = undefined
  state.isFrozen = false
  state.notice = await request("POST", action, { id }).catch((error) => `Could not ${action}: ${error.message}`)
  await poll()
}

/** What can't be undone, or stops an agent, takes two presses. */
const confirmed = (action) => (id) => {
  if (state.armed === `${action} ${id}`) return change(action, id)
  state.armed = `${action} ${id}`
  return render(state)
}

const commands = {
  agent: (name) =>
    choose({ agent: name === state.choice.agent && !state.choice.call ? undefined : name, call: undefined }),
  everyAgent: () => choose({ agent: undefined, call: undefined }),
  call: (id) => choose({ call: Number(id) }),
  show: (show) => choose({ show }),
  clear: () => choose({ filter: (filter.value = "") }),
  back: () => {
    if (state.armed !== undefined || state.notice !== undefined) return choose({})
    if (state.choice.call !== undefined) return choose({ call: undefined })
    return state.choice.agent === undefined ? commands.clear() : commands.everyAgent()
  },
  freeze: () => {
    state.isFrozen = !state.isFrozen
    return choose({})
  },
  signIn: () => askToSignIn().then(poll),
  cancel: confirmed("cancel"),
  abandon: confirmed("abandon"),
  pause: confirmed("pause"),
  resume: (id) => change("resume", id)
}

document.addEventListener("click", ({ target }) => {
  const source = target instanceof Element ? target.closest("[data-do]") : null
  if (source !== null) commands[source.getAttribute("data-do")](source.getAttribute("data-on"))
})
filter.addEventListener("input", () => choose({ filter: filter.value.trim() }))
document.addEventListener("visibilitychange", () => document.hidden || state.failure || poll())
listenToKeys(commands)
await poll()

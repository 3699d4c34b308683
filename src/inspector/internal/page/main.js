/** The page's state, the polling that feeds it, and the commands that change it. */
/** @import { Snapshot } from "../protocol.ts" */
/** @import { History } from "./history.js" */
import { needsSignIn, request, signIn } from "./connection.js"
import { byId } from "./dom.js"
import { empty, record } from "./history.js"
import { listenToKeys } from "./keyboard.js"
import { render } from "./render.js"

/**
 * @typedef {object} State
 * @property {{ agent?: string, call?: number, store?: true, filter: string, show: string }} choice
 * @property {History} history
 * @property {boolean} isFrozen
 * @property {string} scope Which calls `snapshot` was asked for.
 * @property {Snapshot} [snapshot]
 * @property {Error & { status?: number }} [failure] Why the last poll failed.
 * @property {{ text: string, needsSignIn?: boolean }} [notice] Such as why the last change was refused.
 * @property {string} [armed] The change that one more press will make.
 */

/** @type {State} */
const state = { choice: { filter: "", show: "all" }, history: empty, isFrozen: false, scope: "" }
const filter = /** @type {HTMLInputElement} */ (byId("filter"))

/** It goes on while the page is frozen, so that thawing leaves no gap. */
let history = empty
let process
let polls = 0
let timer
let hasAsked = false

/** @param {State["choice"]} choice */
const scopeOf = ({ agent, filter, show, store }) => JSON.stringify([agent, filter, show, store])

/** @param {Snapshot} snapshot */
const receive = (snapshot, scope) => {
  history = record(snapshot.process === process ? history : empty, snapshot.census)
  process = snapshot.process
  const frozen = state.isFrozen ? state.snapshot : undefined
  const isAnother = state.snapshot !== undefined && state.snapshot.process !== process
  if (isAnother && frozen !== undefined) return
  if (isAnother) {
    // The same ids now mean other calls and instances.
    state.choice.call = state.armed = undefined
    state.notice ??= { text: "Another process answers now: the program has restarted, or has several replicas." }
  }
  if (frozen === undefined) return void Object.assign(state, { snapshot, history, scope })
  // A frozen page takes only what the viewer has just asked for.
  if (scope !== state.scope)
    Object.assign(state, {
      scope,
      snapshot: { ...frozen, calls: snapshot.calls, stored: snapshot.stored, now: snapshot.now }
    })
  else if (frozen.call?.id !== state.choice.call) state.snapshot = { ...frozen, call: snapshot.call }
  else if (frozen.stored?.waiting === null) state.snapshot = { ...frozen, stored: snapshot.stored }
}

const poll = async () => {
  clearTimeout(timer)
  const turn = ++polls
  const scope = scopeOf(state.choice)
  const isLive = state.snapshot !== undefined && state.failure === undefined
  const answer = await request("GET", "state", state.choice, isLive).catch((error) => error)
  if (turn !== polls) return
  state.failure = answer instanceof Error ? answer : undefined
  // Wrong credentials are not sent again and again.
  const isRefused = needsSignIn(state.failure)
  if (!isRefused) timer = setTimeout(poll, state.failure ? 2000 : Math.min(3000, Math.max(250, answer.nextIn + 50)))
  if (state.failure === undefined) receive(answer, scope)
  render(state)
  if (isRefused && !hasAsked) await askToSignIn()
}

const askToSignIn = async () => {
  hasAsked = true
  if (!(await signIn(state.failure?.message ?? state.notice?.text))) return
  hasAsked = false
  state.notice = undefined
  await poll()
}

const choose = async (chosen) => {
  Object.assign(state.choice, chosen)
  state.armed = state.notice = undefined
  if (state.failure !== undefined || !("call" in chosen)) render(state)
  if (state.failure === undefined) await poll()
  if ((chosen.call ?? chosen.agent ?? chosen.store) !== undefined) byId("detail").scrollIntoView({ block: "nearest" })
}

const change = async (action, id) => {
  state.armed = undefined
  state.isFrozen = false
  state.notice = await request("POST", action, { id, process: state.snapshot?.process }).catch((error) => ({
    text:
      error.status === undefined
        ? `The program did not answer, so it may or may not ${action}.`
        : `Could not ${action}: ${error.message}.`,
    needsSignIn: needsSignIn(error)
  }))
  await poll()
}

/** What can't be undone, or stops an agent, takes two presses. */
const confirmed = (action) => (id) => {
  if (state.armed === `${action} ${id}`) return change(action, id)
  state.armed = `${action} ${id}`
  return render(state)
}

const changes = {
  cancel: confirmed("cancel"),
  abandon: confirmed("abandon"),
  pause: confirmed("pause"),
  resume: (id) => change("resume", id)
}

const commands = {
  agent: (name) =>
    choose({
      agent: name === state.choice.agent && !state.choice.call ? undefined : name,
      call: undefined,
      store: undefined
    }),
  everyAgent: () => choose({ agent: undefined, call: undefined }),
  store: () =>
    choose({ agent: undefined, call: undefined, store: state.choice.store && !state.choice.call ? undefined : true }),
  call: (id) => choose({ call: Number(id) }),
  show: (show) => choose({ show }),
  clear: () => choose({ filter: (filter.value = "") }),
  back: () => {
    if (state.armed !== undefined || state.notice !== undefined) return choose({})
    if (state.choice.call !== undefined) return choose({ call: undefined })
    if (state.choice.store) return commands.store()
    return state.choice.agent === undefined ? commands.clear() : commands.everyAgent()
  },
  freeze: () => {
    state.isFrozen = !state.isFrozen
    return choose({})
  },
  signIn: () => askToSignIn().then(poll),
  ...changes
}

document.addEventListener("click", ({ detail: clicks, target }) => {
  const source = target instanceof Element ? target.closest("[data-do]") : null
  if (source === null) return
  const command = String(source.getAttribute("data-do"))
  // A double click is one decision.
  if (clicks < 2 || !(command in changes)) commands[command](source.getAttribute("data-on"))
})
filter.addEventListener("input", () => choose({ filter: filter.value.trim() }))
document.addEventListener("visibilitychange", () => document.hidden || state.failure || poll())
listenToKeys(commands)
await poll()

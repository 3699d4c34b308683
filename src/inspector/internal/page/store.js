/** What is stored: for all agents in a pane of its own, and for one agent in its detail. */
/** @import { MessageList, MessageView, Snapshot, StoredView, StoreView } from "../protocol.ts" */
import { does, h } from "./dom.js"
import { duration, rate, whole } from "./format.js"
import { badge, body, facts, heading, nothing } from "./parts.js"

/** @type {(store: StoreView, agent?: string) => string | false} */
export const setAsideText = ({ setAside: { agents, hasMore } }, agent) => {
  const { length } = agents.filter((name) => (agent ?? name) === name)
  return length > 0 && `${length}${hasMore ? "+" : ""} set aside`
}

/** @param {StoreView} store */
const troubles = (store) =>
  [store.isAway && "away", setAsideText(store)].map((text) => text && badge({ level: "bad", text }))

/** @type {(store: StoreView, isOpen: boolean) => Element} */
export const storeButton = (store, isOpen) =>
  h("button.store", { ...does("store"), "aria-pressed": String(isOpen) }, "Store", troubles(store))

const entry = (title, ...details) => h("div.entry", {}, h("p", {}, title), details)

const code = (text) => text !== null && h("pre", {}, text)

/** @type {(message: MessageView, now: number) => string} */
const dueText = ({ due }, now) => {
  if (due > now) return `in ${duration(due - now)}`
  return due === 0 || now - due < 1000 ? "due" : `${duration(now - due)} late`
}

/** @type {(message: MessageView, when: string | false) => Element} */
const messageEntry = ({ agent, attempts, id, kind, method, texts }, when) =>
  entry(
    [
      h("strong", {}, `${agent}.${method}`),
      texts?.key && h("span", {}, texts.key),
      badge({ level: "", text: kind === "repeating" ? "repeating reminder" : kind }),
      texts?.name && h("span", {}, texts.name),
      h("small", {}, [when, attempts > 0 && `attempt ${attempts}`, !when && `id ${id}`].filter(Boolean).join(", "))
    ],
    texts && [code(texts.payload), texts.failure !== null && h("p.failure", {}, texts.failure)]
  )

/** @type {(list: MessageList) => unknown} */
const setAsideEntries = ({ hasMore, messages }) =>
  messages.length > 0 && [
    h("h3", {}, "Set aside"),
    messages.map((message) => messageEntry(message, false)),
    h(
      "p.note",
      {},
      hasMore && "The store has more: Store.failed lists all. ",
      "Store.retry or Store.discard takes an id."
    )
  ]

/** @type {(list: MessageList | null, now: number) => unknown} */
const waitingEntries = (list, now) =>
  list !== null &&
  list.messages.length > 0 && [
    h("h3", {}, list.hasMore ? `The next ${list.messages.length} reminders and sends` : "Reminders and sends"),
    list.messages.map((message) => messageEntry(message, dueText(message, now)))
  ]

/** @type {(instance: StoredView, isSingle: boolean) => Element} */
const instanceEntry = ({ id, isCommitting, key, revision, states }, isSingle) =>
  entry(
    [
      !isSingle && h("strong", {}, key ?? `Instance ${id}`),
      h("span", {}, `revision ${whole(revision)}`),
      isCommitting && badge({ level: "Held", text: "committing" })
    ],
    states.map(({ name, value, version }) => h("div.value", {}, h("small", {}, `${name} v${version}`), code(value)))
  )

/** The snapshot may be from before the choice. @type {(snapshot: Snapshot, agent: string | null) => Snapshot["stored"]} */
const storedOf = ({ stored }, agent) => (stored?.agent === agent ? stored : null)

const hiddenNote = () =>
  h("p.note", {}, "Values, payloads, keys and reminders' names are hidden. The option payloads shows them.")

/** @type {(snapshot: Snapshot, agent: string, isSingle: boolean) => unknown} */
export const storedSections = (snapshot, agent, isSingle) => {
  const stored = storedOf(snapshot, agent)
  if (stored === null) return false
  const { instances, setAside, waiting } = stored
  const sections = [
    setAsideEntries(setAside),
    instances.length > 0 && [h("h3", {}, "Durable state"), instances.map((each) => instanceEntry(each, isSingle))],
    waitingEntries(waiting, snapshot.now)
  ].filter(Boolean)
  return [sections, sections.length > 0 && !snapshot.payloads && hiddenNote()]
}

/** @type {(snapshot: Snapshot) => Array<Element>} */
export const storePane = (snapshot) => {
  const { store } = snapshot.census
  const stored = storedOf(snapshot, null)
  const close = h("span.actions", {}, h("button", { ...does("back"), "aria-label": "Close" }, "×"))
  if (store === null) return [heading("Store", close), body(nothing("No store is open"))]
  const lists = stored ? [setAsideEntries(stored.setAside), waitingEntries(stored.waiting, snapshot.now)] : []
  return [
    heading("Store", h("span.badges", {}, troubles(store)), close),
    body(
      facts([
        ["Commits", whole(store.commits)],
        ["Commits a second", rate(store.rate)]
      ]),
      store.isAway && h("p.note", {}, "The database does not answer. These messages are as they were last read."),
      lists,
      lists.some(Boolean)
        ? !snapshot.payloads && hiddenNote()
        : h("p.note", {}, stored?.waiting ? "No reminder or send waits." : "Reading the messages…")
    )
  ]
}

/** The keys. */
import { byId } from "./dom.js"

/** @returns {Array<HTMLElement>} */
const rowsOf = (pane) => [...pane.querySelectorAll(".row")]

const steps = { ArrowDown: 1, j: 1, ArrowUp: -1, k: -1, PageDown: 10, PageUp: -10, Home: -Infinity, End: Infinity }

const enter = (id) =>
  rowsOf(byId(id))
    .find(({ tabIndex }) => tabIndex === 0)
    ?.focus()

const move = (from, step) => {
  const rows = rowsOf(from.closest("section"))
  rows[Math.max(0, Math.min(rows.length - 1, rows.indexOf(from) + step))].focus()
}

/** What a key does where the focus is, if anything. */
const actionOf = ({ key, repeat, target }, commands) => {
  const isTyping = target === byId("filter")
  const isInList = target.matches(".row")
  // A key that is held down must not confirm its own first press.
  if (key === "Enter" && repeat) return () => {}
  if (key === "Escape") return isTyping ? commands.clear : commands.back
  if (isTyping) return key === "ArrowDown" || key === "Enter" ? () => enter("agents") : undefined
  if (key === "/") return () => byId("filter").focus()
  if (key === "f") return commands.freeze
  if (isInList && Object.hasOwn(steps, key)) return () => move(target, steps[key])
  if (!isInList && target !== document.body) return undefined
  if (key === "ArrowRight") return () => enter("calls")
  return ["ArrowLeft", "ArrowDown", "j"].includes(key) ? () => enter("agents") : undefined
}

export const listenToKeys = (commands) =>
  document.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey || document.querySelector("dialog[open]")) return
    const action = actionOf(event, commands)
    if (action !== undefined) event.preventDefault()
    action?.()
  })

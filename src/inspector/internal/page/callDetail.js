/** One call. */
/** @import { CallDetail, CallView, Snapshot } from "../protocol.ts" */
import { does, h } from "./dom.js"
import { clock, duration } from "./format.js"
import { badge, body, callLink, facts, heading, nothing, spansOf, stateOf } from "./parts.js"

const close = () => h("button", { ...does("back"), "aria-label": "Close", "aria-keyshortcuts": "Escape" }, "×")

/** @param {CallDetail} call */
const controls = ({ id, isLocked, isStopping, state }, armed) => {
  const button = (command, label, title, isOff) =>
    h(
      armed === `${command} ${id}` ? "button.armed" : "button",
      { ...does(command, id), disabled: isLocked || isOff, title: isLocked ? "The agent is locked" : title },
      armed === `${command} ${id}` ? `Really ${command}?` : label
    )
  return [
    state !== "Finished" && button("cancel", "Cancel", "Interrupt it. It ends after its finalizers", isStopping),
    state === "Executing" &&
      button("abandon", "Abandon", "End it now. Its task stays taken until the handler ends", false)
  ]
}

const text = (title, value) => value !== null && [h("h3", {}, title), h("pre", {}, value)]

/** @type {(call: CallView) => Array<unknown>} */
const titleOf = ({ agent, id, method }) => [`${agent}.${method}`, h("small", {}, ` #${id}`)]

/** @type {(call: CallView, now: number) => Array<[string, unknown] | false>} */
const courseOf = (call, now) => [
  ["Made at", clock(call.created)],
  ...spansOf(call, now)
    .filter(({ from, state, to }) => state !== "Pending" || to > from)
    .map(({ from, state, to }) => /** @type {[string, string]} */ ([state, duration(to - from)])),
  call.completion !== null && ["Completion", call.completion],
  call.errorTag !== null && call.errorTag !== call.completion && ["Error", call.errorTag]
]

/** @type {(call: CallView, now: number) => Array<Element>} */
const listedPane = (call, now) => [
  heading(titleOf(call), badge(stateOf(call)), h("span.actions", {}, close())),
  body(facts(courseOf(call, now)), h("p.note", {}, "This is from the list of calls. The program has told no more."))
]

/** @type {(snapshot: Snapshot, id: number, armed: string | undefined) => Array<Element>} */
export const callPane = ({ call, calls, control, now }, id, armed) => {
  if (call?.id !== id) {
    const listed = calls.find((each) => each.id === id)
    if (listed !== undefined) return listedPane(listed, now)
    const hint = "It finished unseen or too long ago, or the page is frozen."
    return [
      heading(`Call #${id}`, h("span.actions", {}, close())),
      body(nothing("Nothing is known of this call", hint))
    ]
  }
  const { caller, texts, waitsFor } = call
  return [
    heading(
      titleOf(call),
      badge(stateOf(call)),
      call.isStopping && badge({ level: "warn", text: "being interrupted" }),
      h("span.actions", {}, control && !call.isHeld && controls(call, armed), close())
    ),
    body(
      facts([
        ...courseOf(call, now),
        call.priority !== 0 && ["Priority", call.priority],
        (call.isReentry || call.isOneWay) && ["Kind", call.isReentry ? "re-entry" : "send"],
        waitsFor && ["Waits for", waitsFor.call ? [waitsFor.what, " ", callLink(waitsFor.call)] : waitsFor.what],
        caller && ["Holds up", callLink(caller)]
      ]),
      texts === null
        ? h("p.note", {}, "Payloads, results and keys are hidden. The option payloads shows them.")
        : [text("Key", texts.key), text("Payload", texts.payload), text("Result", texts.result)]
    )
  ]
}

/** What happened, in order, as text for a person. */
import * as Cause from "effect/Cause"
import type * as Exit from "effect/Exit"
import * as Predicate from "effect/Predicate"
import type { State } from "../../internal/definition/callTypes.ts"
import { isAgentError } from "../../internal/definition/errors.ts"
import type { CallRecord } from "../../internal/kernel/index.ts"
import { outline } from "./outline.ts"

const longestValue = 160
const mostLines = 200

const inBrief = (text: string): string => {
  const line = text.trim().replace(/\s*\n\s*/g, " ")
  return line.length > longestValue ? `${line.slice(0, longestValue)}…` : line
}

const showFully = (value: unknown): string => (value instanceof Error ? showError(value) : outline(value))

export const show = (value: unknown): string => inBrief(showFully(value))

/** The fields of a tagged error say more than its empty message. */
export const showError = (error: unknown): string => {
  if (isAgentError(error)) return `${error.reason._tag} (${error.message})`
  if (!(error instanceof Error)) return outline(error)
  const { _tag, ...fields } = { _tag: undefined, ...error }
  return Predicate.isString(_tag) && error.message === "" ? `${_tag} ${outline(fields)}` : String(error).trim()
}

export const showExit = (exit: Exit.Exit<unknown, unknown>): string => {
  if (exit._tag === "Success") return exit.value === undefined ? "nothing" : show(exit.value)
  if (Cause.hasInterruptsOnly(exit.cause)) return "an interruption"
  return `${Cause.hasFails(exit.cause) ? "the error" : "the defect"} ${inBrief(showError(Cause.squash(exit.cause)))}`
}

export const showArguments = (payload: unknown): string => `(${payload === undefined ? "" : show(payload)})`

interface Change {
  readonly millis: number
  readonly call: CallRecord
  readonly name: string
  readonly caller: string | undefined
  readonly states: Array<State>
}

interface Note {
  readonly millis: number
  readonly call?: undefined
  readonly text: () => string
}

const describe = ({ call, caller, name, states }: Change): string => {
  const isNew = states[0] === "Starting"
  const by = isNew && caller !== undefined ? `, from ${caller}` : ""
  const path = `${name}${isNew ? showArguments(call.payload) : ""}${by}: ${states.join(" → ")}`
  if (states.at(-1) !== "Finished") return path
  if (call.completion !== "Handled") return `${path} (${call.completion})`
  const { stream, success } = call.site.member.method
  const hasNoReply = call.exit!._tag === "Success" && (stream || success.ast._tag === "Void")
  return hasNoReply ? path : `${path} with ${showExit(call.exit!)}`
}

export class Timeline {
  private readonly entries: Array<Change | Note> = []

  /** The changes of one call that nothing comes between share a line. */
  change(millis: number, call: CallRecord, name: string, caller?: string): void {
    const last = this.entries.at(-1)
    if (last?.call === call && last.millis === millis) last.states.push(call.state)
    else this.entries.push({ millis, call, name, caller, states: [call.state] })
  }

  /** The text is made only if it is read. */
  note(millis: number, text: () => string): void {
    this.entries.push({ millis, text })
  }

  toString(): string {
    const shown = this.entries.slice(-mostLines)
    const times = shown.map(({ millis }, i) => (millis === shown[i - 1]?.millis ? "" : `${millis} ms`))
    const width = Math.max(0, ...times.map(({ length }) => length))
    const lines = shown.map(
      (entry, i) => `${times[i]!.padStart(width)}  ${entry.call === undefined ? entry.text() : describe(entry)}`
    )
    const omitted = this.entries.length - shown.length
    return (omitted > 0 ? [`(${omitted} earlier lines are left out)`, ...lines] : lines).join("\n")
  }
}

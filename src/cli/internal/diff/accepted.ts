/** The list of breaks that a team has accepted. */
import * as Predicate from "effect/Predicate"
import type { Change, Report } from "./report.ts"
import { badInput, type Input, isNode } from "./source.ts"

const fields = ["operation", "location", "message"] as const

/** Text that is pasted from a page may have other spaces, or another form of its letters. */
const plain = (text: string): string => text.normalize().replace(/\s+/g, " ").trim()

export interface Entry {
  /** From 1. */
  readonly position: number
  /** The text of each field that it gives, cut at each `**`. */
  readonly parts: ReadonlyArray<readonly [(typeof fields)[number], ReadonlyArray<string>]>
}

/** A list of entries, or a report in JSON, whose breaking changes are its entries. */
export const entriesOf = ({ json, name }: Input): Array<Entry> => {
  const listed: unknown = isNode(json) ? json.changes : json
  if (!Array.isArray(listed)) throw badInput(name, "must be a list of accepted breaks, or a report in JSON")
  return listed.flatMap((entry: unknown, index): Array<Entry> => {
    const fail = (fault: string) => badInput(name, `entry ${index + 1} ${fault}`)
    if (!isNode(entry)) throw fail("must be an object with an operation, a location or a message")
    const unknown = Object.keys(entry).find((key) => ![...fields, "reason", "breaking", "accepted"].includes(key))
    if (unknown !== undefined) throw fail(`has "${unknown}", which is none of operation, location, message and reason`)
    const parts = fields.flatMap((field) => {
      const text = entry[field]
      if (text === undefined) return []
      if (!Predicate.isString(text)) throw fail(`must have text as its ${field}. Put it in quotes, or leave it out`)
      return [[field, plain(text).split("**")] as const]
    })
    if (parts.length === 0) throw fail("would accept every break. Give it an operation, a location or a message")
    return entry.breaking === false ? [] : [{ position: index + 1, parts }]
  })
}

const fits = (text: string, [first, ...rest]: ReadonlyArray<string>): boolean => {
  const last = rest.pop()
  if (last === undefined) return text === first
  let at = text.startsWith(first!) ? first!.length : -1
  for (const part of rest) {
    const found = at === -1 ? -1 : text.indexOf(part, at)
    at = found === -1 ? -1 : found + part.length
  }
  return at !== -1 && text.length - last.length >= at && text.endsWith(last)
}

/** Marks the breaks that an entry matches, and gives the entries that match none. */
export const accept = (report: Report, entries: ReadonlyArray<Entry>): { report: Report; unused: Array<Entry> } => {
  const unused = new Set(entries)
  const changes = report.changes.map((change): Change => {
    if (!change.breaking) return change
    const [operation, location, message] = fields.map((field) => plain(change[field]))
    const texts = { operation, location, message }
    const matching = entries.filter(({ parts }) => parts.every(([field, cut]) => fits(texts[field]!, cut)))
    for (const entry of matching) unused.delete(entry)
    return matching.length > 0 ? { ...change, accepted: true } : change
  })
  const breaking = changes.some((change) => change.breaking && change.accepted !== true)
  return { report: { breaking, changes }, unused: [...unused] }
}

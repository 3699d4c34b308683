/** What a comparison finds, and how it reads as text. */
import { linesByCause } from "./causes.ts"

export interface Change {
  readonly breaking: boolean
  /** Such as `GET /pets/{id}` or `Counter.add`. */
  readonly operation: string
  /** The place within the operation, or `""` for the whole of it. */
  readonly location: string
  readonly message: string
  /** A break that the list of accepted ones has. */
  readonly accepted?: true
}

export interface Report {
  readonly breaking: boolean
  readonly changes: Array<Change>
}

/** Breaking changes come first, and none comes twice. */
export const toReport = (all: ReadonlyArray<Change>): Report => {
  const distinct = [...new Map(all.map((change) => [JSON.stringify(change), change])).values()]
  const changes = distinct.sort((a, b) => Number(b.breaking) - Number(a.breaking))
  return { breaking: changes.some((change) => change.breaking), changes }
}

/** Names come from the files, and must not break a line or steer the terminal. */
export const oneLine = (text: string): string =>
  text.replace(/[\p{Cc}\u2028\u2029]/gu, (control) => `\\u${control.charCodeAt(0).toString(16).padStart(4, "0")}`)

const linesByOperation = (changes: ReadonlyArray<Change>): Array<string> =>
  changes.flatMap(({ location, message, operation }, index) => [
    ...(operation === changes[index - 1]?.operation ? [] : [`  ${operation}`]),
    `    ${location === "" ? "" : `${location}: `}${message}`
  ])

/** A section with more changes than this is too long to read one by one. */
const longSection = 50

/** Has no line break at its end. */
export const toText = ({ changes }: Report, grouping?: "operation" | "cause"): string => {
  if (changes.length === 0) return "Compatible: no changes."
  const section = (title: string, own: ReadonlyArray<Change>): Array<string> => {
    if (own.length === 0) return []
    const isByCause = grouping === undefined ? own.length > longSection : grouping === "cause"
    const heading = isByCause ? `${title}, by cause (--group-by operation lists each one)` : title
    return [heading, ...(isByCause ? linesByCause : linesByOperation)(own).map(oneLine), ""]
  }
  const breaking = changes.filter((change) => change.breaking && change.accepted !== true)
  const accepted = changes.filter((change) => change.accepted === true)
  const harmless = changes.filter((change) => !change.breaking)
  const verdict = breaking.length > 0 ? "Breaking" : accepted.length > 0 ? "Accepted" : "Compatible"
  const excused = accepted.length > 0 ? `${accepted.length} accepted, ` : ""
  return [
    ...section("Breaking changes", breaking),
    ...section("Accepted breaks", accepted),
    ...section("Harmless changes", harmless),
    `${verdict}: ${breaking.length} breaking, ${excused}${harmless.length} harmless.`
  ].join("\n")
}

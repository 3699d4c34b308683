/** What a comparison finds, and how it reads as text. */

export interface Change {
  readonly breaking: boolean
  /** Such as `GET /pets/{id}` or `Counter.add`. */
  readonly operation: string
  /** The place within the operation, or `""` for the whole of it. */
  readonly location: string
  readonly message: string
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

const section = (title: string, changes: ReadonlyArray<Change>): Array<string> => {
  if (changes.length === 0) return []
  const lines = changes.flatMap(({ location, message, operation }, index) => [
    ...(operation === changes[index - 1]?.operation ? [] : [`  ${operation}`]),
    `    ${location === "" ? "" : `${location}: `}${message}`
  ])
  return [title, ...lines.map(oneLine), ""]
}

/** Has no line break at its end. */
export const toText = ({ changes }: Report): string => {
  if (changes.length === 0) return "Compatible: no changes."
  const breaking = changes.filter((change) => change.breaking)
  const harmless = changes.filter((change) => !change.breaking)
  const verdict = breaking.length > 0 ? "Breaking" : "Compatible"
  return [
    ...section("Breaking changes", breaking),
    ...section("Harmless changes", harmless),
    `${verdict}: ${breaking.length} breaking, ${harmless.length} harmless.`
  ].join("\n")
}

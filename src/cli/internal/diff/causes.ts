/** Changes grouped by cause: one schema that many operations share gives the same change in each of them. */
import type { Change } from "./report.ts"

const shownPlaces = 3
const shownValues = 10

const valueChange = /^value (.*) (added|removed)$/s

/** The last property of a path into a schema, or else the place, such as a parameter. */
const subjectOf = (location: string): string => {
  const start = location.search(/(^| )\$[.[(<]/)
  if (start === -1) return location
  const path = location.slice(start).trimStart()
  return path.slice(path.search(/\.[\w$-]+[^.]*$/) + 1)
}

const groupBy = <A>(items: Iterable<A>, keyOf: (item: A) => ReadonlyArray<unknown>): Array<Array<A>> => {
  const groups = new Map<string, Array<A>>()
  for (const item of items) {
    const key = JSON.stringify(keyOf(item))
    if (!groups.get(key)?.push(item)) groups.set(key, [item])
  }
  return [...groups.values()]
}

/** All the values that came to one place, or that left it, are one finding. */
const findingsOf = (changes: ReadonlyArray<Change>) =>
  groupBy(changes, ({ location, message, operation }) => {
    const verb = valueChange.exec(message)?.[2]
    return [operation, location, verb, verb === undefined && message]
  }).map((group) => {
    const { location, message, operation } = group[0]!
    const values = group.map((change) => valueChange.exec(change.message)?.[1]).sort()
    const listed = values.slice(0, shownValues).join(", ") + (values.length > shownValues ? ", ..." : "")
    const text = group.length === 1 ? message : `${values.length} values ${valueChange.exec(message)![2]}: ${listed}`
    return { operation, location, subject: subjectOf(location), text, values }
  })

/** The commonest cause first. */
export const linesByCause = (changes: ReadonlyArray<Change>): Array<string> =>
  groupBy(findingsOf(changes), ({ subject, text, values }) => [subject, text, values])
    .sort((a, b) => b.length - a.length)
    .flatMap((group) => {
      const { subject, text } = group[0]!
      // Operations that come or go have no cause in common, so each is named.
      const shown = subject === "" || group.length <= shownPlaces + 1 ? group : group.slice(0, shownPlaces)
      return [
        `  ${subject === "" ? "" : `${subject}: `}${text}`,
        ...shown.map(({ location, operation }) => `    ${operation}${location === subject ? "" : `, ${location}`}`),
        ...(shown === group ? [] : [`    and ${group.length - shown.length} more places`])
      ]
    })

/** What the document's description says once, in place of each operation. */
import type { PublishingOptions } from "../model/publishing.ts"
import { callParameters, noReply } from "../wire/callHeaders.ts"
import type { Entry } from "./catalogue.ts"

const oneWay = `With \`Prefer: ${noReply}\`, the answer is an empty 202 once the call is accepted, and no outcome is kept.`

const { expiration, priority, runTimeout } = callParameters

const headers = [
  `- \`${expiration.name}: PT5S\`. ${expiration.description}`,
  `- \`${runTimeout.name}: PT5S\`. ${runTimeout.description}`,
  `- \`${priority.name}: -1\`. ${priority.description}`
]

const namesOf = (entries: ReadonlyArray<Entry>): string =>
  entries.map(({ path, verb }) => `\`${verb} ${path}\``).join(", ")

/** Names the shorter of the two lists. */
const subjectOf = (taking: ReadonlyArray<Entry>, others: ReadonlyArray<Entry>): string => {
  if (others.length === 0) return "any operation"
  return others.length < taking.length ? `any operation but ${namesOf(others)}` : namesOf(taking)
}

const noteOf = ({ brief, listOneWay }: PublishingOptions, entries: ReadonlyArray<Entry>): string | undefined => {
  const served = entries.filter(({ isWebhook }) => !isWebhook)
  const takes = ({ route }: Entry) => route?.request.callHeaders === true
  const taking = served.filter(takes)
  const hasOneWay = taking.some(({ route }) => !route!.method.stream)
  if (!brief || taking.length === 0) {
    return hasOneWay && !listOneWay
      ? `**One-way calls.** ${oneWay} Each operation that allows this says so under \`Prefer\`.`
      : undefined
  }
  const subject = subjectOf(
    taking,
    served.filter((entry) => !takes(entry))
  )
  const hasStream = taking.some(({ route }) => route!.method.stream)
  return [
    `**Call headers.** A request to ${subject} may have these:`,
    "",
    ...headers,
    ...(hasOneWay ? [`- ${oneWay}${hasStream ? " A stream ignores it." : ""}`] : [])
  ].join("\n")
}

/** The description of a document that has these operations. */
export const withCallNotes = (
  description: string | undefined,
  options: PublishingOptions,
  entries: ReadonlyArray<Entry>
): string | undefined => {
  const note = noteOf(options, entries)
  return description && note ? `${description}\n\n${note}` : (note ?? description)
}

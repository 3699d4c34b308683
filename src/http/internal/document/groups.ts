/** Which operations a group has. */
import { escape } from "effect/RegExp"
import { agentOf } from "../model/declaration.ts"
import type { Group } from "../model/publishing.ts"
import type { Entry } from "./catalogue.ts"

const segmentsOf = (path: string): ReadonlyArray<string> => path.split("/").filter((segment) => segment !== "")

/** A pattern with no star is a prefix. */
const matches = (pattern: string, path: string): boolean => {
  const source = segmentsOf(pattern.includes("*") ? pattern : `${pattern}/**`).map((segment) =>
    segment === "**" ? "([^/]+/)*" : `${segment.split("*").map(escape).join("[^/]*")}/`
  )
  return new RegExp(`^${source.join("")}$`).test(
    segmentsOf(path)
      .map((segment) => `${segment}/`)
      .join("")
  )
}

/** For each list that is given, whether the operation matches it. */
const verdictsOf = ({ agents, paths, tags }: Group, { isWebhook, operation, path, route }: Entry) => [
  agents?.some((each) => !isWebhook && agentOf(each).key === route?.agent.key),
  paths?.some((pattern) => !isWebhook && matches(pattern, path)),
  tags?.some((tag) => operation.tags?.includes(tag))
]

export const isInGroup = (group: Group, entry: Entry): boolean =>
  !entry.isOfCalls &&
  !verdictsOf(group, entry).includes(false) &&
  !verdictsOf(group.exclude ?? {}, entry).includes(true)

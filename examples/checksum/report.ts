/** What standard error shows. */
import { ByteSize, Console, Effect } from "effect"
import { Agent } from "effect-agents"
import { AgentApi } from "effect-agents/http"
import { Catalogue } from "./Catalogue.ts"
import type { Mailbox } from "./mailboxes.ts"
import { api } from "./server.ts"

const shownGroups = 10
const shownPaths = 4

const count = (n: number, noun: string): string => `${n} ${noun}${n === 1 ? "" : "s"}`

const size = (bytes: number): string => ByteSize.format(ByteSize.bytes(bytes), { precision: 1 })

const indent = (line: string): string => `  ${line}`

const firstOf = <A>(items: ReadonlyArray<A>, limit: number, show: (item: A) => Array<string>): Array<string> => [
  ...items.slice(0, limit).flatMap(show),
  ...(items.length > limit ? [`and ${items.length - limit} more`] : [])
]

const section = (title: string, lines: ReadonlyArray<string>): Effect.Effect<void> =>
  Console.error(["", title, ...lines.map(indent)].join("\n"))

const hashed = Catalogue.use((catalogue) => catalogue.totals()).pipe(
  Effect.map(({ bytes, files }) => `${count(files, "file")}, ${size(bytes)}`)
)

export const progress = hashed.pipe(
  Effect.flatMap((text) => Console.error(`${text} so far`)),
  Effect.delay("1 second"),
  Effect.forever
)

export const totals = Effect.fnUntraced(function* (failures: number) {
  yield* Console.error(`${yield* hashed} in all${failures > 0 ? `; ${failures} could not be read` : ""}`)
})

export const agents = Effect.fnUntraced(function* (mailboxes: ReadonlyArray<Mailbox>) {
  const completions: Array<string> = []
  const peaks: Array<string> = []
  for (const { agent, name, peak } of mailboxes) {
    const { limits, totals } = yield* Agent.stats(agent)
    const { accepted, pending } = limits.capacity
    const calls = Object.entries(totals).flatMap(([completion, n]) => (n > 0 ? [`${n} ${completion}`] : []))
    completions.push(`${name.padEnd(10)} ${calls.join(", ") || "none"}`)
    peaks.push(`${name.padEnd(10)} accepted ${peak.accepted} of ${accepted}, pending ${peak.pending} of ${pending}`)
  }
  yield* section("Calls by completion", completions)
  yield* section("Mailboxes at their fullest", peaks)
})

/** Asks whichever catalogue it is given: the code is the same for a local one and a remote one. */
export const duplicates = Effect.fnUntraced(function* (source: string) {
  const catalogue = yield* Catalogue
  const groups = yield* catalogue.duplicates()
  yield* section(
    `Duplicates, asked of ${source}: ${count(groups.length, "group")}`,
    firstOf(groups, shownGroups, (group) => [
      `${group.sha256.slice(0, 12)}  ${group.paths.length} files of ${size(group.size)}`,
      ...firstOf(group.paths, shownPaths, (path) => [path]).map(indent)
    ])
  )
})

export const operations = Effect.suspend(() =>
  section(
    "Operations, derived from the catalogue's definition",
    Object.entries(AgentApi.document(api).paths).flatMap(([path, item]) =>
      Object.keys(item).map((verb) => `${verb.toUpperCase()} ${path}`)
    )
  )
)

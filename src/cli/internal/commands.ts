/** The subcommands, and their flags. */
import * as Argument from "effect/cli/Argument"
import * as Command from "effect/cli/Command"
import * as Flag from "effect/cli/Flag"
import * as Data from "effect/Data"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as AgentIndex from "../../reflect/AgentIndex.ts"
import { compare, toText } from "./compare.ts"
import { accept, entriesOf } from "./diff/accepted.ts"
import { oneLine } from "./diff/report.ts"
import { badInput } from "./diff/source.ts"
import { staleness } from "./files/check.ts"
import { attempt } from "./files/fault.ts"
import { readDocument } from "./files/neighbours.ts"
import { readInput, readList } from "./files/read.ts"
import { writeFile } from "./files/write.ts"
import { Host } from "./host.ts"
import { answer, answerText } from "./inspect.ts"
import { standalonePage } from "./page.ts"
import { toYaml } from "../../http/internal/document/yaml.ts"
import type { Document } from "../../http/internal/model/openApiTypes.ts"

/** The two verdicts of exit code 1. */
export class Stale extends Data.TaggedError("Stale")<{ readonly lines: ReadonlyArray<string> }> {}
export class Breaking extends Data.TaggedError("Breaking") {}

const optional = <A>(flag: Flag.Flag<A>, description: string): Flag.Flag<A | undefined> =>
  flag.pipe(Flag.withDescription(description), Flag.optional, Flag.map(Option.getOrUndefined))

const named = (name: string, description: string) => optional(Flag.withMetavar(Flag.String(name), "NAME"), description)

const file = (name: string, description: string) => Argument.withDescription(Argument.String(name), description)

const source = {
  module: file("module", "A JavaScript or TypeScript file"),
  exports: Flag.String("export").pipe(
    Flag.withMetavar("NAME"),
    Flag.withDescription("The export to take (default: look for it)"),
    Flag.atLeast(0)
  ),
  timeout: Flag.Int("timeout").pipe(
    Flag.withMetavar("SECONDS"),
    Flag.withDescription("How long the module may take to load (default: 120)"),
    Flag.filter(
      (seconds) => seconds > 0,
      () => "a number of seconds above 0"
    ),
    Flag.withDefault(120)
  )
}

const document = {
  version: optional(Flag.Literals("openapi-version", ["3.1", "3.0", "3.2"]), "The version of OpenAPI (default: 3.1)"),
  group: named("group", "One of the API's groups (default: every operation)")
}

const out = Flag.String("out").pipe(
  Flag.withAlias("o"),
  Flag.withMetavar("FILE"),
  Flag.withDescription("The file to write (default: standard output)"),
  Flag.withDefault("-")
)

const check = Flag.Boolean("check").pipe(
  Flag.withDescription("Write nothing, and exit with 1 if the file of --out is stale or missing"),
  Flag.withDefault(false)
)

const report = optional(Flag.Literals("format", ["text", "json"]), "How to print the result (default: text)")

const toJson = (value: unknown): string => `${JSON.stringify(value, null, 2)}\n`

const print = (text: string) => Host.use((host) => host.write(text))

const warn = (line: string) => Host.use((host) => host.warn(oneLine(`effect-agents: ${line}`)))

/** Loading a module takes a while, so a wrong destination is refused first. */
const destination = Effect.fnUntraced(function* (path: string, isCheck: boolean) {
  if (path === "") return yield* badInput("--out", "is empty. Name a file")
  if (isCheck && path === "-") return yield* badInput("--check", "needs the committed file. Name it with --out")
  if (/\.([cm]?[jt]s|tsx)$/i.test(path)) return yield* badInput(path, "is source code. Give --out another name")
  return Effect.fnUntraced(function* (json: unknown, text: string) {
    if (!isCheck) return yield* path === "-" ? print(text) : writeFile(path, text)
    const lines = yield* staleness(path, json)
    if (lines.length > 0) return yield* new Stale({ lines })
  })
})

const openapi = Command.make(
  "openapi",
  {
    source,
    document,
    format: optional(Flag.Literals("format", ["json", "yaml"]), "Default: yaml if --out ends in .yaml or .yml"),
    out,
    check
  },
  Effect.fnUntraced(function* ({ check, document, format, out, source }) {
    const deliver = yield* destination(out, check)
    const json = yield* Host.use((host) => host.derive({ ...source, document }))
    const isYaml = format === undefined ? /\.ya?ml$/i.test(out) : format === "yaml"
    yield* deliver(json, isYaml ? toYaml(json as Document) : toJson(json))
  })
).pipe(
  Command.withDescription("Write the OpenAPI document of a module's API"),
  Command.withExamples([{ command: "effect-agents openapi src/api.ts --out openapi.yaml --check" }])
)

const docs = Command.make(
  "docs",
  { source, document, out },
  Effect.fnUntraced(function* ({ document, out, source }) {
    const deliver = yield* destination(out, false)
    const json = yield* Host.use((host) => host.derive({ ...source, document }))
    yield* deliver(json, yield* standalonePage(json as Document))
  })
).pipe(Command.withDescription("Write the documentation of a module's API as one HTML page"))

const index = Command.make(
  "index",
  { source, out, check },
  Effect.fnUntraced(function* ({ check, out, source }) {
    const deliver = yield* destination(out, check)
    const text = String(yield* Host.use((host) => host.derive(source)))
    yield* deliver(JSON.parse(text), text)
  })
).pipe(Command.withDescription("Write the index of a module's agents and states, and of the agents of its APIs"))

const inspect = Command.make(
  "inspect",
  {
    path: file("file", "An index, or - for standard input"),
    query: {
      agent: named("agent", "Only this agent"),
      method: named("method", "Only the methods of this name, such as add or Counter.add"),
      interface: named("interface", "Only the agents with this interface, and its methods"),
      type: named("type", "Only the methods and states that use this type"),
      error: named("error", "Only the methods that can fail with this error"),
      state: named("state", "Only this state"),
      annotation: named("annotation", "List the uses of this annotation")
    },
    format: report
  },
  Effect.fnUntraced(function* ({ format, path, query }) {
    const { json, name } = yield* readInput(path)
    const loaded = yield* Effect.mapError(AgentIndex.load(JSON.stringify(json)), ({ message }) =>
      badInput(name, message)
    )
    const found = answer(loaded, query)
    yield* print(format === "json" ? toJson(found) : `${answerText(loaded, found)}\n`)
  })
).pipe(
  Command.withDescription("Print an index, or query it"),
  Command.withExamples([{ command: "effect-agents inspect agents.json --error NotFound --format json" }])
)

const diff = Command.make(
  "diff",
  {
    before: file("old", "The OpenAPI document or index that callers rely on, or - for standard input"),
    after: file("new", "The one that would replace it, or - for standard input"),
    roots: Flag.String("root").pipe(
      Flag.withMetavar("FOLDER"),
      Flag.withDescription("A folder whose files a $ref may name, besides the document's own"),
      Flag.atLeast(0)
    ),
    accepted: optional(Flag.withMetavar(Flag.String("accept"), "FILE"), "A list of the breaks that are accepted"),
    grouping: optional(
      Flag.Literals("group-by", ["operation", "cause"]),
      "How to group the text (default: by cause past 50 changes)"
    ),
    format: report
  },
  Effect.fnUntraced(function* ({ accepted, after, before, format, grouping, roots }) {
    if (before === "-" && after === "-") return yield* badInput("standard input", "can be only one of the two files")
    if (accepted === "" || accepted === "-") return yield* badInput("--accept", "needs the name of a file")
    const list = accepted === undefined ? undefined : yield* readList(accepted)
    const entries = list === undefined ? [] : yield* attempt(() => entriesOf(list))
    const [was, is] = [yield* readDocument(before, roots), yield* readDocument(after, roots)]
    const { report: found, unused } = accept(yield* compare(was, is), entries)
    yield* print(format === "json" ? toJson(found) : `${toText(found, grouping)}\n`)
    const [shared, ...more] = before === after ? [] : [...is.others].filter(([path]) => was.others.has(path))
    if (shared !== undefined) {
      const files = more.length === 0 ? shared[1] : `${shared[1]} and ${more.length} more`
      yield* warn(`both documents refer to ${files}, so a change there cannot show. Give each its own copy`)
    }
    if (unused.length > 0) {
      const positions = unused.map(({ position }) => position).join(", ")
      yield* warn(`${accepted}: no break matches ${unused.length === 1 ? "entry" : "entries"} ${positions}`)
    }
    if (found.breaking) return yield* new Breaking()
  })
).pipe(
  Command.withDescription("Say what would break a caller or stored state, and exit with 1 if anything would"),
  Command.withExamples([{ command: "git show origin/main:openapi.yaml | effect-agents diff - openapi.yaml" }])
)

export const command = Command.make("effect-agents").pipe(
  Command.withDescription("Export, inspect and compare the definitions of agents and their APIs"),
  Command.withSubcommands([openapi, docs, index, inspect, diff])
)

/** How the time of `diff` grows with the number of operations. */
import { Effect } from "effect"
import { isolated } from "./probe.ts"
import { median } from "./statistics.ts"
import { atMost, figure, type Suite, table } from "./suite.ts"

type Compare = (...inputs: Array<{ name: string; json: unknown }>) => Effect.Effect<{ breaking: boolean }, Error>

const kinds = ["unchanged", "3.0 against 3.1", "one schema changed", "every schema changed"] as const
const counts = [100, 300, 1000]

/** Each operation has a schema of its own, and each schema reaches all the others. */
const documentOf = (count: number, openapi: string, changed: number): unknown => {
  const ref = (index: number) => ({ $ref: `#/components/schemas/S${index % count}` })
  const json = (schema: object) => ({ content: { "application/json": { schema } } })
  const each = (make: (index: number) => [string, object]) =>
    Object.fromEntries(Array.from({ length: count }, (_, index) => make(index)))
  const paths = each((index) => [
    `/things${index}/{id}`,
    {
      parameters: [{ name: "id", in: "path", required: true, schema: { type: "integer" } }],
      put: { requestBody: json(ref(index)), responses: { 200: json({ type: "array", items: ref(index) }) } }
    }
  ])
  const schemas = each((index) => [
    `S${index}`,
    {
      type: "object",
      required: ["kind"],
      properties: {
        kind: { enum: [`kind${index}`] },
        name: { type: "string", maxLength: index < changed ? 10 : 20 },
        next: ref(index + 1),
        other: { oneOf: [ref(index * 7 + 2), ref(index * 7 + 3)] }
      }
    }
  ])
  return { openapi, info: { title: "Things", version: "1" }, paths, components: { schemas } }
}

/** In milliseconds of processor time. Each size gets through as many operations, first to warm up and then timed. */
export const compareTime = async (kind: (typeof kinds)[number], count: number): Promise<number> => {
  // The comparison is no entry of the package, so it is found beside one.
  const module = new URL("cli/internal/compare.js", import.meta.resolve("effect-agents"))
  const { compare }: { compare: Compare } = await import(module.href)
  const changed = kind === "every schema changed" ? count : kind === "one schema changed" ? 1 : 0
  const before = { name: "old", json: documentOf(count, kind === "3.0 against 3.1" ? "3.0.4" : "3.1.0", 0) }
  const after = { name: "new", json: documentOf(count, "3.1.0", changed) }
  const repeats = 3000 / count
  const run = () => {
    for (let repeat = 0; repeat < repeats; repeat++) {
      const { breaking } = Effect.runSync(compare(before, after))
      if (breaking !== changed > 0) throw new Error(`The verdict on "${kind}" is wrong`)
    }
  }
  run()
  const began = process.cpuUsage()
  run()
  const { system, user } = process.cpuUsage(began)
  return (system + user) / 1000 / repeats
}

export const diff: Suite = (rounds) => {
  const measure = isolated(import.meta.url, compareTime)
  const samples = Array.from({ length: rounds }, () => kinds.map((kind) => counts.map((count) => measure(kind, count))))
  const times = kinds.map((_, row) => counts.map((_, column) => median(samples.map((round) => round[row]![column]!))))
  const growth = times.map((row) => row.at(-1)! / counts.at(-1)! / (row[0]! / counts[0]!))
  return {
    results: Object.fromEntries(kinds.map((kind, row) => [kind, { counts, milliseconds: times[row] }])),
    targets: [atMost("Time for each operation, at 1,000 against 100", 2, "times", growth)],
    tables: [
      table(
        "Milliseconds of processor time to compare two documents",
        ["Documents", ...counts.map((count) => `${figure(count)} operations`), "Growth for each operation"],
        kinds.map((kind, row) => [kind, ...times[row]!.map(figure), figure(growth[row]!)])
      )
    ]
  }
}

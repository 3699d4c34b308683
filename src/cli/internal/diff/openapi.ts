/** Pairs the operations of two documents. */
import type { Change } from "./report.ts"
import type { Source } from "./source.ts"

const verbs = ["get", "put", "post", "delete", "options", "head", "patch", "trace"]

const operationsOf = (source: Source): Map<string, string> =>
  new Map(
    source
      .entries(source.object(source.root, "paths"), true)
      .flatMap(([path, item]) =>
        verbs
          .filter((verb) => source.object(source.follow(item, true), verb) !== undefined)
          .map((verb) => [`${verb} ${path.replace(/\{[^}]*\}/g, "{}")}`, `${verb.toUpperCase()} ${path}`] as const)
      )
  )

export const compareDocuments = (before: Source, after: Source): Array<Change> => {
  const only = (one: Source, other: Source, breaking: boolean, message: string) => {
    const others = operationsOf(other)
    return [...operationsOf(one)].flatMap(([key, operation]) =>
      others.has(key) ? [] : [{ breaking, operation, location: "", message }]
    )
  }
  return [...only(before, after, true, "operation removed"), ...only(after, before, false, "operation added")]
}

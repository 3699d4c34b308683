/** All that an API publishes, as a flat list of operations, from which each document is cut. */
import * as Predicate from "effect/Predicate"
import type { Document } from "../model/openApiTypes.ts"
import type { Route } from "../model/route.ts"

export interface Entry {
  readonly isWebhook: boolean
  /** Or the name of a webhook. */
  readonly path: string
  /** In upper case. */
  readonly verb: string
  readonly operation: Document.Operation
  /** Absent for an operation of an included document. */
  readonly route?: Route
  /** One of the operations on calls, which go wherever an operation that makes such calls does. */
  readonly isOfCalls?: boolean
  /** What an included document says of the path itself. */
  readonly item?: Document.PathItem
}

export interface Catalogue {
  readonly entries: ReadonlyArray<Entry>
  /** A name may come more than once. */
  readonly tags: ReadonlyArray<Document.Tag>
  readonly components: Document.Components
}

export const verbs = ["get", "put", "post", "delete", "options", "head", "patch", "trace"] as const

/** Where Effect puts the operations whose verbs OpenAPI 3.1 has no key for. */
export const otherVerbs = "x-oai-additionalOperations"

/** Drops what is undefined, and leaves no object in two places. */
export const plain = <A>(value: unknown): A => JSON.parse(JSON.stringify(value))

export const labelOf = ({ path, route, verb }: Entry): string => route?.label ?? `${verb} ${path}`

export const operationsAt = (item: Document.PathItem): ReadonlyArray<Document.Operation> =>
  verbs.flatMap((verb) => item[verb] ?? [])

export const withCallbacks = (operation: Document.Operation): ReadonlyArray<Document.Operation> => [
  operation,
  ...Object.values(operation.callbacks ?? {}).flatMap((callback) => Object.values(callback).flatMap(operationsAt))
]

export const referenceTo = (kind: string, name: string): string => `#/components/${kind}/${name}`

export const resolve = <A>(value: Document.OrReference<A>, among: Readonly<Record<string, A>> | undefined) =>
  value.$ref === undefined ? (value as A) : among?.[value.$ref.slice(value.$ref.lastIndexOf("/") + 1)]

/** Components, with their kinds as plain keys. */
export type Shelves = Record<string, Record<string, unknown>>

const referencesIn = (json: unknown, found: (kind: string, name: string) => void): void => {
  // Any string counts, since a discriminator's mapping refers without `$ref`.
  if (Predicate.isString(json)) {
    if (json.startsWith("#/components/")) found(...(json.split("/").slice(2, 4) as [string, string]))
  } else if (Predicate.isObjectOrArray(json)) {
    for (const value of Object.values(json)) referencesIn(value, found)
  }
}

/** The components that these operations reach, in order of name. */
export const reachedBy = (
  operations: ReadonlyArray<Document.Operation>,
  components: Document.Components
): Document.Components => {
  const shelves = components as Shelves
  const reached = new Set<string>()
  const waiting: Array<unknown> = [operations]
  const reach = (kind: string, name: string) => {
    if (reached.has(referenceTo(kind, name))) return
    reached.add(referenceTo(kind, name))
    waiting.push(shelves[kind]?.[name])
  }
  for (const { security = [] } of operations.flatMap(withCallbacks)) {
    for (const name of security.flatMap(Object.keys)) reach("securitySchemes", name)
  }
  while (waiting.length > 0) referencesIn(waiting.pop(), reach)
  return Object.fromEntries(
    Object.entries(shelves).flatMap(([kind, shelf]) => {
      const names = Object.keys(shelf).filter((name) => reached.has(referenceTo(kind, name)))
      if (names.length === 0 && kind !== "schemas") return []
      return [[kind, Object.fromEntries(names.toSorted().map((name) => [name, shelf[name]]))]]
    })
  )
}

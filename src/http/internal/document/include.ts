/** Adding another document, such as that of an `HttpApi`, to an API's own. */
import * as Equal from "effect/Equal"
import * as Predicate from "effect/Predicate"
import * as Record from "effect/Record"
import type { Document } from "../model/openApiTypes.ts"
import {
  type Catalogue,
  type Entry,
  labelOf,
  otherVerbs,
  plain,
  referenceTo,
  resolve,
  type Shelves,
  verbs,
  withCallbacks
} from "./catalogue.ts"

/** What a path or the whole document gives to its operations moves into them, so that it reaches none of ours. */
const entriesOf = (document: Document, isWebhook: boolean): ReadonlyArray<Entry> =>
  Object.entries((isWebhook ? document.webhooks : document.paths) ?? {}).flatMap(([path, whole]) => {
    if (!isWebhook && path.startsWith("x-")) return []
    if ("$ref" in whole) throw new TypeError(`AgentApi.document: the included path ${path} cannot be a $ref`)
    const { [otherVerbs]: others, parameters: common = [], servers = document.servers, ...rest } = whole
    const item = Record.filter(rest as Record<string, unknown>, (_, key) => !verbs.some((verb) => verb === key))
    const operations: ReadonlyArray<readonly [string, Document.Operation | undefined]> = [
      ...verbs.map((verb) => [verb.toUpperCase(), whole[verb]] as const),
      ...Object.entries((others ?? {}) as Record<string, Document.Operation>)
    ]
    const keyOf = (parameter: Document.OrReference<Document.Parameter>) => {
      const found = resolve(parameter, document.components?.parameters)
      return `${found?.in} ${found?.name}`
    }
    return operations.flatMap(([verb, own]) => {
      if (own === undefined) return []
      const overridden = new Set(own.parameters?.map(keyOf))
      const parameters = [...common.filter((each) => !overridden.has(keyOf(each))), ...(own.parameters ?? [])]
      const operation = plain<Document.Operation>({
        ...own,
        parameters: parameters.length > 0 ? parameters : undefined,
        servers: own.servers ?? servers,
        security: own.security ?? document.security
      })
      return { isWebhook, path, verb, operation, item }
    })
  })

/** New names, by the reference to the old one. */
type Renames = ReadonlyMap<string, string>

const rewrite = <A>(json: A, renames: Renames): A =>
  JSON.parse(JSON.stringify(json), (_, value) =>
    Predicate.isString(value)
      ? value.replace(/^(#\/components\/\w+\/)[^/]+/, (old, shelf) =>
          renames.has(old) ? shelf + renames.get(old) : old
        )
      : value
  )

/** A component that differs from ours of its name gets a number. That can make those that refer to it differ too. */
const renamesOf = (ours: Shelves, theirs: Shelves): Renames => {
  const renames = new Map<string, string>()
  for (let settled = -1; settled < renames.size;) {
    settled = renames.size
    for (const [kind, shelf] of Object.entries(theirs)) {
      const own = ours[kind] ?? {}
      for (const [name, component] of Object.entries(shelf)) {
        if (!Object.hasOwn(own, name) || renames.has(referenceTo(kind, name))) continue
        if (Equal.equals(own[name], rewrite(component, renames))) continue
        let number = 2
        while (`${name}_${number}` in own || `${name}_${number}` in shelf) number++
        renames.set(referenceTo(kind, name), `${name}_${number}`)
      }
    }
  }
  return renames
}

const refusePathClashes = (ours: ReadonlyArray<Entry>, theirs: ReadonlyArray<Entry>): void => {
  const shapeOf = ({ isWebhook, path }: Entry) => `${isWebhook} ${path.replace(/\{.*?\}/g, "{}").replace(/\/$/, "")}`
  const byShape = new Map<string, Array<Entry>>()
  for (const entry of ours) byShape.set(shapeOf(entry), [...(byShape.get(shapeOf(entry)) ?? []), entry])
  for (const { path, verb, ...entry } of theirs) {
    for (const own of byShape.get(shapeOf({ path, verb, ...entry })) ?? []) {
      if (own.verb !== verb && own.path === path) continue
      const reason = own.verb === verb ? "are one operation" : "spell one path in two ways"
      throw new TypeError(
        `AgentApi.document: ${own.verb} ${own.path} (${labelOf(own)}) and the included ${verb} ${path} ${reason}`
      )
    }
  }
}

export const include = (catalogue: Catalogue, document: Document, hidden: ReadonlyArray<Entry>): Catalogue => {
  const ours = catalogue.components as Shelves
  const theirs = Record.filter((document.components ?? {}) as Shelves, (_, kind) => !kind.startsWith("x-"))
  const renames = renamesOf(ours, theirs)
  const nameOf = (kind: string) => (name: string) => renames.get(referenceTo(kind, name)) ?? name

  const entries = rewrite([...entriesOf(document, false), ...entriesOf(document, true)], renames)
  refusePathClashes([...catalogue.entries, ...hidden], entries)
  for (const operation of entries.flatMap((entry) => withCallbacks(entry.operation))) {
    const security = operation.security?.map((requirement) => Record.mapKeys(requirement, nameOf("securitySchemes")))
    if (security !== undefined) Object.assign(operation, { security })
  }
  const added = Record.map(rewrite(theirs, renames), (shelf, kind) => Record.mapKeys(shelf, nameOf(kind)))
  return {
    entries: [...catalogue.entries, ...entries],
    tags: [...catalogue.tags, ...(document.tags ?? [])],
    components: Record.union(ours, added, (own, more) => ({ ...more, ...own }))
  }
}

/** The OpenAPI documents of an API. */
import * as Predicate from "effect/Predicate"
import * as checks from "../../../internal/definition/optionChecks.ts"
import { type AgentApi, type Compiled, compiledOf } from "../model/api.ts"
import type { Document } from "../model/openApiTypes.ts"
import { tagsOf } from "../model/operation.ts"
import type { PublishingOptions } from "../model/publishing.ts"
import type { Route } from "../model/route.ts"
import { extensionsOf, only, refuseRepeats } from "../optionChecks.ts"
import { withCallNotes } from "./callNotes.ts"
import { callEntriesFor } from "./callResources.ts"
import { type Catalogue, type Entry, labelOf, otherVerbs, plain, reachedBy, verbs, withCallbacks } from "./catalogue.ts"
import { isInGroup } from "./groups.ts"
import { include } from "./include.ts"
import { dropOutwardLinks, followRenames, refuseBrokenLinks, targetsIn } from "./links.ts"
import { describe } from "./operations.ts"
import { toVersion30 } from "./version30.ts"
import { toVersion32 } from "./version32.ts"

/** What `AgentApi.document` takes. */
export interface DocumentOptions {
  /** Default "3.1". */
  readonly version?: "3.0" | "3.1" | "3.2" | undefined
  /** One of the API's `groups`. By default the document has every operation that is not hidden. */
  readonly group?: string | undefined
}

const owner = "AgentApi.document"

export const versions = ["3.1", "3.0", "3.2"] as const

const resultOf = <A>(hook: string, result: A): A =>
  Predicate.isObject(result) && !Predicate.isPromiseLike(result)
    ? plain(result)
    : checks.refuse(owner, `the result of ${hook}`, "a plain object", result)

/** Enough of each hidden operation to see that a link leads to it, or that an included one is in its place. */
const hiddenEntries = ({ routes, webhooks }: Compiled): ReadonlyArray<Entry> => {
  const entry = (route: Route, isWebhook: boolean, path: string): Entry | [] =>
    route.operation.isHidden
      ? { isWebhook, path, verb: route.verb, route, operation: { operationId: route.operation.id, responses: {} } }
      : []
  return [
    ...routes.flatMap((route) => entry(route, false, route.request.path)),
    ...webhooks.flatMap(({ name, route }) => entry(route, true, name))
  ]
}

const refuseRepeatedIds = (entries: ReadonlyArray<Entry>): void =>
  refuseRepeats(
    owner,
    entries.flatMap((entry) =>
      withCallbacks(entry.operation).flatMap(({ operationId: id }) => (id === undefined ? [] : { id, entry }))
    ),
    ({ id }) => id,
    (a, b) => `${labelOf(a.entry)} and ${labelOf(b.entry)} have the same operationId, "${a.id}"`
  )

const transformOperations = (catalogue: Catalogue, hook: PublishingOptions["transformOperation"]): Catalogue => {
  if (hook === undefined) return catalogue
  const ids = new Map<string | undefined, string | undefined>()
  const entries = catalogue.entries.map((entry) => {
    const { isWebhook, operation: before, path, route, verb } = entry
    const context = { verb, path, isWebhook, agent: isWebhook ? undefined : route?.agent, method: route?.method }
    const operation = resultOf("transformOperation", hook(plain(before), context))
    ids.set(before.operationId, operation.operationId)
    return { ...entry, operation }
  })
  const transformed = { ...catalogue, entries }
  followRenames(transformed, ids)
  return transformed
}

/** Derives all that the API publishes, and throws if any of it is at fault. */
export const catalogueOf = (api: AgentApi): Catalogue => {
  const compiled = compiledOf(api)
  const { options } = compiled
  const hidden = hiddenEntries(compiled)
  const merged = (options.include ?? []).reduce(
    (catalogue, document) => include(catalogue, document as Document, hidden),
    describe(compiled)
  )
  refuseBrokenLinks(merged, targetsIn([...merged.entries, ...hidden]))
  const catalogue = transformOperations(merged, options.transformOperation)
  refuseRepeatedIds(catalogue.entries)
  for (const [name, group] of Object.entries(options.groups ?? {})) {
    if (!catalogue.entries.some((entry) => isInGroup(group, entry))) {
      throw new TypeError(`${owner}: the group "${name}" has no operation`)
    }
  }
  return { ...catalogue, tags: [...tagsOf(owner, options), ...catalogue.tags] }
}

/** The tags in use, in the order of their first mention, which also has the last word on each attribute. */
const mergeTags = (declared: ReadonlyArray<Document.Tag>, operations: ReadonlyArray<Document.Operation>) => {
  const used = new Set(operations.flatMap(withCallbacks).flatMap(({ tags }) => tags ?? []))
  const merged = new Map<string, Document.Tag>()
  for (const tag of [...declared, ...Array.from(used, (name) => ({ name }))]) {
    if (used.has(tag.name)) merged.set(tag.name, { ...tag, ...merged.get(tag.name) })
  }
  return [...merged.values()]
}

const pathItems = (entries: ReadonlyArray<Entry>): object => {
  const items: Record<string, Record<string, unknown>> = Object.create(null)
  for (const { item, operation, path, verb } of entries) {
    const target: Record<string, unknown> = Object.assign((items[path] ??= {}), item)
    const key = verbs.find((each) => each === verb.toLowerCase())
    Object.assign(key === undefined ? (target[otherVerbs] ??= {}) : target, { [key ?? verb]: operation })
  }
  return items
}

/** One document, in 3.1, of the operations of `group` that `isVisible` takes. */
export const cut = (
  api: AgentApi,
  whole: Catalogue,
  group: string | undefined,
  isVisible: (entry: Entry) => boolean = () => true
): Document => {
  const { options } = compiledOf(api)
  const selection = group === undefined ? {} : options.groups![group]!
  const components: Document.Components = plain(whole.components)
  const shown = whole.entries.filter((entry) => isInGroup(selection, entry) && isVisible(entry))
  const entries = [...shown, ...callEntriesFor(whole.entries, shown, components)].map((entry): Entry => ({
    ...entry,
    operation: plain(entry.operation)
  }))
  dropOutwardLinks({ entries, components, tags: [] })
  const operations = entries.map(({ operation }) => operation)
  const webhooks = entries.filter(({ isWebhook }) => isWebhook)
  const info = { ...options.info, ...selection.info }
  const document: Document = plain({
    openapi: "3.1.0",
    info: { ...info, description: withCallNotes(info.description, options, entries) },
    externalDocs: options.externalDocs,
    servers: options.servers,
    tags: mergeTags(plain(whole.tags), operations),
    paths: pathItems(entries.filter(({ isWebhook }) => !isWebhook)),
    webhooks: webhooks.length > 0 ? pathItems(webhooks) : undefined,
    components: reachedBy(operations, components),
    ...extensionsOf(options)
  })
  const hook = options.transformDocument
  return hook === undefined ? document : resultOf("transformDocument", hook(document, { group }))
}

export const inVersion = (document: Document, version: DocumentOptions["version"]): Document =>
  version === "3.0" ? toVersion30(plain(document)) : version === "3.2" ? toVersion32(plain(document)) : document

export const makeDocument = (api: AgentApi, options?: DocumentOptions): Document => {
  only<DocumentOptions>({ version: true, group: true })(owner, options)
  const version = checks.oneOf(versions)(owner, "version", options?.version)
  const groups = Object.keys(compiledOf(api).options.groups ?? {})
  const group = options?.group
  if (group !== undefined && !groups.includes(group)) {
    checks.refuse(owner, "group", `one of the API's groups (${groups.join(", ") || "it has none"})`, group)
  }
  return inVersion(cut(api, catalogueOf(api), group), version)
}

/** The documents that a server gives out: by group, version and format, and by what the viewer may call. */
import * as Effect from "effect/Effect"
import type { HttpServerRequest } from "effect/http/HttpServerRequest"
import * as HttpServerResponse from "effect/http/HttpServerResponse"
import type { Catalogue, Entry } from "../../document/catalogue.ts"
import { cut, type DocumentOptions, inVersion } from "../../document/document.ts"
import { isInGroup } from "../../document/groups.ts"
import { toYaml } from "../../document/yaml.ts"
import { type AgentApi, compiledOf } from "../../model/api.ts"
import type { Document } from "../../model/openApiTypes.ts"
import type { Guard } from "../security/guard.ts"

export type DocumentFormat = "json" | "yaml"

export interface View {
  /** Those in which the viewer would find an operation. */
  readonly groups: ReadonlyArray<string>
  readonly document: (group: string | undefined) => Document
  readonly response: (format: DocumentFormat, options: DocumentOptions) => HttpServerResponse.HttpServerResponse
}

const remembered = <K, A>(memory: Map<K, A>, key: K, make: () => A): A => {
  if (!memory.has(key)) memory.set(key, make())
  return memory.get(key)!
}

const encode = (format: DocumentFormat, document: Document) =>
  format === "json"
    ? HttpServerResponse.jsonUnsafe(document)
    : HttpServerResponse.text(toYaml(document), { contentType: "application/yaml" })

export const makeView = (api: AgentApi, catalogue: Catalogue, isVisible: (entry: Entry) => boolean): View => {
  const documents = new Map<string | undefined, Document>()
  const responses = new Map<string, HttpServerResponse.HttpServerResponse>()
  const document = (group: string | undefined) =>
    remembered(documents, group, () => cut(api, catalogue, group, isVisible))
  return {
    groups: Object.entries(compiledOf(api).options.groups ?? {})
      .filter(([, group]) => catalogue.entries.some((entry) => isInGroup(group, entry) && isVisible(entry)))
      .map(([name]) => name),
    document,
    response: (format, { group, version }) =>
      remembered(responses, `${format} ${version} ${group ?? ""}`, () =>
        encode(format, inVersion(document(group), version))
      )
  }
}

// Each combination of scopes can have a view of its own.
const viewsKept = 32

/** Viewers who pass the same requirements share a view. */
export const makeViewOf = (
  api: AgentApi,
  catalogue: Catalogue,
  guard: Guard
): ((request: HttpServerRequest) => Effect.Effect<View>) => {
  const keyOf = (entry: Entry) => JSON.stringify(entry.route?.security.requirements)
  const served = catalogue.entries.filter(({ isWebhook, route }) => route !== undefined && !isWebhook)
  const models = [...new Map(served.map((entry) => [keyOf(entry), entry.route!.security]))]
  const views = new Map<string, View>()

  const visibleWith = (passed: ReadonlySet<string>) => (entry: Entry) => {
    // A webhook's security is its receiver's. That of an included operation is checked where no guard can ask.
    if (entry.isWebhook) return true
    if (entry.route !== undefined) return passed.has(keyOf(entry))
    const { security = [] } = entry.operation
    return security.length === 0 || security.some((requirement) => Object.keys(requirement).length === 0)
  }

  return Effect.fnUntraced(function* (request) {
    const passes = yield* guard.viewer(request)
    const passed = (yield* Effect.filter(models, ([, security]) => passes(security))).map(([key]) => key)
    const view = remembered(views, passed.join(), () => makeView(api, catalogue, visibleWith(new Set(passed))))
    if (views.size > viewsKept) views.delete(views.keys().next().value!)
    return view
  })
}

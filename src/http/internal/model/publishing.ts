/** What an API says about its documents. */
import type { OpenAPISpec } from "effect/http-api/OpenApi"
import * as Predicate from "effect/Predicate"
import type { Any } from "../../../internal/definition/agentTypes.ts"
import type { Method } from "../../../internal/definition/method.ts"
import * as checks from "../../../internal/definition/optionChecks.ts"
import { list, only, text } from "../optionChecks.ts"
import { agentOf, isServed, type Served } from "./declaration.ts"
import type { Document } from "./openApiTypes.ts"
import { checkShared, type SharedOperationOptions, tagsOf } from "./operation.ts"

/** A document of the operations that match each list that is given. */
export interface Group {
  readonly agents?: ReadonlyArray<Served> | undefined
  readonly tags?: ReadonlyArray<string> | undefined
  /**
   * Prefixes, in whole segments: `/pets` takes `/pets/{id}`, and not `/petshop`. Or patterns of whole paths, in which
   * `*` is any part of one segment, and `**` any number of segments.
   */
  readonly paths?: ReadonlyArray<string> | undefined
  /** Leaves out the operations that match any of these lists. */
  readonly exclude?: Pick<Group, "agents" | "tags" | "paths"> | undefined
  /** What differs from the API's. */
  readonly info?: Partial<Document.Info> | undefined
}

/** Which operation a hook is given. */
export interface OperationContext {
  /** In upper case. */
  readonly verb: string
  /** Or the name of a webhook. */
  readonly path: string
  readonly isWebhook: boolean
  /** Absent for a webhook, and for an operation of an included document. */
  readonly agent: Any | undefined
  /** Absent for an operation of an included document. */
  readonly method: Method | undefined
}

export interface PublishingOptions extends SharedOperationOptions {
  readonly info: Document.Info
  /** Explains the call headers once, and lists the rarer problems as `4XX` and `5XX`. Default false. */
  readonly brief?: boolean | undefined
  /** Lists the empty 202 of a one-way call on each operation, so generated clients expect it of any. Default false. */
  readonly listOneWay?: boolean | undefined
  /** The requests that the API makes to URLs that were agreed elsewhere, by name. */
  readonly webhooks?: { readonly [name: string]: Method } | undefined
  /** Further documents, each with a part of the API. */
  readonly groups?: { readonly [name: string]: Group } | undefined
  /** OpenAPI 3.1 documents of what is served beside the API, such as `OpenApi.fromApi(httpApi)`. */
  readonly include?: ReadonlyArray<OpenAPISpec | Document> | undefined
  /** Rewrites each operation, in its 3.1 form. It changes nothing of what is served. */
  readonly transformOperation?:
    ((operation: Document.Operation, context: OperationContext) => Document.Operation) | undefined
  /** Rewrites each document, in its 3.1 form. It changes nothing of what is served. */
  readonly transformDocument?:
    ((document: Document, context: { readonly group: string | undefined }) => Document) | undefined
}

const checkInfo = (owner: string, info: Document.Info): void => {
  for (const key of ["title", "version"] as const) {
    if (!Predicate.isString(info?.[key])) checks.refuse(owner, `info.${key}`, "a string", info?.[key])
  }
  if (info.license !== undefined) text(owner, "info.license.name", info.license?.name)
  if (info.license?.url !== undefined && info.license.identifier !== undefined) {
    throw new TypeError(`${owner}: info.license takes a url or an identifier, but not both`)
  }
  only<Document.Info>({
    title: true,
    version: true,
    summary: true,
    description: true,
    termsOfService: true,
    contact: true,
    license: true
  })(`${owner}, info`, info)
  only<NonNullable<typeof info.contact>>({ name: true, url: true, email: true })(`${owner}, info.contact`, info.contact)
  only<NonNullable<typeof info.license>>({ name: true, url: true, identifier: true })(
    `${owner}, info.license`,
    info.license
  )
}

const checkGroup = (
  owner: string,
  name: string,
  group: Group,
  info: Document.Info,
  agents: ReadonlyArray<Served>
): void => {
  const option = `groups.${text(owner, "a group's name", name)}`
  const lists = { agents: true, tags: true, paths: true } as const
  checks.record(owner, option, group ?? null)
  only<Group>({ ...lists, exclude: true, info: true })(`${owner}, ${option}`, group)
  only<NonNullable<Group["exclude"]>>(lists)(`${owner}, ${option}.exclude`, group.exclude)
  checkInfo(`${owner}, ${option}`, { ...info, ...group.info })
  checkLists(owner, option, group, agents)
  checkLists(owner, `${option}.exclude`, group.exclude ?? {}, agents)
}

const checkLists = (owner: string, option: string, group: Group, agents: ReadonlyArray<Served>): void => {
  for (const tag of list(owner, `${option}.tags`, group.tags)) text(owner, `each of ${option}.tags`, tag)
  for (const path of list(owner, `${option}.paths`, group.paths)) {
    if (!String(path).startsWith("/") || /[^/]\*\*|\*\*[^/]/.test(path)) {
      checks.refuse(
        owner,
        `each of ${option}.paths`,
        'a prefix such as "/pets", or a pattern such as "/*/pets/**"',
        path
      )
    }
  }
  for (const agent of list(owner, `${option}.agents`, group.agents)) {
    if (!isServed(agent) || !agents.some((each) => agentOf(each).key === agentOf(agent).key)) {
      checks.refuse(owner, `each of ${option}.agents`, "an agent of the API", agent?.key ?? agent)
    }
  }
}

export const checkPublishing = (owner: string, options: PublishingOptions, agents: ReadonlyArray<Served>): void => {
  checkInfo(owner, options.info)
  checkShared(owner, options)
  tagsOf(owner, options)
  checks.flag(owner, "brief", options.brief)
  checks.flag(owner, "listOneWay", options.listOneWay)
  checks.callback(owner, "transformOperation", options.transformOperation)
  checks.callback(owner, "transformDocument", options.transformDocument)
  checks.record(owner, "groups", options.groups)
  for (const [name, group] of Object.entries(options.groups ?? {})) checkGroup(owner, name, group, options.info, agents)
  for (const document of list(owner, "include", options.include)) {
    if (!String(document?.openapi).startsWith("3.1.")) {
      const accepts = "3.1.x, as in the result of OpenApi.fromApi"
      checks.refuse(owner, "the `openapi` of an included document", accepts, document?.openapi)
    }
  }
}

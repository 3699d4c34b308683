/** What the document says of an operation, beside its request, responses and security. */
import * as Predicate from "effect/Predicate"
import type { Any } from "../../../internal/definition/agentTypes.ts"
import type { Method } from "../../../internal/definition/method.ts"
import * as checks from "../../../internal/definition/optionChecks.ts"
import { type Extensions, extensionsOf, list, only, text } from "../optionChecks.ts"
import type { Declaration } from "./declaration.ts"
import type { Document } from "./openApiTypes.ts"

/** On an API, `tags`, `servers`, `externalDocs` and `x-` members describe the document, and not each operation. */
export interface SharedOperationOptions extends Extensions {
  /** Added to the tags of the nests and the agent around it. With none at all, the agent's name is the tag. */
  readonly tags?: ReadonlyArray<string | Document.Tag> | undefined
  /** Where clients reach it. The innermost list holds. */
  readonly servers?: ReadonlyArray<Document.Server> | undefined
  readonly externalDocs?: Document.ExternalDocs | undefined
  readonly deprecated?: boolean | undefined
  /** Served, but in no document. */
  readonly hidden?: boolean | undefined
}

/** By name, and then by the runtime expression of the URL: the method, or all the methods of an agent, called there. */
export interface Callbacks {
  readonly [name: string]: { readonly [expression: string]: Method | Any }
}

export interface OperationOptions extends SharedOperationOptions {
  /** Default: `Agent.method`. */
  readonly operationId?: string | undefined
  /** Default: the method's. */
  readonly summary?: string | undefined
  /** Default: the method's. */
  readonly description?: string | undefined
  /** The requests that this operation leads the API to make. */
  readonly callbacks?: Callbacks | undefined
}

export interface OperationModel {
  readonly id: string
  readonly isIdDeclared: boolean
  readonly isHidden: boolean
  /** Only those that are declared. */
  readonly tags: ReadonlyArray<Document.Tag>
  readonly callbacks: Callbacks
  /** The members of the Operation Object that are declared as they are shown. */
  readonly members: object
  readonly extensions: Extensions
}

export const tagsOf = (owner: string, { tags }: SharedOperationOptions): ReadonlyArray<Document.Tag> =>
  list(owner, "tags", tags).map((tag) => {
    const object = Predicate.isString(tag) ? { name: tag } : tag
    text(owner, "a tag's name", object?.name)
    only<Document.Tag>({ name: true, description: true, externalDocs: true })(
      `${owner}, the tag "${object.name}"`,
      object
    )
    checkExternalDocs(owner, object)
    return object
  })

const checkExternalDocs = (owner: string, { externalDocs }: Pick<SharedOperationOptions, "externalDocs">): void => {
  if (externalDocs !== undefined) text(owner, "externalDocs.url", externalDocs?.url)
  only<Document.ExternalDocs>({ url: true, description: true })(`${owner}, externalDocs`, externalDocs)
}

const checkServer = (owner: string, server: Document.Server): void => {
  const url = text(owner, "a server's url", server?.url)
  only<Document.Server>({ url: true, description: true, variables: true })(`${owner}, the server ${url}`, server)
  const variables = server.variables ?? {}
  for (const [, name] of url.matchAll(/\{([^{}]*)\}/g)) {
    if (!Object.hasOwn(variables, name!)) throw new TypeError(`${owner}: the server ${url} has no variable "${name}"`)
  }
  for (const [name, variable] of Object.entries(variables)) {
    const option = `the default of the server variable "${name}"`
    if (!Predicate.isString(variable?.default)) checks.refuse(owner, option, "a string", variable?.default)
    only<typeof variable>({ default: true, enum: true, description: true })(
      `${owner}, the server variable "${name}"`,
      variable
    )
    if (variable.enum !== undefined) checks.oneOf(variable.enum)(owner, option, variable.default)
  }
}

export const checkShared = (owner: string, options: SharedOperationOptions): void => {
  checks.flag(owner, "hidden", options.hidden)
  checks.flag(owner, "deprecated", options.deprecated)
  checkExternalDocs(owner, options)
  for (const server of list(owner, "servers", options.servers)) checkServer(owner, server)
}

export const compileOperation = (declaration: Declaration): OperationModel => {
  const { label, levels, method, options } = declaration
  const all: ReadonlyArray<SharedOperationOptions> = [...levels, options]
  const belowApi: typeof all = [...levels.slice(1), options]
  for (const level of belowApi) checkShared(label, level)
  checks.record(label, "callbacks", options.callbacks)
  const innermost = <K extends keyof SharedOperationOptions>(among: typeof all, key: K) =>
    among.findLast((level) => level[key] !== undefined)?.[key]
  const extensions: Extensions = Object.assign({}, ...belowApi.map(extensionsOf))
  if ("x-agent" in extensions) throw new TypeError(`${label}: x-agent is derived, and cannot be declared`)
  return {
    id: text(label, "operationId", options.operationId ?? label),
    isIdDeclared: options.operationId !== undefined,
    isHidden: innermost(all, "hidden") ?? false,
    tags: belowApi.flatMap((level) => tagsOf(label, level)),
    callbacks: options.callbacks ?? {},
    members: {
      summary: options.summary ?? method.summary,
      description: options.description ?? method.description,
      externalDocs: innermost(belowApi, "externalDocs"),
      deprecated: (options.deprecated ?? (method.deprecated || innermost(all, "deprecated"))) || undefined,
      servers: innermost(belowApi, "servers")
    },
    extensions
  }
}

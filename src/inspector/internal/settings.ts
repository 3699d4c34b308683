/** The options, checked. */
import * as Predicate from "effect/Predicate"
import * as checks from "../../internal/definition/optionChecks.ts"
import { type Requirement, requirementsOf, type SecurityModel } from "../../http/internal/model/securityRequirements.ts"
import type { Schemes } from "../../http/internal/model/securitySchemes.ts"

/** What `Inspector.layer` takes. */
export interface Options<S extends Schemes = Schemes> {
  /** Where the page is. Default `/inspector`. */
  readonly path?: `/${string}` | undefined
  /** Show payloads, results, error messages and the keys of keyed agents. `Redacted` values stay hidden. */
  readonly payloads?: boolean | undefined
  /** Who may cancel, abandon, pause and resume: `true` for every viewer, or those who also meet one of these. */
  readonly control?: boolean | ReadonlyArray<Requirement> | undefined
  /** The keys of the locked agents that `control` may change. */
  readonly lockKeys?: ReadonlyArray<unknown> | undefined
  /** The host names that the page is opened at, beside loopback's and the address that the server is bound to. */
  readonly hosts?: ReadonlyArray<string> | undefined
  /** Schemes made by `Security`. One is needed unless the server is bound to loopback. */
  readonly securitySchemes?: S | undefined
  /** Who may look. Default: whoever passes any one scheme. */
  readonly security?: ReadonlyArray<Requirement> | undefined
}

/** What `Inspector.layerServer` takes. */
export interface ServerOptions<S extends Schemes = Schemes> extends Options<S> {
  /** Default: a free one. */
  readonly port?: number | undefined
  /** The address to listen on. Default 127.0.0.1. */
  readonly host?: string | undefined
}

/** What may be shown and changed. */
export interface Policy {
  readonly payloads: boolean
  readonly lockKeys: ReadonlyArray<unknown>
}

export interface Settings extends Policy {
  readonly owner: string
  /** With no slash at its end, so empty for the root. */
  readonly folder: string
  readonly hosts: ReadonlyArray<string>
  readonly security: SecurityModel
  readonly control: SecurityModel | undefined
}

export const optionNames = ["path", "payloads", "control", "lockKeys", "hosts", "securitySchemes", "security"]

/** As a browser would send it: in lower case, and with no port. */
export const hostnameOf = (host: string): string | undefined =>
  /^([^\s/\\:@?#*[\]]+|\[[\da-f:.]+\])(:\d+)?$/i.test(host) && URL.canParse(`http://${host}`)
    ? new URL(`http://${host}`).hostname
    : undefined

const listOf = (owner: string, option: string, value: unknown): ReadonlyArray<unknown> => {
  // The value is not quoted, because it may be a key.
  if (value !== undefined && !Array.isArray(value)) throw new RangeError(`${owner}: ${option} must be an array`)
  return [...(value ?? [])]
}

const controlOf = (owner: string, { control = false, securitySchemes = {} }: Options): SecurityModel | undefined => {
  if (control === false) return undefined
  if (control !== true && !(Array.isArray(control) && control.length > 0)) {
    checks.refuse(owner, "control", 'true, false or a list of requirements, such as [{ token: ["admin"] }]', control)
  }
  return requirementsOf(`${owner}, control`, control === true ? [] : control, securitySchemes)
}

export const settingsOf = (owner: string, options: Options): Settings => {
  checks.known(owner, options, optionNames)
  const { path = "/inspector", securitySchemes: schemes = {} } = options
  if (!Predicate.isString(path) || !/^(?=\/)(\/(?!\.\.?(\/|$))[\w.~-]+)*\/?$/.test(path)) {
    checks.refuse(owner, "path", 'a plain path, such as "/inspector"', path)
  }
  checks.record(owner, "securitySchemes", schemes)
  const anyScheme = Object.keys(schemes).map((name) => ({ [name]: [] }))
  return {
    owner,
    folder: path.replace(/\/$/, ""),
    payloads: checks.flag(owner, "payloads", options.payloads) ?? false,
    lockKeys: listOf(owner, "lockKeys", options.lockKeys),
    hosts: listOf(owner, "hosts", options.hosts).map(
      (host) =>
        (Predicate.isString(host) && !/:\d+$/.test(host) ? hostnameOf(host) : undefined) ??
        checks.refuse(owner, "each of hosts", 'a name with no scheme or port, such as "ops.example.com"', host)
    ),
    security: requirementsOf(owner, options.security ?? anyScheme, schemes),
    control: controlOf(owner, options)
  }
}

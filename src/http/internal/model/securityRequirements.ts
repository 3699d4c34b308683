/** Who may call an operation. */
import type * as Iterable from "effect/Iterable"
import * as Predicate from "effect/Predicate"
import * as checks from "../../../internal/definition/optionChecks.ts"
import type { Declaration } from "./declaration.ts"
import type { Route } from "./route.ts"
import { type Definition, definitionOf, type Schemes } from "./securitySchemes.ts"

/** All of these schemes, each with these scopes. */
export interface Requirement {
  readonly [scheme: string]: ReadonlyArray<string>
}

export interface SecurityOptions {
  /** Any one of these. It replaces what is inherited, and `[]` makes an operation public. */
  readonly security?: ReadonlyArray<Requirement> | undefined
}

/** One scheme of a requirement. */
export interface Demand {
  readonly name: string
  readonly scheme: Definition
  readonly scopes: ReadonlyArray<string>
}

export interface SecurityModel {
  readonly requirements: ReadonlyArray<Requirement>
  /** The requirements that name a scheme, in order. */
  readonly alternatives: ReadonlyArray<ReadonlyArray<Demand>>
  /** Whether a request with no credentials passes. */
  readonly anonymous: boolean
  /** Whether the document says so when there is no requirement. */
  readonly stated: boolean
}

const isRequirement = (value: unknown): value is Requirement =>
  Predicate.isObject(value) &&
  Object.values(value).every((scopes) => Array.isArray(scopes) && scopes.every(Predicate.isString))

const list = (names: Iterable<string>): string => [...names].join(", ") || "none"

const demandsOf = (owner: string, requirement: Requirement, schemes: Schemes): ReadonlyArray<Demand> => {
  const demands = Object.entries(requirement).map(([name, scopes]) => {
    if (!Object.hasOwn(schemes, name)) {
      throw new TypeError(`${owner}: security names "${name}", but securitySchemes has ${list(Object.keys(schemes))}`)
    }
    const scheme = definitionOf(owner, name, schemes[name])
    const unknown = scopes.find((scope) => scheme.scopes?.has(scope) === false)
    if (unknown !== undefined) {
      throw new TypeError(
        `${owner}: no flow of "${name}" has the scope "${unknown}"; they have ${list(scheme.scopes!)}`
      )
    }
    return { name, scheme, scopes: [...scopes] }
  })
  const using = (kind: string) => demands.find(({ scheme }) => scheme.carrier.challenge[0] === kind)?.name
  const [basic, bearer] = [using("Basic"), using("Bearer")]
  if (basic !== undefined && bearer !== undefined) {
    throw new TypeError(`${owner}: no request can have both "${basic}" and "${bearer}", which share Authorization`)
  }
  return demands
}

export const requirementsOf = (
  owner: string,
  declared: SecurityOptions["security"],
  schemes: Schemes
): SecurityModel => {
  if (declared !== undefined && !(Array.isArray(declared) && declared.every(isRequirement))) {
    checks.refuse(owner, "security", 'a list of requirements, such as [{ oauth: ["read"] }, { key: [] }]', declared)
  }
  const all = (declared ?? []).map((requirement) => demandsOf(owner, requirement, schemes))
  const alternatives = all.filter((demands) => demands.length > 0)
  return {
    requirements: all.map((demands) => Object.fromEntries(demands.map(({ name, scopes }) => [name, scopes]))),
    alternatives,
    anonymous: all.length === 0 || alternatives.length < all.length,
    stated: declared !== undefined || Object.keys(schemes).length > 0
  }
}

/** A requirement that is overridden is checked too. */
export const compileSecurity = ({ label, levels, options }: Declaration, schemes: Schemes): SecurityModel =>
  [...levels, options]
    .filter(({ security }) => security !== undefined)
    .map(({ security }) => requirementsOf(label, security, schemes))
    .at(-1) ?? requirementsOf(label, undefined, schemes)

/** A record that takes the rest of the query, or of the cookies, would hand an API key to the handler as plain text. */
export const reserveKeys = (routes: ReadonlyArray<Route>, schemes: ReadonlyArray<Definition>): void => {
  for (const parameter of routes.flatMap(({ request }) => request.parameters?.all ?? [])) {
    const { in: place, owns } = parameter
    if (owns === undefined || (place !== "query" && place !== "cookie")) continue
    const names = schemes.flatMap(({ carrier }) => carrier[place] ?? [])
    if (names.length > 0) Object.assign(parameter, { owns: (key: string) => !names.includes(key) && owns(key) })
  }
}

/** What is declared about parameters, and how the declarations of an API, its agents and a method merge. */
import * as Predicate from "effect/Predicate"
import * as checks from "../../../internal/definition/optionChecks.ts"
import type { Extensions } from "../optionChecks.ts"
import type { Style } from "../wire/styles.ts"
import type { Declaration } from "./declaration.ts"

export type Location = "path" | "query" | "header" | "cookie"

/** One named example of a parameter: OpenAPI's Example Object. */
export interface ParameterExample extends Extensions {
  readonly summary?: string | undefined
  readonly description?: string | undefined
  /** In its JSON form. */
  readonly value?: unknown
  readonly externalValue?: string | undefined
}

interface Attributes extends Extensions {
  /** The name on the wire. Default: that of the field. */
  readonly name?: string | undefined
  /** Default: true for `form` and `deepObject`, and false for the other styles. */
  readonly explode?: boolean | undefined
  /** The client leaves characters such as `/` and `:` unescaped in a query. */
  readonly allowReserved?: boolean | undefined
  /** An empty value in a query counts as absent. */
  readonly allowEmptyValue?: boolean | undefined
  /** Sends the value as JSON, in place of a style. */
  readonly content?: "application/json" | undefined
  /** Makes each field of a struct a parameter. An object gives options to some of them. */
  readonly spread?: boolean | { readonly [field: string]: ParameterOptions | undefined } | undefined
  readonly description?: string | undefined
  readonly deprecated?: boolean | undefined
  /** Leaves an optional parameter out of the document. */
  readonly hidden?: boolean | undefined
  /** In its JSON form. */
  readonly example?: unknown
  readonly examples?: { readonly [name: string]: ParameterExample } | undefined
  /** Shares the parameter under this name in the document's `components`. */
  readonly component?: string | undefined
}

export const stylesIn = {
  path: ["simple", "label", "matrix"],
  query: ["form", "spaceDelimited", "pipeDelimited", "deepObject"],
  header: ["simple"],
  cookie: ["form"]
} as const

type Unfit<Value> = [Value] extends [string | number | boolean | null | undefined]
  ? "spaceDelimited" | "pipeDelimited" | "deepObject"
  : [Value] extends [ReadonlyArray<unknown> | null | undefined]
    ? "deepObject"
    : never

type StyleIn<L extends Location, Value> = Exclude<(typeof stylesIn)[L][number], Unfit<Value>> | undefined

/** Where one field of a payload goes in a request, and how it is written and described. `Value` is its encoded type. */
export type ParameterOptions<Value = unknown> = Attributes &
  (
    | { readonly in?: undefined; readonly style?: StyleIn<Location, Value> }
    | { [L in Location]: { readonly in: L; readonly style?: StyleIn<L, Value> } }[Location]
  )

/** Options whose location and name are settled. */
export interface Placement extends Attributes {
  readonly in: Location
  readonly name: string
  readonly style?: Style | undefined
}

const flags = ["explode", "allowReserved", "allowEmptyValue", "deprecated", "hidden"] as const
const texts = ["name", "description", "component"] as const
const known = new Set<string>([...flags, ...texts, "in", "style", "content", "spread", "example", "examples"])

/** Gives the options that are set, and throws for a wrong one. */
export const checked = (owner: string, at: string, options: ParameterOptions | undefined): Partial<Placement> => {
  const set = Object.entries(checks.record(owner, at, options) ?? {}).filter(([, value]) => value !== undefined)
  const unknown = set.find(([key]) => !known.has(key) && !key.startsWith("x-"))
  if (unknown !== undefined) throw new TypeError(`${owner}: ${at} has no option "${unknown[0]}"`)
  for (const key of flags) checks.flag(owner, `${at}.${key}`, options?.[key])
  for (const key of texts) {
    const text = options?.[key]
    if (text === "" || typeof (text ?? "") !== "string") checks.refuse(owner, `${at}.${key}`, "some text", text)
  }
  checks.oneOf(Object.keys(stylesIn))(owner, `${at}.in`, options?.in)
  checks.oneOf(["application/json"])(owner, `${at}.content`, options?.content)
  checks.record(owner, `${at}.examples`, options?.examples)
  if (!Predicate.isObject(options?.spread)) checks.flag(owner, `${at}.spread`, options?.spread)
  return Object.fromEntries(set)
}

export const identityOf = (location: Location, name: string): string =>
  `${location} ${location === "header" ? name.toLowerCase() : name}`

/** Options that exclude each other: the more specific one replaces the other. */
export const override = (outer: Partial<Placement>, inner: Partial<Placement>): Partial<Placement> => ({
  ...outer,
  ...("example" in inner && { examples: undefined }),
  ...("examples" in inner && { example: undefined }),
  ...("content" in inner && { style: undefined, explode: undefined }),
  ...("style" in inner && { content: undefined }),
  // What is changed is no longer the shared component.
  ...(Object.keys(inner).some((key) => key !== "in" && key !== "name") && { component: undefined }),
  ...inner
})

interface Entry {
  readonly field: string
  readonly isOwn: boolean
  readonly options: Partial<Placement>
}

/** From the least specific. One that names no location, or the same, continues the last one of its field. */
const entriesOf = ({ label, levels, options }: Declaration): ReadonlyArray<Entry> => {
  const entries: Array<Entry> = []
  for (const level of [...levels, options]) {
    checks.record(label, "params", level.params)
    for (const [field, given] of Object.entries(level.params ?? {})) {
      const own = checked(label, `params.${field}`, given)
      const outer = entries.findLast((entry) => entry.field === field)?.options
      const continues = outer !== undefined && (own.in ?? outer.in) === (outer.in ?? own.in)
      const inherited = continues ? { ...(outer.in && { in: outer.in }), ...(outer.name && { name: outer.name }) } : {}
      entries.push({ field, isOwn: level === options, options: { ...inherited, ...own } })
    }
  }
  return entries
}

/** Gives a function from a field to its place as a parameter, or to nothing if it belongs to the body. */
export const placer = (declaration: Declaration, inTemplate: ReadonlyArray<string>, restIsQuery: boolean) => {
  const entries = entriesOf(declaration)
  return (field: string): Placement | undefined => {
    const last = entries.findLast((entry) => entry.field === field)
    let { in: location, name = field } = last?.options ?? {}
    const stated = declaration.options.params?.[field]?.in
    if (stated === undefined) {
      // The template is more specific than what is shared.
      if ((location ?? "path") === "path" && inTemplate.includes(name)) location = "path"
      else if (inTemplate.includes(field)) [location, name] = ["path", field]
      else if (location === "path" && last?.options.spread === undefined) [location, name] = [undefined, field]
    }
    location ??= restIsQuery || last?.isOwn ? "query" : undefined
    if (location === undefined) return undefined
    const identity = identityOf(location, name)
    const isAlike = ({ field: key, options }: Entry) =>
      (key === field && options.name === undefined && (options.in ?? location) === location) ||
      ((key === field || options.in !== undefined) &&
        identityOf(options.in ?? location, options.name ?? key) === identity)
    const merged = entries.filter(isAlike).reduce((outer, { options }) => override(outer, options), {})
    return { ...merged, in: location, name }
  }
}

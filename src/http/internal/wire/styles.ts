/** OpenAPI's parameter styles: from texts to what goes on the wire, and back. It knows nothing of schemas. */
import type { Kind, Texts } from "./textValues.ts"

export type Style = "simple" | "label" | "matrix" | "form" | "spaceDelimited" | "pipeDelimited" | "deepObject"

/** How one named value is laid out. */
export interface Layout {
  readonly name: string
  readonly style: Style
  readonly explode: boolean
  readonly kind: Kind
  /** A `deepObject` that holds lists or objects, which has a reader and a writer of its own. */
  readonly isNested?: boolean | undefined
  /** Tells which pairs belong to an exploded object, whose own name is not on the wire. Default: all. */
  readonly owns?: ((key: string) => boolean) | undefined
}

/** How texts are escaped in one part of a request. Both functions throw a `URIError` for what they cannot convert. */
export interface Escaping {
  readonly encode: (text: string) => string
  readonly decode: (raw: string) => string
}

const percent = (char: string) => `%${char.charCodeAt(0).toString(16).toUpperCase()}`

const encode = (text: string) => encodeURIComponent(text).replace(/[!'()*]/g, percent)

const decode = (raw: string) => (raw.includes("%") ? decodeURIComponent(raw) : raw)

export const inPath: Escaping = { encode, decode }

/** Also that of a URL-encoded body. */
export const inQuery: Escaping = { encode, decode: (raw) => decode(raw.replaceAll("+", " ")) }

/** For `allowReserved`. What would end the value or change its meaning (`# & + %`, and `,` in a list) stays escaped. */
export const reservedInQuery = (kind: Kind): Escaping => ({
  decode: inQuery.decode,
  encode: (text) =>
    encodeURIComponent(text).replace(kind === "scalar" ? /%(2[4CF]|3[ABDF]|40)/g : /%(2[4F]|3[ABF]|40)/g, decode)
})

/** What is wrong with the way a value was written. */
export class Malformed {
  readonly detail: string
  constructor(detail: string) {
    this.detail = detail
  }
}

/** Decoded names, each with its values as they came. */
export type Pairs = ReadonlyMap<string, ReadonlyArray<string>>

export const decodeOrKeep = (escaping: Escaping, raw: string): string => {
  try {
    return escaping.decode(raw)
  } catch {
    return raw
  }
}

const cut = (pair: string): readonly [string, string] => {
  const at = pair.indexOf("=")
  return at < 0 ? [pair, ""] : [pair.slice(0, at), pair.slice(at + 1)]
}

export const splitPairs = (text: string, separator: string | RegExp = "&", escaping = inQuery): Pairs => {
  const pairs = new Map<string, Array<string>>()
  for (const pair of text.split(separator)) {
    if (pair === "") continue
    const [rawName, value] = cut(pair)
    const name = decodeOrKeep(escaping, rawName)
    const values = pairs.get(name)
    if (values === undefined) pairs.set(name, [value])
    else values.push(value)
  }
  return pairs
}

const delimiters: Partial<Record<Style, { readonly written: string; readonly read: RegExp }>> = {
  spaceDelimited: { written: "%20", read: /%20|[+ ]/ },
  pipeDelimited: { written: "%7C", read: /%7C|\|/i }
}

/**
 * Gives the text of a value, with no leading `?` or `&`. Not every value survives: parse the result to find out. An
 * exploded empty list or object is the empty text.
 */
export const serialize = ({ explode, name, style }: Layout, value: Texts, escaping = inQuery): string => {
  // A dot is not reserved, so it would otherwise be taken for the separator.
  const escape =
    style === "label" && explode && typeof value !== "string"
      ? (text: string) => escaping.encode(text).replaceAll(".", "%2E")
      : escaping.encode
  const isNamed = style !== "simple" && style !== "label"
  const start = style === "label" ? "." : style === "matrix" ? ";" : ""
  const pair = (key: string, raw: string) => (raw === "" && style === "matrix" ? key : `${key}=${raw}`)
  const named = (raw: string) => (isNamed ? pair(escape(name), raw) : raw)
  if (typeof value === "string") return start + named(escape(value))
  if (!explode && style !== "deepObject") {
    const items: ReadonlyArray<string> = Array.isArray(value) ? value : Object.entries(value).flat()
    return start + named(items.map(escape).join(delimiters[style]?.written ?? ","))
  }
  const items = Array.isArray(value)
    ? value.map((item) => named(escape(item)))
    : Object.entries(value).map(([key, item]) =>
        pair(escape(style === "deepObject" ? `${name}[${key}]` : key), escape(item))
      )
  if (style === "matrix") return items.map((item) => start + item).join("")
  return start + items.join(style === "label" ? "." : style === "simple" ? "," : "&")
}

type Parsed = Texts | Malformed | undefined

export const badEscape = new Malformed("Expected percent-encoded UTF-8")

export const repeated = new Malformed("Expected one value, but got several")

const toObject = (entries: ReadonlyArray<readonly [string, string]>): Parsed => {
  const object = Object.fromEntries(entries)
  return Object.keys(object).length < entries.length ? new Malformed("Expected each key once") : object
}

const fromItems = (kind: Kind, items: ReadonlyArray<string>): Parsed => {
  if (kind === "array") return items
  if (items.length % 2 === 1) return new Malformed("Expected keys and values in turn")
  return toObject(Array.from({ length: items.length / 2 }, (_, index) => [items[2 * index]!, items[2 * index + 1]!]))
}

const split = (raw: string, delimiter: string | RegExp) => (raw === "" ? [] : raw.split(delimiter))

const catchingEscapes =
  <Source>(parse: (layout: Layout, source: Source, escaping: Escaping) => Parsed) =>
  (layout: Layout, source: Source, escaping = inQuery): Parsed => {
    try {
      return parse(layout, source, escaping)
    } catch (error) {
      if (error instanceof URIError) return badEscape
      throw error
    }
  }

/** Reads a value in the `simple` or `label` style. */
export const parseText = catchingEscapes<string>(({ explode, kind, style }, text, { decode }) => {
  const raw = style === "label" ? text.slice(1) : text
  if (kind === "scalar") return decode(raw)
  const items = split(raw, style === "label" && explode ? "." : ",")
  if (kind === "array" || !explode) return fromItems(kind, items.map(decode))
  return toObject(items.map(cut).map(([key, value]) => [decode(key), decode(value)]))
})

/** Reads a value in any other style, or gives `undefined` if it is absent. */
export const parsePairs = catchingEscapes<Pairs>(({ explode, kind, name, owns, style }, pairs, { decode }) => {
  if (kind === "object" && (explode || style === "deepObject")) {
    const entries: Array<readonly [string, string]> = []
    for (const [key, values] of pairs) {
      const isDeep = style === "deepObject"
      if (isDeep ? !(key.startsWith(`${name}[`) && key.endsWith("]")) : owns?.(key) === false) continue
      for (const value of values) entries.push([isDeep ? key.slice(name.length + 1, -1) : key, decode(value)])
    }
    return entries.length === 0 ? undefined : toObject(entries)
  }
  // Several popular clients write `name[]` for the items of a list.
  const values = pairs.get(name) ?? (kind === "array" ? pairs.get(`${name}[]`) : undefined)
  if (values === undefined) return undefined
  if (kind !== "array" && values.length > 1) return repeated
  if (kind === "scalar") return decode(values[0]!)
  const items = explode ? values : values.flatMap((raw) => split(raw, delimiters[style]?.read ?? ","))
  return fromItems(kind, items.map(decode))
})

/** From the texts of a request to the JSON form of its parameters. A client too reads them, to check what it wrote. */
import * as shape from "../schema/jsonShape.ts"
import * as deepObject from "../wire/deepObject.ts"
import { isDeeperThan } from "../wire/mediaCodecs.ts"
import { pathOf } from "../wire/pathTemplate.ts"
import { type Fault, pointerOf } from "../wire/problem.ts"
import * as styles from "../wire/styles.ts"
import { fits, fromTexts } from "../wire/textValues.ts"
import { isBare, type Parameter, type Spread } from "./parameters.ts"
import type { Captures } from "./pathMatcher.ts"
import type { Parameters } from "./requestParts.ts"

export interface Source {
  readonly url: string
  readonly headers: { readonly [name: string]: string | undefined }
}

/** Header values are not percent-encoded, and spaces may follow a comma. */
export const inHeader: styles.Escaping = {
  encode: (text) => text,
  decode: (raw) => raw.replace(/^[ \t]+|(?<![ \t])[ \t]+$/g, "")
}

/** Other programs set cookies too: they may quote a value, and need not escape a `%`. */
const inCookie: styles.Escaping = { ...styles.inPath, decode: (raw) => styles.decodeOrKeep(styles.inPath, raw) }

const unquote = (raw: string) => inHeader.decode(raw).replace(/^"(.*)"$/, "$1")

/** The items of an exploded value come as cookies of their own, or in one cookie with `&` between them. */
const cookiesFor = (parameter: Parameter, cookies: styles.Pairs): styles.Pairs => {
  const { explode, kind, name, owns } = parameter
  if (kind === "scalar" || !explode) {
    // A browser sends the cookie of the most specific path first.
    const first = cookies.get(name)?.[0]
    return new Map(first === undefined ? [] : [[name, [unquote(first)]]])
  }
  const own = [...cookies].filter(([key]) => owns?.(key) ?? key === name)
  const pairs = own.flatMap(([key, values]) =>
    values.map((value) => `${key.replace(/[%&=]/g, encodeURIComponent)}=${unquote(value)}`)
  )
  return styles.splitPairs(pairs.join("&"), "&", inCookie)
}

/** Swagger UI puts dots between the items of a label that is not exploded, as OpenAPI did up to 3.0.3. */
const parseLabel = (parameter: Parameter, raw: string) => {
  const read = (text: string) => styles.parseText(parameter, text, styles.inPath)
  const isFit = (texts: ReturnType<typeof read>) =>
    texts !== undefined && !(texts instanceof styles.Malformed) && fits(texts, parameter.ast)
  const texts = read(raw)
  if (parameter.explode || parameter.kind === "scalar" || raw.includes(",")) return texts
  // `.1.0` would fit as the one integer 1, which no client writes so. It is read as `.1.5` would be.
  if (isFit(texts) && isFit(read(raw.replace(/(?<=^\.-?\d+\.)0$/, "5")))) return texts
  const dotted = read(`.${raw.slice(1).replaceAll(".", ",")}`)
  return isFit(dotted) ? dotted : texts
}

const parseJson = (text: string, depthLimit: number): unknown => {
  if (isDeeperThan(text, depthLimit)) return new styles.Malformed(`Expected at most ${depthLimit} levels of nesting`)
  try {
    return JSON.parse(text)
  } catch (error) {
    return new styles.Malformed(`Expected JSON: ${(error as Error).message}`)
  }
}

/** Gives the JSON value of each parameter that is present, or what is wrong with its text. */
export const readEach = (
  { all, inTemplate }: Parameters,
  { headers, url }: Source,
  captures: Captures,
  jsonDepth: number
): ReadonlyMap<Parameter["keys"], unknown> => {
  let pairs: styles.Pairs | undefined
  let cookies: styles.Pairs | undefined
  const queryOf = () => (pairs ??= styles.splitPairs(url.slice(pathOf(url).length + 1)))
  const textsOf = (parameter: Parameter) => {
    const { name } = parameter
    switch (parameter.in) {
      case "path": {
        const raw = captures[inTemplate.indexOf(name)]!
        if (parameter.style === "label") return parseLabel(parameter, raw)
        return parameter.style === "matrix"
          ? styles.parsePairs(parameter, styles.splitPairs(raw, ";", styles.inPath), styles.inPath)
          : styles.parseText(parameter, raw, styles.inPath)
      }
      case "query": {
        const query = queryOf()
        const isUnused = parameter.options.allowEmptyValue && !isBare(parameter) && query.get(name)?.join() === ""
        return isUnused ? undefined : styles.parsePairs(parameter, query)
      }
      case "header": {
        const raw = shape.own(headers, name.toLowerCase())
        return raw === undefined ? undefined : styles.parseText(parameter, String(raw), inHeader)
      }
      case "cookie":
        cookies ??= styles.splitPairs(headers.cookie ?? "", /;[ \t]*/, inCookie)
        return styles.parsePairs(parameter, cookiesFor(parameter, cookies), inCookie)
    }
  }
  const values = new Map<Parameter["keys"], unknown>()
  for (const parameter of all) {
    if (parameter.isNested) {
      const value = deepObject.read(parameter.name, queryOf(), parameter.ast, jsonDepth)
      if (value !== undefined) values.set(parameter.keys, value)
      continue
    }
    const texts = textsOf(parameter)
    if (texts === undefined) continue
    if (texts instanceof styles.Malformed) values.set(parameter.keys, texts)
    else if (parameter.options.content !== undefined) values.set(parameter.keys, parseJson(texts as string, jsonDepth))
    else values.set(parameter.keys, fromTexts(texts, parameter.ast))
  }
  return values
}

type Values = ReturnType<typeof readEach>

const isPresent = (member: Parameter | Spread, values: Values): boolean =>
  "members" in member ? member.members.some((each) => isPresent(each, values)) : values.has(member.keys)

/** Clients send nothing for an empty list, nor for an exploded object with no keys. */
const whenAbsent = ({ explode, isNullIfAbsent, isOptional, kind }: Parameter): unknown => {
  if (isNullIfAbsent) return null
  if (isOptional) return undefined
  return kind === "array" ? [] : kind === "object" && explode ? {} : undefined
}

/** Puts the values together as the struct that the parameters' codec takes. */
export const assemble = (members: Spread["members"], values: Values): object => {
  const entries: Array<readonly [string, unknown]> = []
  for (const member of members) {
    let value: unknown
    if (!("members" in member)) value = values.has(member.keys) ? values.get(member.keys) : whenAbsent(member)
    else if (!(member.isOptional || member.isNullIfAbsent) || isPresent(member, values))
      value = assemble(member.members, values)
    else if (member.isNullIfAbsent) value = null
    if (value !== undefined && !(value instanceof styles.Malformed)) entries.push([member.key, value])
  }
  return Object.fromEntries(entries)
}

export const malformedOf = ({ all }: Parameters, values: Values): ReadonlyArray<Fault> =>
  all.flatMap(({ in: location, keys, name }) => {
    const value = values.get(keys)
    return value instanceof styles.Malformed ? { in: location, pointer: pointerOf(name), detail: value.detail } : []
  })

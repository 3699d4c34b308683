/** Effect's YAML parser, and two things that it refuses though common writers produce them. */
import * as Yaml from "effect/encoding/Yaml"
import * as Result from "effect/Result"
import { randomUUID } from "node:crypto"

/** YAML 1.2 has its readers take a 1.1 document as 1.2, which is also the version that OpenAPI asks for. */
const asVersion12 = (text: string): string => {
  const start = text.search(/^[ \t]*[^\s#]/m)
  const directive = /^%YAML[ \t]+1\.1(?=\s)/
  return start === -1 ? text : text.slice(0, start) + text.slice(start).replace(directive, "%YAML 1.2")
}

/** How libyaml and its ports write a key of over 128 characters, such as a long path. */
const explicitKey = /^( *(?:- )*)\? ([^\s|>[{&*!#].*)\n( *):(?=\s)/gm

/** Lines and columns stay as they are. Each key that is rewritten gets a comment of the mark and its offset. */
const withImplicitKeys = (text: string, mark: string, except: ReadonlySet<number>): string =>
  text.replace(explicitKey, (whole, lead: string, key: string, indent: string, offset: number) => {
    const isPlain = !/^["']/.test(key)
    const isMoreThanKey = isPlain && /^-(\s|$)|:(\s|$)|\s#/.test(key)
    if (lead.length !== indent.length || isMoreThanKey || except.has(offset)) return whole
    return `${lead}${key}: #${mark}${offset}\n${indent} `
  })

/** Each object is visited once, however many aliases it has. */
const offsetsIn = (documents: unknown, mark: string): Set<number> => {
  const offsets = new Set<number>()
  const reached = new Set([documents])
  for (const value of reached) {
    if (typeof value === "string") for (const rest of value.split(mark).slice(1)) offsets.add(Number.parseInt(rest))
    else if (typeof value === "object" && value !== null) for (const inner of Object.values(value)) reached.add(inner)
  }
  return offsets
}

export const parseDocuments = (source: string): ReturnType<typeof Yaml.parseAll> => {
  const text = asVersion12(source)
  const parsed = Yaml.parseAll(text)
  if (Result.isSuccess(parsed) || !parsed.failure.message.includes("explicit keys")) return parsed
  const mark = randomUUID()
  return Result.flatMap(Yaml.parseAll(withImplicitKeys(text, mark, new Set())), (documents) => {
    // A comment that survives was put inside a string, where the lines only looked like a key.
    const inStrings = offsetsIn(documents, mark)
    return inStrings.size === 0 ? Result.succeed(documents) : Yaml.parseAll(withImplicitKeys(text, mark, inStrings))
  })
}

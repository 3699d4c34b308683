/** Text as JSON or YAML, within limits that keep whatever walks the result quick and on the stack. */
import * as Predicate from "effect/Predicate"
import * as Result from "effect/Result"
import { badInput } from "../diff/source.ts"
import { lineAt } from "./decode.ts"
import { messageOf } from "./fault.ts"
import { parseDocuments } from "./yaml.ts"

export const maxBytes = 64 * 1024 * 1024
export const maxBytesText = "64 MiB"
export const maxDepth = 256
export const maxAliasedValues = 1_000_000

const tooDeep = (name: string) => badInput(name, `is nested deeper than the limit of ${maxDepth} levels`)

/** Measured before parsing, which would take seconds and gigabytes over a file of brackets. */
const finalDepthOf = (name: string, json: string): number => {
  let depth = 0
  let isInString = false
  for (let index = 0; index < json.length; index++) {
    const char = json[index]
    if (char === '"') isInString = !isInString
    else if (isInString) index += Number(char === "\\")
    else if (char === "}" || char === "]") depth--
    else if ((char === "{" || char === "[") && ++depth > maxDepth) throw tooDeep(name)
  }
  return depth
}

const parseJson = (name: string, text: string): unknown => {
  const depth = finalDepthOf(name, text)
  try {
    return JSON.parse(text)
  } catch (error) {
    const cause = messageOf(error).replace(
      /(?: in JSON)? at position (\d+).*/,
      (_, position) => ` at line ${lineAt(text, Number(position))}`
    )
    const isCut = depth > 0 && !/^[}\]]\s*$/.test(text.slice(text.trimEnd().lastIndexOf("\n") + 1))
    throw badInput(name, `is not valid JSON${isCut ? ", and seems to be cut short" : ""}: ${cause}`)
  }
}

/** What a value amounts to with its aliases written out. */
interface Extent {
  values: number
  characters: number
  height: number
}

/** An alias shares its anchor's object, so each object is measured once, however often it is used. */
const refuseExpansion = (name: string, root: unknown): void => {
  const known = new Map<object, Extent>()
  let aliased = 0
  const measure = (node: unknown, depth: number): Extent => {
    if (!Predicate.isObjectKeyword(node)) {
      return { values: 1, characters: Predicate.isString(node) ? node.length : 0, height: 0 }
    }
    let extent = known.get(node)
    if (depth + (extent?.height ?? 1) > maxDepth) throw tooDeep(name)
    if (extent === undefined) {
      extent = { values: 1, characters: 0, height: 1 }
      for (const [key, value] of Object.entries(node)) {
        const inner = measure(value, depth + 1)
        extent.values += inner.values
        extent.characters += inner.characters + (Array.isArray(node) ? 0 : key.length)
        extent.height = Math.max(extent.height, inner.height + 1)
      }
      known.set(node, extent)
    } else aliased += extent.values
    if (aliased > maxAliasedValues || extent.characters > maxBytes) {
      const limit = `${maxAliasedValues.toLocaleString("en")} values or ${maxBytesText}`
      throw badInput(name, `has aliases that expand past the limit of ${limit}`)
    }
    return extent
  }
  measure(root, 0)
}

const parseYaml = (name: string, text: string): unknown => {
  const documents = Result.getOrThrowWith(parseDocuments(text), ({ message }) => {
    if (/nesting depth|call stack/.test(message)) return tooDeep(name)
    const hint = /^Unknown .*alias/.test(message) ? ". An alias must come after its anchor, and not inside it" : ""
    return badInput(name, `is not JSON, or YAML that can be read: ${message.slice(0, 300)}${hint}`)
  }).filter(Predicate.isNotNull)
  if (documents.length === 0) throw badInput(name, "is empty")
  if (documents.length > 1) throw badInput(name, `holds ${documents.length} YAML documents. Keep one`)
  refuseExpansion(name, documents[0])
  return documents[0]
}

// Broken JSON is not given a second chance as YAML, which would take a comment for part of a key.
const jsonStart = /^\s*(?:\/[/*]|[{[]\s*(?:["/{[]|$))/

export const parse = (name: string, text: string): unknown => {
  if (/^\s*```/.test(text)) throw badInput(name, "begins with a Markdown fence. Remove the lines of backticks")
  return jsonStart.test(text) ? parseJson(name, text) : parseYaml(name, text)
}

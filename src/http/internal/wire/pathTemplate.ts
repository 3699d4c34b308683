/** Path templates: their segments, and taking one raw segment apart. */
import { refuseRepeats } from "../optionChecks.ts"
import type { Style } from "./styles.ts"

export const namesIn = (path: string): ReadonlyArray<string> =>
  Array.from(path.matchAll(/\{([^{}]+)\}/g), ([, name]) => name!)

const segmentsOf = (path: string) => (path === "/" ? [] : path.split("/").slice(1))

/** URL parsers remove these, escaped or not. */
export const isLost = (segment: string): boolean => /^(\.|%2e){0,2}$/i.test(segment)

const spell = (literal: string) => encodeURI(literal).replaceAll("%25", "%")

const faultOf = (template: unknown): string | undefined => {
  if (typeof template !== "string" || !/^(\/|$)/.test(template)) return 'must start with "/"'
  if (/[?#]/.test(template)) return 'must have no "?" or "#"; name query parameters in params'
  if (/\/:\w/.test(template)) return 'must write a parameter as "{name}", not ":name"'
  const literals = template.replace(/\{[^{}/]+\}/g, "_")
  if (/[{}]/.test(literals)) return 'has a brace that is not part of a "{name}"'
  try {
    decodeURIComponent(spell(literals))
  } catch {
    return "has a malformed escape"
  }
  return undefined
}

/** Joins prefixes and a template into a path as the document shows it. */
export const join = (owner: string, templates: ReadonlyArray<string>): string => {
  for (const template of templates) {
    const fault = faultOf(template)
    if (fault !== undefined) throw new TypeError(`${owner}: the path ${JSON.stringify(template)} ${fault}`)
  }
  const path = templates.map((template) => template.replace(/\/$/, "")).join("") || "/"
  const lost = segmentsOf(path).find(isLost)
  if (lost !== undefined) throw new TypeError(`${owner}: "${lost}" cannot be a segment of a URL's path`)
  refuseRepeats(owner, namesIn(path), String, (name) => `the path "${path}" has {${name}} twice`)
  return path.replace(/(\{[^{}]+\})|[^{}]+/g, (text, name) => name ?? spell(text))
}

/** A segment with parameters: `literals[0]`, `slots[0]`, `literals[1]` and so on, and then the matrix parameters. */
export interface Pattern {
  readonly literals: ReadonlyArray<string>
  readonly slots: ReadonlyArray<{ readonly name: string; readonly isLabel: boolean }>
  readonly matrix: ReadonlyArray<string>
}

/** A fixed segment is its decoded text. */
export type Segment = string | Pattern

export const parse = (owner: string, path: string, styleOf: (name: string) => Style): ReadonlyArray<Segment> =>
  segmentsOf(path).map((segment) => {
    if (!segment.includes("{")) return decodeURIComponent(segment)
    const names = namesIn(segment)
    const matrix = names.filter((name) => styleOf(name) === "matrix")
    const tail = matrix.map((name) => `{${name}}`).join("")
    if (!segment.endsWith(tail)) throw new TypeError(`${owner}: matrix parameters must end the segment "${segment}"`)
    const literals = segment.slice(0, segment.length - tail.length).split(/\{[^{}]+\}/)
    const slots = names.slice(0, literals.length - 1).map((name) => ({ name, isLabel: styleOf(name) === "label" }))
    if (slots.some(({ isLabel }, index) => index > 0 && !isLabel && literals[index] === "")) {
      throw new TypeError(`${owner}: nothing parts the parameters of the segment "${segment}"`)
    }
    return { literals, slots, matrix }
  })

/** Gives the raw text of each of a pattern's parameters in turn, or nothing if the segment does not fit. */
export const capture = ({ literals, matrix, slots }: Pattern, segment: string): Array<string> | undefined => {
  const semicolon = matrix.length === 0 ? -1 : segment.indexOf(";")
  const head = semicolon < 0 ? segment : segment.slice(0, semicolon)
  const shared = matrix.map(() => segment.slice(head.length))
  if (slots.length === 0) return head === literals[0] ? shared : undefined
  const last = literals[slots.length]!
  if (!head.startsWith(literals[0]!) || !head.endsWith(last)) return undefined
  const inner = head.slice(0, head.length - last.length)
  const texts: Array<string> = []
  let start = literals[0]!.length
  for (let index = 0; index < slots.length; index++) {
    const next = slots[index + 1]
    const after = literals[index + 1]!
    let end = inner.length
    if (next?.isLabel) end = inner.indexOf(`${after}.`, start + 1)
    // In `{name}.{extension}`, it is the name that may hold a dot.
    else if (index === slots.length - 2) end = inner.lastIndexOf(after)
    else if (next !== undefined) end = inner.indexOf(after, start + 1)
    if (end <= start || (slots[index]!.isLabel && inner[start] !== ".")) return undefined
    texts.push(inner.slice(start, end))
    start = end + after.length
  }
  return [...texts, ...shared]
}

export const pathOf = (url: string): string => {
  const end = url.indexOf("?")
  return end < 0 ? url : url.slice(0, end)
}

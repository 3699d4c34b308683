/** The files that a document refers to. They are read as the comparison reaches them, and only inside its roots. */
import * as Effect from "effect/Effect"
import { readFileSync, realpathSync, statSync } from "node:fs"
import { dirname, isAbsolute, join, relative, resolve, sep } from "node:path"
import { type BadInput, badInput, checkExtent, type Input } from "../diff/source.ts"
import { decode } from "./decode.ts"
import { attempt, causeOf, fileFault } from "./fault.ts"
import { maxBytes, maxBytesText, parse } from "./parse.ts"
import { readInput } from "./read.ts"

export interface Document extends Input {
  /** The real path and the name of each other file that has been read so far. */
  readonly others: ReadonlyMap<string, string>
}

const isInside = (folder: string, path: string): boolean => {
  const way = relative(folder, path)
  return way !== ".." && !way.startsWith(`..${sep}`) && !isAbsolute(way)
}

const realRoot = (root: string): string => {
  try {
    if (statSync(root).isDirectory()) return realpathSync(root)
  } catch {
    // It is as wrong as a file.
  }
  throw badInput("--root", `is "${root}", which is not a folder`)
}

/** None for a pipe, even one with a path such as /dev/fd/63 or a file that is given as /dev/stdin. */
const placeOf = (path: string): string | undefined => {
  try {
    return path !== "-" && !/^\/dev\/(stdin$|fd\/)/.test(path) && statSync(path).isFile()
      ? realpathSync(path)
      : undefined
  } catch (error) {
    throw fileFault(path, "read", error)
  }
}

const outside = "is outside the document's folder. Name a folder that holds it with --root"

const withNeighbours = (document: Input, place: string, stated: ReadonlyArray<string>): Document => {
  const roots = [dirname(place), ...stated]
  const isAllowed = (path: string) => roots.some((root) => isInside(root, path))
  const others = new Map<string, string>()
  let bytes = 0

  const open = (from: string, fromName: string, path: string): Input | string => {
    const asked = resolve(dirname(from), path)
    // Before the file system is asked, so that nothing is told of what lies outside.
    if (!isAllowed(asked)) return outside
    let real: string
    let content: Uint8Array
    try {
      real = realpathSync(asked)
      if (!isAllowed(real)) return `is a link to what ${outside}`
      const known = inputs.get(real)
      if (known !== undefined) return known
      const stats = statSync(real)
      if (!stats.isFile()) return "is not a file"
      if ((bytes += stats.size) > maxBytes) return `takes the document's other files past the limit of ${maxBytesText}`
      content = readFileSync(real)
    } catch (error) {
      return `cannot be read: ${causeOf("read", error)}`
    }
    const name = isAbsolute(path) ? path : join(dirname(fromName), path)
    const input: Input = { name, json: parse(name, decode(name, content)), open: (next) => open(real, name, next) }
    checkExtent(input)
    inputs.set(real, input)
    others.set(real, name)
    return input
  }

  const top: Document = { ...document, others, open: (path) => open(place, document.name, path) }
  const inputs = new Map<string, Input>([[place, top]])
  return top
}

/** A file may refer to those in its own folder and in `roots`, at any depth. */
export const readDocument = (path: string, roots: ReadonlyArray<string>): Effect.Effect<Document, BadInput> =>
  Effect.flatMap(readInput(path), (document) =>
    attempt(() => {
      const [place, stated] = [placeOf(path), roots.map(realRoot)]
      return place === undefined ? { ...document, others: new Map() } : withNeighbours(document, place, stated)
    })
  )

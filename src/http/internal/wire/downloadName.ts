/** The name of a download: beside its bytes in a process, and in `Content-Disposition` (RFC 6266) between two. */
import * as Stream from "effect/Stream"

const names = new WeakMap<Uint8Array, string>()

export const nameOf = (bytes: Uint8Array): string | undefined => names.get(bytes)

/** A new view is named, so that one buffer can go out under several names at once. */
export const nameBytes = (bytes: Uint8Array, name: string | undefined): Uint8Array => {
  if (name === undefined) return bytes
  const view = bytes.subarray()
  names.set(view, name)
  return view
}

/** The first chunk has the name. A stream with none gets an empty one. */
export const nameStream = <E, R>(
  chunks: Stream.Stream<Uint8Array, E, R>,
  name: string | undefined
): Stream.Stream<Uint8Array, E, R> =>
  name === undefined
    ? chunks
    : chunks.pipe(
        Stream.orElseIfEmpty(() => Stream.succeed(new Uint8Array())),
        Stream.map((chunk, index) => (index === 0 ? nameBytes(chunk, name) : chunk))
      )

/** A name is never a path, and holds no control character. */
const harmless = (name: string): string => name.replace(/[\p{Cc}/\\]/gu, "_").replace(/^\.\.?$/, "_")

/** A parameter's value in the form of RFC 8187, which carries any text. */
export const toExtended = (name: string): string =>
  "UTF-8''" +
  Array.from(new TextEncoder().encode(name), (byte) => {
    const character = String.fromCharCode(byte)
    return /[\w.~-]/.test(character) ? character : `%${byte.toString(16).toUpperCase().padStart(2, "0")}`
  }).join("")

export const toDisposition = (filename: string | undefined): string => {
  if (!filename) return "attachment"
  const name = harmless(filename)
  // Clients disagree about escapes and percent signs in the plain parameter.
  const plain = name.replace(/[^\x20-\x7e]|["%]/gu, "_")
  return `attachment; filename="${plain}"${plain === name ? "" : `; filename*=${toExtended(name)}`}`
}

const parameter = /;\s*([\w*-]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^;\s]*))/g

const fromExtended = (value = ""): string | undefined => {
  const [, encoded] = /^utf-8'[^']*'(.+)/i.exec(value) ?? []
  try {
    return encoded && decodeURIComponent(encoded)
  } catch {
    return undefined
  }
}

export const fromDisposition = (header: string | undefined = ""): string | undefined => {
  const parameters = new Map(
    Array.from(header.matchAll(parameter), ([, key, quoted, bare]) => [
      key!.toLowerCase(),
      bare ?? quoted!.replace(/\\(.)/g, "$1")
    ])
  )
  const name = fromExtended(parameters.get("filename*")) ?? parameters.get("filename")
  return name ? harmless(name) : undefined
}

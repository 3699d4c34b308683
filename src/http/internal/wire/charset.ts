/** Between bytes and text. What is read goes by a byte-order mark or a declared charset, and what is written is UTF-8. */
import { parameterOf } from "./mediaTypes.ts"
import * as problem from "./problem.ts"
import { refuse, refuseText } from "./refusal.ts"

const utf8 = new TextDecoder("utf-8", { fatal: true })

const startsWith = (bytes: Uint8Array, ...mark: Array<number>) => mark.every((byte, i) => bytes[i] === byte)

const marked = (bytes: Uint8Array): string | undefined => {
  if (bytes[0]! > 0 && bytes[0]! < 0xef) return undefined
  if (startsWith(bytes, 0xff, 0xfe, 0, 0) || startsWith(bytes, 0, 0, 0xfe, 0xff)) return "utf-32"
  if (startsWith(bytes, 0xff, 0xfe)) return "utf-16le"
  if (startsWith(bytes, 0xfe, 0xff)) return "utf-16be"
  return startsWith(bytes, 0xef, 0xbb, 0xbf) ? "utf-8" : undefined
}

export const decoderOf = (charset: string): TextDecoder => {
  try {
    return new TextDecoder(charset, { fatal: true })
  } catch {
    return refuse(problem.make(415, `The charset "${charset.slice(0, 40)}" is not known here. Send UTF-8`))
  }
}

export const decodeWith = (decoder: TextDecoder, bytes: Uint8Array): string => {
  try {
    // In one piece, some versions of Node read windows-1252 without its letters from 0x80 to 0x9f.
    return decoder === utf8 ? utf8.decode(bytes) : decoder.decode(bytes, { stream: true }) + decoder.decode()
  } catch {
    return refuseText(`Expected ${decoder.encoding.toUpperCase()}. Name any other charset in Content-Type`)
  }
}

const inXmlDeclaration = (bytes: Uint8Array): string | undefined =>
  /^<\?xml[^>]*\sencoding\s*=\s*["'](?!utf-?(?:16|32))([\w.-]+)/i.exec(
    String.fromCharCode(...bytes.subarray(0, 100))
  )?.[1]

export const charsetOf = (bytes: Uint8Array, contentType: string | undefined): string => {
  const declared = parameterOf(contentType, "charset")?.toLowerCase()
  const mark = marked(bytes)
  if (mark !== undefined) return mark
  if (declared === "utf-16") return bytes[0] === 0 ? "utf-16be" : "utf-16le"
  return (
    declared || (bytes[0] === 0x3c && contentType?.toLowerCase().includes("xml") && inXmlDeclaration(bytes)) || "utf-8"
  )
}

/** Drops a byte-order mark, which beats the declared charset. */
export const decodeText = (bytes: Uint8Array, contentType: string | undefined): string => {
  const charset = charsetOf(bytes, contentType)
  return decodeWith(charset === "utf-8" ? utf8 : decoderOf(charset), bytes)
}

const encoder = new TextEncoder()

export const toUtf8 = (text: string): Uint8Array => encoder.encode(text)

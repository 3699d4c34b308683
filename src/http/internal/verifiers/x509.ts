/** The names in an X.509 certificate (RFC 5280, 4.1). Nothing here checks a certificate: the TLS layer has. */
import * as Hex from "effect/encoding/Hex"

/** A client's certificate, which the TLS layer has authorized. */
export interface Certificate {
  /** The values of each attribute of the subject, such as `CN`, `O` and `OU`. A rare one is under its dotted OID. */
  readonly subject: { readonly [attribute: string]: ReadonlyArray<string> | undefined }
  /** The same for its issuer. */
  readonly issuer: Certificate["subject"]
  /** The subject's alternative names, each after `DNS:`, `URI:` or `email:`. */
  readonly altNames: ReadonlyArray<string>
  /** In lower-case hexadecimal. */
  readonly serialNumber: string
  /** The whole certificate. */
  readonly der: Uint8Array
}

interface Element {
  readonly tag: number
  readonly content: Uint8Array
}

const elementsOf = (bytes: Uint8Array): ReadonlyArray<Element> => {
  const elements: Array<Element> = []
  for (let at = 0; at < bytes.length;) {
    const first = bytes[at + 1] ?? 0
    const start = at + 2 + (first < 0x80 ? 0 : first - 0x80)
    const length = first < 0x80 ? first : bytes.subarray(at + 2, start).reduce((sum, byte) => sum * 256 + byte, 0)
    if (start + length > bytes.length) throw new RangeError("The certificate is cut short")
    elements.push({ tag: bytes[at]!, content: bytes.subarray(start, start + length) })
    at = start + length
  }
  return elements
}

const inside = (element: Element | undefined): ReadonlyArray<Element> => {
  if (element === undefined) throw new RangeError("The certificate lacks a part")
  return elementsOf(element.content)
}

const oidOf = ({ content }: Element): string => {
  const arcs: Array<number> = []
  let arc = 0
  for (const byte of content) {
    arc = arc * 128 + (byte & 0x7f)
    if (byte >= 0x80) continue
    arcs.push(...(arcs.length > 0 ? [arc] : arc < 80 ? [Math.floor(arc / 40), arc % 40] : [2, arc - 80]))
    arc = 0
  }
  return arcs.join(".")
}

const attributes: Record<string, string> = {
  "2.5.4.3": "CN",
  "2.5.4.5": "serialNumber",
  "2.5.4.6": "C",
  "2.5.4.7": "L",
  "2.5.4.8": "ST",
  "2.5.4.10": "O",
  "2.5.4.11": "OU",
  "0.9.2342.19200300.100.1.1": "UID",
  "0.9.2342.19200300.100.1.25": "DC",
  "1.2.840.113549.1.9.1": "emailAddress"
}

const encodings: Record<number, string> = { 0x14: "latin1", 0x1e: "utf-16be" }

const textOf = ({ content, tag }: Element): string =>
  new TextDecoder(encodings[tag] ?? "utf-8", { fatal: true, ignoreBOM: true }).decode(content)

const nameOf = (name: Element | undefined): Certificate["subject"] => {
  const values: Record<string, Array<string>> = {}
  for (const [type, value] of inside(name).flatMap(inside).map(inside)) {
    const oid = oidOf(type!)
    // A unique identifier is a string of bits.
    ;(values[attributes[oid] ?? oid] ??= []).push(value!.tag === 0x03 ? Hex.encode(value!.content) : textOf(value!))
  }
  return values
}

const altNameKinds: Record<number, string> = { 0x81: "email", 0x82: "DNS", 0x86: "URI" }

const altNamesOf = (extensions: Element | undefined): ReadonlyArray<string> =>
  (extensions === undefined ? [] : inside(inside(extensions)[0]))
    .map(inside)
    .filter(([id]) => oidOf(id!) === "2.5.29.17")
    .flatMap((extension) => inside(inside(extension.at(-1))[0]))
    .flatMap((name) => (name.tag in altNameKinds ? `${altNameKinds[name.tag]}:${textOf(name)}` : []))

/** Throws if the bytes are no certificate. */
export const parse = (der: Uint8Array): Certificate => {
  const fields = inside(inside(elementsOf(der)[0])[0])
  const [serial, , issuer, , subject, ...rest] = fields[0]?.tag === 0xa0 ? fields.slice(1) : fields
  return {
    subject: nameOf(subject),
    issuer: nameOf(issuer),
    altNames: altNamesOf(rest.find(({ tag }) => tag === 0xa3)),
    serialNumber: Hex.encode(serial!.content).replace(/^00(?=.)/, ""),
    der
  }
}

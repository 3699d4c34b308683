/** XML through fast-xml-parser, whose own handling of entities is replaced: a document can define none. */
import type { Body } from "effect-agents/http"
import { XMLBuilder, XMLParser, XMLValidator } from "fast-xml-parser"

const predefined = new Map(Object.entries({ amp: "&", lt: "<", gt: ">", quot: '"', apos: "'" }))

/** XML 1.0 has no way to write these, not even as references. */
const unwritable = /[^\t\n\r\x20-\uD7FF\uE000-\uFFFD\u{10000}-\u{10FFFF}]/gu

const characterOf = (name: string): string | undefined => {
  if (!/^#(\d+|x[\da-fA-F]+)$/.test(name)) return predefined.get(name)
  const code = Number(name.replace("#", "0"))
  return code <= 0x10ffff ? String.fromCodePoint(code).replace(unwritable, "") : undefined
}

const decode = (text: string): string =>
  text.replace(/&([^&;]*);/g, (reference, name: string) => {
    const character = characterOf(name)
    if (!character) throw new SyntaxError(`${reference.slice(0, 20)} is not a predefined entity or a character`)
    return character
  })

const encode = (_name: string, value: unknown): string =>
  String(value)
    .replace(unwritable, "\uFFFD")
    .replace(/[&<>"'\t\n\r]/g, (character) => `&#${character.charCodeAt(0)};`)

const ignore = () => {}

const parser = new XMLParser({
  ignoreAttributes: false,
  parseTagValue: false,
  trimValues: false,
  entityDecoder: {
    decode,
    // The parser calls this for every DOCTYPE.
    addInputEntities: () => {
      throw new SyntaxError("a DOCTYPE is not allowed")
    },
    setExternalEntities: ignore,
    setXmlVersion: ignore,
    reset: ignore
  }
})

const builder = new XMLBuilder({
  ignoreAttributes: false,
  suppressBooleanAttributes: false,
  processEntities: false,
  tagValueProcessor: encode,
  attributeValueProcessor: encode
})

export const xml: Body.MediaCodec = {
  mediaType: "application/xml",
  tree: "elements",
  parse: (text) => {
    const verdict = XMLValidator.validate(text)
    if (verdict !== true) throw new SyntaxError(`line ${verdict.err.line}: ${verdict.err.msg}`)
    return parser.parse(text)
  },
  format: (tree) => builder.build(tree)
}

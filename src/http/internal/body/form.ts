/** URL-encoded bodies. */
import * as Effect from "effect/Effect"
import * as HttpClientRequest from "effect/http/HttpClientRequest"
import * as Predicate from "effect/Predicate"
import * as Record from "effect/Record"
import * as checks from "../../../internal/definition/optionChecks.ts"
import { extensionsOf } from "../document/describer.ts"
import * as styles from "../request/styles.ts"
import * as shape from "../shape.ts"
import { fromTexts, keysOf, kindOf, toTexts } from "../texts.ts"
import { charsetOf, decoderOf, decodeText, decodeWith } from "./charset.ts"
import {
  describeEncoding,
  entriesOf,
  type Entry,
  type Field,
  type Fields,
  fieldsOf,
  Gathered,
  isStyled,
  join,
  readItem,
  uncarried
} from "./fields.ts"
import { cannotCarry, encode, type Format, type Source } from "./format.ts"
import * as receive from "./receive.ts"
import { attemptWrite, refuseText } from "./refusal.ts"

interface Styled {
  readonly field: Field
  readonly layout: styles.Layout
  readonly escaping: styles.Escaping
}

const styleOf = checks.oneOf(["form", "spaceDelimited", "pipeDelimited", "deepObject"])

const compileStyled = (source: Source, fields: Fields, name: string, field: Field): Styled => {
  const option = `encoding.${name}`
  const style = styleOf(source.label, `${option}.style`, field.encoding.style) ?? "form"
  const explode =
    checks.flag(source.label, `${option}.explode`, field.encoding.explode) ??
    (style === "form" || style === "deepObject")
  const kind = kindOf(field.ast)
  const isDelimited = style === "spaceDelimited" || style === "pipeDelimited"
  if (
    kind === undefined ||
    (style === "deepObject" && (kind !== "object" || !explode)) ||
    (isDelimited && (kind === "scalar" || (kind === "object" && explode)))
  ) {
    return cannotCarry(source, `"${name}" in the style ${style} with explode ${explode}`)
  }
  const isSpread = kind === "object" && style === "form" && explode
  const keys = keysOf(field.ast)
  const isTaken = (key: string) => key !== name && fields.named.has(key)
  const clash = isSpread ? keys?.find(isTaken) : undefined
  if (clash !== undefined) cannotCarry(source, `"${name}" exploded, because another field is named "${clash}"`)
  const owns = (key: string) => !isTaken(key) && (keys?.includes(key) ?? true)
  return {
    field: { ...field, codec: undefined },
    layout: { name, style, explode, kind, owns },
    escaping: field.encoding.allowReserved ? styles.reservedInQuery(kind) : styles.inQuery
  }
}

const readStyled = ({ field, layout }: Styled, pairs: styles.Pairs): unknown => {
  const texts = styles.parsePairs(layout, pairs)
  if (texts instanceof styles.Malformed) return refuseText(texts.detail)
  if (texts === undefined) {
    return layout.kind === "object" && !field.isOptional && !shape.isNullable(field.ast) ? {} : join(field, [])
  }
  const value = fromTexts(texts, field.ast)
  if (layout.kind === "scalar") return join(field, [value])
  return Array.isArray(value) && value.length > 0 ? join(field, value) : value
}

const present = (value: unknown) =>
  Predicate.isObject(value) ? Record.filter(value as Record<string, unknown>, Predicate.isNotNullish) : value

const writeStyled = ({ escaping, layout }: Styled, value: unknown): string =>
  value === null ? "" : styles.serialize(layout, toTexts(present(value)), escaping)

const writePlain = ({ name, texts }: Entry): ReadonlyArray<string> =>
  texts().map((text) => `${styles.inQuery.encode(name)}=${styles.inQuery.encode(text)}`)

/** The body as text whose escapes are UTF-8. Forms leave a `%` that starts no escape as it is. */
const textOf = (bytes: Uint8Array, header: string | undefined): string => {
  // A form that was saved in a file ends in white space. Any that is meant is escaped.
  const text = decodeText(bytes, header)
    .trimEnd()
    .replace(/%(?![\da-f]{2})/gi, "%25")
  const charset = charsetOf(bytes, header)
  if (charset.startsWith("utf")) return text
  const decoder = decoderOf(charset)
  // In Shift_JIS and its like, the second byte of a letter may be left unescaped.
  return text.replace(/%[89a-f][\da-f](?:%[\da-f]{2}|[\w*.-])*/gi, (run) => {
    const codes = run
      .match(/%..|./g)!
      .map((each) => (each.length === 3 ? parseInt(each.slice(1), 16) : each.charCodeAt(0)))
    return encodeURIComponent(decodeWith(decoder, Uint8Array.from(codes)))
  })
}

const unescape = (raw: string): string => {
  try {
    return styles.inQuery.decode(raw)
  } catch {
    return refuseText("Expected percent-encoded UTF-8. Name any other charset in Content-Type")
  }
}

export const form = (source: Source): Format => {
  const fields = fieldsOf(source)
  const styled = new Map<string, Styled>()
  for (const [name, field] of fields.named) {
    if (isStyled(field.encoding)) styled.set(name, compileStyled(source, fields, name, field))
  }

  const format = (encoded: unknown, original: unknown): string => {
    const entries = entriesOf(fields, encoded, original)
    const text = entries
      .flatMap((entry) =>
        styled.has(entry.name) ? writeStyled(styled.get(entry.name)!, entry.value) : writePlain(entry)
      )
      .filter((piece) => piece !== "")
      .join("&")
    const pairs = styles.splitPairs(text)
    for (const { name, value } of entries.filter(({ name }) => styled.has(name))) {
      const back = readStyled(styled.get(name)!, pairs)
      if (JSON.stringify(present(back)) !== JSON.stringify(present(value))) uncarried(name, value)
    }
    return text
  }

  return {
    fields: "form",
    read: (request, limits) =>
      receive.whole(request, limits.bodySize, (bytes) => {
        const pairs = styles.splitPairs(textOf(bytes, request.headers["content-type"]))
        const gathered = new Gathered()
        for (const [name, each] of styled) gathered.guard(name, () => gathered.set(name, readStyled(each, pairs)))
        for (const [key, raws] of pairs) {
          const name = fields.nameOf(key)
          const field = fields.get(name)
          if (field === undefined || styled.has(name)) continue
          gathered.guard(name, () => {
            for (const raw of raws) gathered.add(name, readItem(field, unescape(raw), limits))
          })
        }
        const decoded = gathered.decode(source, fields)
        // No bytes are a form with no fields, where the schema takes that.
        return source.isOptional && bytes.length === 0 ? Effect.orElseSucceed(decoded, () => undefined) : decoded
      }),
    write: (request, value) =>
      Effect.flatMap(encode(source.codec, value), (encoded) =>
        attemptWrite(() => HttpClientRequest.bodyText(request, format(encoded, value), source.mediaType))
      ),
    describe: ({ schemaOf }) => ({
      schema: schemaOf(source.codec),
      encoding: describeEncoding(fields, (field, name) => {
        const { explode, style } = styled.get(name)?.layout ?? {}
        // Tools disagree on the defaults, so each is spelled out.
        const layout = styled.has(name)
          ? { style, explode, allowReserved: field.encoding.allowReserved }
          : field.contentTypes.length > 0
            ? { contentType: field.contentTypes.join(", ") }
            : field.list && { style: "form", explode: true }
        return { ...layout, ...extensionsOf(field.encoding) }
      })
    }),
    show: (value) => value
  }
}

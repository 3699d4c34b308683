/** URL-encoded bodies, whose fields can have a style as query parameters do. */
import * as checks from "../../../internal/definition/optionChecks.ts"
import * as shape from "../schema/jsonShape.ts"
import * as deepObject from "./deepObject.ts"
import { cannotCarry, type Field, type Fields, fieldsOf, isStyled, join, type Source } from "./formFields.ts"
import { refuseText } from "./refusal.ts"
import * as styles from "./styles.ts"
import { fromTexts, keysOf, kindOf, type Texts } from "./textValues.ts"

export interface Styled {
  readonly field: Field
  readonly layout: styles.Layout
  readonly escaping: styles.Escaping
}

export interface FormFormat extends Source {
  readonly kind: "form"
  readonly fields: Fields
  readonly styled: ReadonlyMap<string, Styled>
}

const styleOf = checks.oneOf(["form", "spaceDelimited", "pipeDelimited", "deepObject"])

const compileStyled = (source: Source, fields: Fields, name: string, field: Field): Styled => {
  const option = `encoding.${name}`
  const style = styleOf(source.label, `${option}.style`, field.encoding.style) ?? "form"
  const explode =
    checks.flag(source.label, `${option}.explode`, field.encoding.explode) ??
    (style === "form" || style === "deepObject")
  const isNested = style === "deepObject" && deepObject.isNested(field.ast)
  const kind = isNested ? "object" : kindOf(field.ast)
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
    layout: { name, style, explode, kind, isNested, owns },
    escaping: field.encoding.allowReserved ? styles.reservedInQuery(kind) : styles.inQuery
  }
}

export const readStyled = ({ field, layout }: Styled, pairs: styles.Pairs, depthLimit: number): unknown => {
  const texts = layout.isNested
    ? deepObject.read(layout.name, pairs, field.ast, depthLimit)
    : styles.parsePairs(layout, pairs)
  if (texts instanceof styles.Malformed) return refuseText(texts.detail)
  if (texts === undefined) {
    return layout.kind === "object" && !field.isOptional && !shape.isNullable(field.ast) ? {} : join(field, [])
  }
  if (layout.isNested) return texts
  const value = fromTexts(texts as Texts, field.ast)
  if (layout.kind === "scalar") return join(field, [value])
  return Array.isArray(value) && value.length > 0 ? join(field, value) : value
}

export const compileForm = (source: Source): FormFormat => {
  const fields = fieldsOf(source)
  const styled = new Map<string, Styled>()
  for (const [name, field] of fields.named) {
    if (isStyled(field.encoding)) styled.set(name, compileStyled(source, fields, name, field))
  }
  return { ...source, kind: "form", fields, styled }
}

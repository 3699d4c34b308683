/** Which media types a body has, and the format of each. */
import type * as Multipart from "effect/http/Multipart"
import * as Schema from "effect/Schema"
import * as AST from "effect/SchemaAST"
import { httpApiEncodingKey } from "../../../internal/runtime/hiddenKeys.ts"
import type { Declaration } from "../declaration.ts"
import * as media from "../media.ts"
import type { Codec } from "../schema/codec.ts"
import * as shape from "../shape.ts"
import * as contentType from "./contentType.ts"
import { isStyled, mediaTypesOf } from "./fields.ts"
import { standsForFile } from "./file.ts"
import { form } from "./form.ts"
import { CannotCarry, cannotCarry, type Format, type Source } from "./format.ts"
import { json } from "./mediaCodecs.ts"
import { multipart } from "./multipart.ts"
import { checkEncodingKeys } from "./options.ts"
import * as values from "./values.ts"

/** What `HttpApiSchema.asText` and its like leave on a schema. Effect's own reader of it is not public. */
interface Annotated {
  readonly _tag: "Multipart" | "Json" | "FormUrlEncoded" | "Uint8Array" | "Text"
  readonly contentType: string
  readonly limits?: Multipart.withLimits.Options | undefined
}

const annotatedOn = (ast: AST.AST) => shape.annotationOf(ast, httpApiEncodingKey) as Annotated | undefined

/** The members of a union, but for the `undefined` of an optional one. */
const alternativesOf = (ast: AST.AST): ReadonlyArray<AST.AST> =>
  AST.isUnion(ast) && ast.encoding === undefined ? ast.types.filter((type) => !AST.isUndefined(type)) : [ast]

const isDeclared = (id: string) => (ast: AST.AST) =>
  AST.isDeclaration(ast) && (ast.annotations?.representation as { id?: string } | undefined)?.id === id

const isAll = (ast: AST.AST, isWanted: (ast: AST.AST) => boolean) => {
  const members = shape.valuesOf(ast).filter((member) => !AST.isUndefined(member))
  return members.length > 0 && members.every(isWanted)
}

const formatOf = (source: Source, annotated: Annotated | undefined, declared: ReadonlyArray<string>): Format => {
  const { ast } = source.schema
  const type = media.essence(source.mediaType)
  const tag = annotated !== undefined && media.essence(annotated.contentType) === type ? annotated._tag : undefined
  if (type === contentType.multipart) {
    if (shape.holds(ast, isDeclared("effect/schema/File"))) cannotCarry(source, "Schema.File. Use Body.File")
    return multipart(source, annotated?.limits)
  }
  if (shape.holds(ast, standsForFile)) {
    return isAll(ast, standsForFile) ? values.file(source, declared) : cannotCarry(source, "a file beside other values")
  }
  if (type === contentType.form || tag === "FormUrlEncoded") return form(source)
  if (tag === "Text") return values.text(source)
  const isBytes = tag === "Uint8Array" || (tag === undefined && !media.isJson(type))
  if (isBytes && isAll(ast, isDeclared("effect/schema/Uint8Array"))) return values.bytes(source)
  const codec = tag === "Json" ? json : source.wire.media(type)
  if (codec !== undefined) return values.structured(source, codec)
  return type.startsWith("text/")
    ? values.text(source)
    : cannotCarry(source, "this schema. Add a codec for it to AgentApi.make, or make the body bytes or a Body.File")
}

export interface Choice {
  readonly mediaType: string
  readonly schema: Schema.Top
  readonly codec: Codec
  readonly format: Format
}

const choicesFor = (declaration: Declaration, schema: Schema.Top, isOptional: boolean, outer?: Annotated) => {
  const { label, levels, options, wire } = declaration
  const annotated = annotatedOn(schema.ast) ?? alternativesOf(schema.ast).map(annotatedOn)[0] ?? outer
  const ofFiles = isAll(schema.ast, standsForFile) ? media.bytes : contentType.multipart
  const codec = wire.codec(schema, "request")
  const choose = (mediaType: string, declared: ReadonlyArray<string>): Choice => {
    const source = { label, mediaType, schema, codec, wire, isOptional, encoding: options.encoding ?? {} }
    return { mediaType, schema, codec, format: formatOf(source, annotated, declared) }
  }
  const own =
    options.consumes ?? annotated?.contentType ?? (shape.holds(schema.ast, standsForFile) ? ofFiles : undefined)
  if (own !== undefined) return mediaTypesOf(label, "consumes", own).map((type, _, all) => choose(type, all))

  // An inherited type applies where it can, but a route that gives `encoding` counts on it.
  const tryToChoose = (mediaType: string) => {
    try {
      return [choose(mediaType, [mediaType])]
    } catch (error) {
      const isCountedOn = options.encoding !== undefined && contentType.hasFields(mediaType)
      if (error instanceof CannotCarry && !isCountedOn) return []
      throw error
    }
  }
  for (const { consumes } of levels.toReversed()) {
    const choices = consumes === undefined ? [] : mediaTypesOf(label, "consumes", consumes).flatMap(tryToChoose)
    if (choices.length > 0) return choices
  }
  return [choose(media.json, [media.json])]
}

/** A union whose members are annotated with different media types has a schema for each. */
const schemasOf = (schema: Schema.Top): ReadonlyArray<Schema.Top> => {
  const members = alternativesOf(schema.ast)
  const typeOf = (ast: AST.AST) => annotatedOn(ast)?.contentType ?? media.json
  const types = new Set(members.map(typeOf))
  if (types.size < 2) return [schema]
  return Array.from(types, (type) => Schema.make(shape.unionOf(members.filter((member) => typeOf(member) === type))))
}

/** Nothing may be declared that no media type of the body heeds. */
const checkEncoding = ({ label, options }: Declaration, choices: ReadonlyArray<Choice>): void => {
  const has = (kind: Format["fields"]) => choices.some(({ format }) => format.fields === kind)
  for (const [name, encoding] of Object.entries(options.encoding ?? {})) {
    const refuse = (rule: string) => {
      throw new TypeError(`${label}: encoding.${name} ${rule}`)
    }
    checkEncodingKeys(`${label}, encoding.${name}`, encoding)
    if (!has("form") && !has("multipart")) refuse("needs a URL-encoded or multipart body")
    if (isStyled(encoding) && !has("form")) refuse("can have a style only in a URL-encoded body")
    if (isStyled(encoding) && encoding.contentType !== undefined) refuse("can have a style or a contentType, not both")
    if (encoding.headers !== undefined && !has("multipart")) refuse("can have headers only in a multipart body")
  }
}

export const choicesOf = (declaration: Declaration, schema: Schema.Top, isOptional: boolean): ReadonlyArray<Choice> => {
  const { label, method, options } = declaration
  // Its JSON form is a path on the server, which a request must never choose.
  if (shape.holds(schema.ast, isDeclared("effect/http/PersistedFile"))) {
    throw new TypeError(`${label}: a caller cannot make a PersistedFile. Use Body.File`)
  }
  const choices = (options.consumes === undefined ? schemasOf(schema) : [schema]).flatMap((each) =>
    choicesFor(declaration, each, isOptional, annotatedOn(method.payload.ast))
  )
  const types = choices.map(({ mediaType }) => media.essence(mediaType))
  const repeated = types.find((type, index) => types.indexOf(type) < index)
  if (repeated !== undefined) throw new TypeError(`${label}: consumes has ${repeated} twice`)
  checkEncoding(declaration, choices)
  return choices
}

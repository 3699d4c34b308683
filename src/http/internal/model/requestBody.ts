/** The body of a request: which media types it has, and the format of each. */
import * as Effect from "effect/Effect"
import type * as Multipart from "effect/http/Multipart"
import * as Schema from "effect/Schema"
import * as AST from "effect/SchemaAST"
import * as checks from "../../../internal/definition/optionChecks.ts"
import { isByteArray, isPersistedFile, isWebFile } from "../../../internal/runtime/declaredTypes.ts"
import { httpApiEncodingKey } from "../../../internal/runtime/hiddenKeys.ts"
import { type Extensions, only, refuseRepeats } from "../optionChecks.ts"
import { withoutJsonForm } from "../schema/codec.ts"
import { asExample } from "../schema/formats.ts"
import * as shape from "../schema/jsonShape.ts"
import { standsForFile } from "../wire/file.ts"
import { cannotCarry, CannotCarry, type Encoding, isStyled, mediaTypesOf, type Source } from "../wire/formFields.ts"
import { jsonCodec, type MediaCodec } from "../wire/mediaCodecs.ts"
import * as media from "../wire/mediaTypes.ts"
import { compileMultipart, type MultipartFormat } from "../wire/multipart.ts"
import { attemptWrite, encodeOrExplain } from "../wire/refusal.ts"
import { compileForm, type FormFormat } from "../wire/urlEncoded.ts"
import type { Declaration } from "./declaration.ts"
import type * as annotations from "./responseAnnotations.ts"
import type { Example } from "./responseOptions.ts"

/** What the document says about a body, beyond its schema. */
export interface Description extends Extensions {
  readonly description?: string | undefined
  /** Values of the body's schema, which the document shows as they are sent, or the URLs of examples. */
  readonly examples?: Readonly<Record<string, Example>> | undefined
  /** Shares the body under this name in `components`. */
  readonly component?: string | undefined
}

/** What an API or an agent says about all its bodies. */
export interface SharedBodyOptions {
  /** The media types that a body may have, of which the client uses the first. Default: by its schema, or JSON. */
  readonly consumes?: string | ReadonlyArray<string> | undefined
}

/** What a route says about its body. */
export interface BodyOptions extends SharedBodyOptions {
  /** By the name of a field of a URL-encoded or multipart body. */
  readonly encoding?: Readonly<Record<string, Encoding>> | undefined
  readonly requestBody?: Description | undefined
}

const checkDescription = only<Description>({ description: true, examples: true, component: true })

const checkEncodingKeys = only<Encoding>({
  contentType: true,
  headers: true,
  style: true,
  explode: true,
  allowReserved: true
})

/** One media type of one body. */
export type BodyFormat =
  | (Source & { readonly kind: "structured"; readonly mediaCodec: MediaCodec })
  | (Source & { readonly kind: "text" })
  | (Source & { readonly kind: "bytes" })
  // `declared` is all the media types that the file may have.
  | (Source & { readonly kind: "file"; readonly declared: ReadonlyArray<string> })
  | FormFormat
  | MultipartFormat

export interface BodyModel {
  /** At least one, and the preferred one first. */
  readonly formats: ReadonlyArray<BodyFormat>
  readonly isOptional: boolean
  readonly about: Description | undefined
  /** For each format, the examples as it sends them. */
  readonly examples: ReadonlyArray<ReadonlyArray<readonly [name: string, Example]>>
}

/** What `HttpApiSchema.asText` and its like leave on a schema. Effect's own reader of it is not public. */
interface Annotated extends annotations.Encoding {
  readonly limits?: Multipart.withLimits.Options | undefined
}

const annotatedOn = (ast: AST.AST) => shape.annotationOf(ast, httpApiEncodingKey) as Annotated | undefined

/** The members of a union, but for the `undefined` of an optional one. */
const alternativesOf = (ast: AST.AST): ReadonlyArray<AST.AST> =>
  AST.isUnion(ast) && ast.encoding === undefined ? ast.types.filter((type) => !AST.isUndefined(type)) : [ast]

const isAll = (ast: AST.AST, isWanted: (ast: AST.AST) => boolean) => {
  const members = shape.valuesOf(ast).filter((member) => !AST.isUndefined(member))
  return members.length > 0 && members.every(isWanted)
}

const textFormat = (source: Source): BodyFormat =>
  shape.isScalar(source.codec.schema.ast)
    ? { ...source, kind: "text" }
    : cannotCarry(source, "more than a string, a number or a boolean")

const formatOf = (source: Source, annotated: Annotated | undefined, declared: ReadonlyArray<string>): BodyFormat => {
  const { ast } = source.schema
  const type = media.essence(source.mediaType)
  const tag = annotated !== undefined && media.essence(annotated.contentType) === type ? annotated._tag : undefined
  if (type === media.multipart) {
    if (shape.holds(ast, isWebFile)) cannotCarry(source, "Schema.File. Use Body.File")
    return compileMultipart(source, annotated?.limits)
  }
  if (shape.holds(ast, standsForFile)) {
    return isAll(ast, standsForFile)
      ? { ...source, kind: "file", declared }
      : cannotCarry(source, "a file beside other values")
  }
  if (type === media.form || tag === "FormUrlEncoded") return compileForm(source)
  if (tag === "Text") return textFormat(source)
  const isBytes = tag === "Uint8Array" || (tag === undefined && !media.isJson(type))
  if (isBytes && isAll(ast, isByteArray)) {
    return { ...source, kind: "bytes", codec: withoutJsonForm(source.schema, { errors: "all" }) }
  }
  const mediaCodec = tag === "Json" ? jsonCodec : source.wire.media(type)
  if (mediaCodec !== undefined) return { ...source, kind: "structured", mediaCodec }
  return type.startsWith("text/")
    ? textFormat(source)
    : cannotCarry(source, "this schema. Add a codec for it to AgentApi.make, or make the body bytes or a Body.File")
}

const formatsFor = (declaration: Declaration, schema: Schema.Top, isOptional: boolean, outer?: Annotated) => {
  const { label, levels, options, wire } = declaration
  const annotated = annotatedOn(schema.ast) ?? alternativesOf(schema.ast).map(annotatedOn)[0] ?? outer
  const ofFiles = isAll(schema.ast, standsForFile) ? media.bytes : media.multipart
  const codec = wire.codec(schema, "request")
  const choose = (mediaType: string, declared: ReadonlyArray<string>): BodyFormat => {
    const source = { label, mediaType, schema, codec, wire, isOptional, encoding: options.encoding ?? {} }
    return formatOf(source, annotated, declared)
  }
  const own =
    options.consumes ?? annotated?.contentType ?? (shape.holds(schema.ast, standsForFile) ? ofFiles : undefined)
  if (own !== undefined) return mediaTypesOf(label, "consumes", own).map((type, _, all) => choose(type, all))

  // An inherited type applies where it can, but a route that gives `encoding` counts on it.
  const tryToChoose = (mediaType: string) => {
    try {
      return [choose(mediaType, [mediaType])]
    } catch (error) {
      const isCountedOn = options.encoding !== undefined && media.hasFields(mediaType)
      if (error instanceof CannotCarry && !isCountedOn) return []
      throw error
    }
  }
  for (const { consumes } of levels.toReversed()) {
    const formats = consumes === undefined ? [] : mediaTypesOf(label, "consumes", consumes).flatMap(tryToChoose)
    if (formats.length > 0) return formats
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
const checkEncoding = ({ label, options }: Declaration, formats: ReadonlyArray<BodyFormat>): void => {
  const forms = formats.filter((format) => format.kind === "form" || format.kind === "multipart")
  for (const [name, encoding] of Object.entries(options.encoding ?? {})) {
    const refuse = (rule: string) => {
      throw new TypeError(`${label}: encoding.${name} ${rule}`)
    }
    checkEncodingKeys(`${label}, encoding.${name}`, encoding)
    if (forms.length === 0) refuse("needs a URL-encoded or multipart body")
    // The members of a union may have different fields.
    const has = (kind: BodyFormat["kind"]) => forms.some((form) => form.kind === kind && form.fields.named.has(name))
    if (!has("form") && !has("multipart")) {
      const names = new Set(forms.flatMap(({ fields }) => [...fields.named.keys()]))
      checks.refuse(label, "a key of encoding", `a field of the body (${[...names].join(", ")})`, name)
    }
    if (isStyled(encoding) && !has("form")) refuse("can have a style only in a URL-encoded body")
    if (isStyled(encoding) && encoding.contentType !== undefined) refuse("can have a style or a contentType, not both")
    if (encoding.headers !== undefined && !has("multipart")) refuse("can have headers only in a multipart body")
  }
}

const formatsOf = (declaration: Declaration, schema: Schema.Top, isOptional: boolean): ReadonlyArray<BodyFormat> => {
  const { label, method, options } = declaration
  // Its JSON form is a path on the server, which a request must never choose.
  if (shape.holds(schema.ast, isPersistedFile)) {
    throw new TypeError(`${label}: a caller cannot make a PersistedFile. Use Body.File`)
  }
  const formats = (options.consumes === undefined ? schemasOf(schema) : [schema]).flatMap((each) =>
    formatsFor(declaration, each, isOptional, annotatedOn(method.payload.ast))
  )
  const types = formats.map(({ mediaType }) => media.essence(mediaType))
  refuseRepeats(label, types, String, (type) => `consumes has ${type} twice`)
  checkEncoding(declaration, formats)
  return formats
}

export const fits = ({ schema }: BodyFormat, value: unknown) => Schema.is(schema)(value)

const canShow = (format: BodyFormat): boolean =>
  format.kind === "multipart" ? !format.hasFiles : format.kind !== "bytes" && format.kind !== "file"

const asShown = (format: BodyFormat, json: unknown): unknown =>
  format.kind === "structured" && format.mediaCodec !== jsonCodec
    ? format.mediaCodec.format(json, format.codec.schema)
    : json

/** Each media type shows the examples that are values of its schema, as it sends them. */
const examplesOf = ({ label, options }: Declaration, formats: ReadonlyArray<BodyFormat>) => {
  const shown = formats.map((): Array<readonly [string, Example]> => [])
  for (const [name, example] of Object.entries(options.requestBody?.examples ?? {})) {
    const refuse = (reason: string) => new TypeError(`${label}: requestBody.examples.${name} ${reason}`)
    if (example.externalValue !== undefined) {
      for (const each of shown) each.push([name, example])
      continue
    }
    const showing = formats.filter(canShow)
    if (showing.length === 0) throw refuse("cannot be shown, because the body holds files or bytes")
    const fitting = showing.filter((format) => fits(format, example.value))
    for (const format of fitting.length > 0 ? fitting : showing) {
      const value = asExample(() =>
        encodeOrExplain(format.codec, example.value).pipe(
          Effect.flatMap((json) => attemptWrite(() => asShown(format, json))),
          Effect.mapError((reason) => refuse(`does not fit the body: ${reason}`)),
          Effect.runSync
        )
      )
      shown[formats.indexOf(format)]!.push([name, { ...example, value }])
    }
  }
  return shown
}

/** `schema` is that of the body alone: the payload, one field of it, or a struct of the fields that are left. */
export const compileBody = (declaration: Declaration, schema: Schema.Top, isOptional: boolean): BodyModel => {
  const formats = formatsOf(declaration, schema, isOptional)
  const about = declaration.options.requestBody
  checkDescription(`${declaration.label}, requestBody`, about)
  return { formats: formats, isOptional, about, examples: examplesOf(declaration, formats) }
}

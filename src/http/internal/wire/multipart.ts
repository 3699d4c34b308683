/** Multipart bodies: the names of their parts, and the headers that `encoding` declares for them. */
import * as Effect from "effect/Effect"
import type * as Multipart from "effect/http/Multipart"
import * as Schema from "effect/Schema"
import * as AST from "effect/SchemaAST"
import * as checks from "../../../internal/definition/optionChecks.ts"
import { sizeOf } from "../optionChecks.ts"
import type { Codec } from "../schema/codec.ts"
import * as shape from "../schema/jsonShape.ts"
import { marksOf } from "../schema/marksAndDefaults.ts"
import { type Field, type Fields, fieldsOf, type Source } from "./formFields.ts"
import { token } from "./mediaTypes.ts"
import { fromText } from "./textValues.ts"

// Browsers write these three so in the names of fields and files.
export const escapeName = (name: string) => name.replace(/["\r\n]/g, encodeURIComponent)
export const unescapeName = (name: string) => name.replace(/%(22|0D|0A)/g, decodeURIComponent)

interface Header {
  readonly name: string
  readonly key: string
  readonly codec: Codec
  readonly ast: AST.AST
  readonly isRequired: boolean
  readonly isHidden: boolean
}

export interface MultipartFormat extends Source {
  readonly kind: "multipart"
  readonly fields: Fields
  readonly hasFiles: boolean
  readonly partHeaders: ReadonlyMap<Field, ReadonlyArray<Header>>
  /** Those of `HttpApiSchema.asMultipart`, which can only lower the server's. Sizes are in bytes. */
  readonly most: Readonly<Record<"fieldSize" | "fileSize" | "totalSize" | "parts", number>>
}

const compileHeader = ({ label, wire }: Source, owner: string, field: Field, name: string, schema: Schema.Top) => {
  const option = `encoding.${owner}.headers`
  if (!token.test(name) || /^content-(type|disposition)$/i.test(name)) {
    checks.refuse(label, `a key of ${option}`, "a header's name, other than Content-Type and Content-Disposition", name)
  }
  const codec = Schema.isSchema(schema) ? wire.codec(schema, "request") : undefined
  if (codec === undefined || !shape.isScalar(codec.schema.ast)) {
    throw new TypeError(`${label}: ${option}.${name} must be the schema of a string, a number or a boolean`)
  }
  const isRequired = !AST.isOptional(schema.ast)
  if (isRequired && !field.isFile) {
    throw new TypeError(`${label}: ${option}.${name} must be optional, because only a file has headers of its own`)
  }
  return {
    name,
    key: name.toLowerCase(),
    codec,
    ast: codec.schema.ast,
    isRequired,
    isHidden: marksOf(schema.ast).includes("hidden")
  }
}

export const compileMultipart = (source: Source, own: Multipart.withLimits.Options = {}): MultipartFormat => {
  const fields = fieldsOf(source)
  const hasFiles = [...fields.named.values(), fields.get("*")].some((field) => field?.isFile)
  const partHeaders = new Map<Field, ReadonlyArray<Header>>()
  for (const [owner, field] of fields.named) {
    const declared = Object.entries(field.encoding.headers ?? {})
    const headers = declared.map(([name, schema]) => compileHeader(source, owner, field, name, schema))
    if (headers.length > 0) partHeaders.set(field, headers)
  }
  const most = {
    fieldSize: sizeOf(source.label, "maxFieldSize", own.maxFieldSize, Infinity),
    fileSize: sizeOf(source.label, "maxFileSize", own.maxFileSize, Infinity),
    totalSize: sizeOf(source.label, "maxTotalSize", own.maxTotalSize, Infinity),
    parts: own.maxParts ?? Infinity
  }
  return { ...source, kind: "multipart", fields, hasFiles, partHeaders, most }
}

const faultOf = ({ ast, codec, isRequired, name }: Header, text: string | undefined) =>
  text === undefined
    ? Effect.succeed(isRequired ? `Expected the header ${name} on the part` : undefined)
    : Effect.match(codec.decode(fromText(text, ast)), {
        onFailure: ({ message }) => `In the part's header ${name}: ${message}`,
        onSuccess: () => undefined
      })

/** Those of a part's headers that its field declares, and what is wrong with them. */
export const pickHeaders = (
  declared: ReadonlyArray<Header> = [],
  given: Readonly<Record<string, string | Array<string>>>
) => {
  const headers: Readonly<Record<string, string>> = Object.fromEntries(
    declared.flatMap(({ key }) => (Object.hasOwn(given, key) ? [[key, [given[key]].flat().join(", ").trim()]] : []))
  )
  const faults = Effect.forEach(declared, (header) => faultOf(header, shape.own(headers, header.key)))
  return {
    headers,
    fault: Effect.map(faults, (all) => all.filter((fault) => fault !== undefined).join("; ") || undefined)
  }
}

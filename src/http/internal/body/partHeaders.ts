/** The headers that `encoding` declares for the parts of a multipart body. */
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as AST from "effect/SchemaAST"
import * as checks from "../../../internal/definition/optionChecks.ts"
import type { Describer } from "../document/describer.ts"
import { isToken } from "../media.ts"
import type { Codec } from "../schema/codec.ts"
import * as shape from "../shape.ts"
import { fromText } from "../texts.ts"
import type { Field, Fields } from "./fields.ts"
import type { Source } from "./format.ts"

interface Header {
  readonly name: string
  readonly key: string
  readonly codec: Codec
  readonly ast: AST.AST
  readonly isRequired: boolean
}

type Texts = Readonly<Record<string, string>>

interface PartHeaders {
  /** Those of a part's headers that its field declares. */
  readonly pick: (field: string, headers: Readonly<Record<string, string | Array<string>>>) => Texts
  readonly faultOf: (field: string, headers: Texts) => Effect.Effect<string | undefined>
  readonly describe: (field: Field, describer: Describer) => object | undefined
}

const compileHeader = ({ label, wire }: Source, owner: string, field: Field, name: string, schema: Schema.Top) => {
  const option = `encoding.${owner}.headers`
  if (!isToken(name) || /^content-(type|disposition)$/i.test(name)) {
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
  return { name, key: name.toLowerCase(), codec, ast: codec.schema.ast, isRequired }
}

const faultOf = ({ ast, codec, isRequired, name }: Header, text: string | undefined) =>
  text === undefined
    ? Effect.succeed(isRequired ? `Expected the header ${name} on the part` : undefined)
    : Effect.match(codec.decode(fromText(text, ast)), {
        onFailure: ({ message }) => `In the part's header ${name}: ${message}`,
        onSuccess: () => undefined
      })

export const compilePartHeaders = (source: Source, fields: Fields): PartHeaders => {
  const byField = new Map<Field | undefined, ReadonlyArray<Header>>()
  for (const [owner, field] of fields.named) {
    const declared = Object.entries(field.encoding.headers ?? {})
    const headers = declared.map(([name, schema]) => compileHeader(source, owner, field, name, schema))
    if (headers.length > 0) byField.set(field, headers)
  }
  const of = (name: string) => byField.get(fields.get(name)) ?? []
  return {
    pick: (field, headers) =>
      Object.fromEntries(
        of(field).flatMap(({ key }) =>
          Object.hasOwn(headers, key) ? [[key, [headers[key]].flat().join(", ").trim()]] : []
        )
      ),
    faultOf: (field, headers) =>
      Effect.map(
        Effect.forEach(of(field), (header) => faultOf(header, shape.own(headers, header.key) as string | undefined)),
        (faults) => faults.filter((fault) => fault !== undefined).join("; ") || undefined
      ),
    describe: (field, { schemaOf }) => {
      const entries = byField
        .get(field)
        ?.map(({ codec, isRequired, name }) => [name, { required: isRequired, schema: schemaOf(codec) }])
      return entries && Object.fromEntries(entries)
    }
  }
}

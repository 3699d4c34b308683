/** The one place that reads `HttpApiSchema`'s annotations, whose own readers are not public, and `Reply`'s. */
import * as HttpApiSchema from "effect/http-api/HttpApiSchema"
import * as Schema from "effect/Schema"
import type * as SchemaAST from "effect/SchemaAST"
import { isDeclaredAs } from "../../../internal/runtime/declaredTypes.ts"
import type { Description, Range } from "./responseOptions.ts"

type Annotations = Schema.Annotations.Annotations | undefined

const ofChecks = (checks: ReadonlyArray<SchemaAST.Check<unknown>> = []): Array<Annotations> =>
  checks.toReversed().flatMap((check) => [check.annotations, ...("checks" in check ? ofChecks(check.checks) : [])])

/** `annotate` writes to a schema's last check, or else to the schema. A piped `status` may write to its key. */
const reader =
  <A>(key: string) =>
  (ast: SchemaAST.AST): A | undefined =>
    [...ofChecks(ast.checks), ast.annotations, ast.context?.annotations].find(
      (annotations) => annotations !== undefined && key in annotations
    )?.[key] as A | undefined

export const statusOf = reader<number>("httpApiStatus")

/** A reply that the document shows under a range. */
export interface Ranged {
  readonly range: Range
  readonly status: number | ((value: unknown) => number)
}

export const rangeKey = "~effect-agents/http/range"
export const rangeOf = reader<Ranged>(rangeKey)

export const descriptionKey = "~effect-agents/http/description"
export const descriptionOf = reader<Description>(descriptionKey)

export const isEmpty = (schema: Schema.Top): boolean => HttpApiSchema.isNoContent(schema.ast)

export interface Encoding {
  readonly _tag: "Json" | "FormUrlEncoded" | "Uint8Array" | "Text" | "Multipart"
  readonly contentType: string
}

const unannotated = HttpApiSchema.getResponseEncodingSchema(Schema.Unknown)

/** What `asText` and its like have asked for, if anything. */
export const encodingOf = (schema: Schema.Top): Encoding | undefined => {
  try {
    const encoding = HttpApiSchema.getResponseEncodingSchema(schema)
    return encoding === unannotated ? undefined : encoding
  } catch {
    // It throws for multipart alone.
    return { _tag: "Multipart", contentType: "multipart/form-data" }
  }
}

export const isBytes = isDeclaredAs(Schema.Uint8Array)
export const isStreamSchema = isDeclaredAs(HttpApiSchema.StreamUint8Array())
export const isWithHeaders = isDeclaredAs(HttpApiSchema.WithHeaders(Schema.Void, {}))

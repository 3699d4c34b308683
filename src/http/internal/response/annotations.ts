/** The one place that reads `HttpApiSchema`'s annotations, whose own readers are not public. */
import * as HttpApiSchema from "effect/http-api/HttpApiSchema"
import type * as Schema from "effect/Schema"
import type * as SchemaAST from "effect/SchemaAST"

type Annotations = Schema.Annotations.Annotations | undefined

const ofChecks = (checks: ReadonlyArray<SchemaAST.Check<unknown>> = []): Array<Annotations> =>
  checks.toReversed().flatMap((check) => [check.annotations, ...("checks" in check ? ofChecks(check.checks) : [])])

/** `annotate` writes to a schema's last check, or else to the schema. A piped `status` may write to its key. */
export const statusOf = (ast: SchemaAST.AST): number | undefined =>
  [...ofChecks(ast.checks), ast.annotations, ast.context?.annotations].find(
    (annotations) => annotations !== undefined && "httpApiStatus" in annotations
  )?.httpApiStatus as number | undefined

export const isEmpty = (schema: Schema.Top): boolean => HttpApiSchema.isNoContent(schema.ast)

/** False for a schema that asks for another media type, or for headers. */
export const isPlainJson = (schema: Schema.Top): boolean => {
  if (HttpApiSchema.isWithHeaders(schema) || HttpApiSchema.getEncodeToWithHeadersParts(schema)) return false
  try {
    return HttpApiSchema.getResponseEncodingSchema(schema).contentType === "application/json"
  } catch {
    // It throws for multipart.
    return false
  }
}

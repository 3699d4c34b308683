/** What annotations tell the reader of a schema. */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type { JsonSchema } from "effect/JsonSchema"
import * as Schema from "effect/Schema"
import type * as AST from "effect/SchemaAST"
import * as checks from "../../../../internal/definition/optionChecks.ts"
import type { Annotations } from "../ast.ts"
import type { Codec } from "../codec.ts"
import { asExample } from "../formats.ts"
import { isNote } from "./keywords.ts"

const copied = ["format", "contentEncoding", "contentMediaType", "contentSchema"]
const isJson = Schema.is(Schema.Json)

/** Effect does not type these annotations, and any other value would make the document invalid. */
const forms: Record<string, readonly [accepts: string, fits: (value: unknown) => boolean]> = {
  deprecated: ["true or false", Schema.is(Schema.Boolean)],
  externalDocs: ["an object with a url", Schema.is(Schema.Struct({ url: Schema.String }))],
  xml: ["an object", Schema.is(Schema.JsonObject)]
}

export const noter = (codecOf: (ast: AST.AST) => Codec) => {
  /** An example is written as a value of the type, or else as it is on the wire. */
  const toJson = (ast: AST.AST, value: unknown): unknown => {
    const encoded = asExample(() => Effect.runSyncExit(codecOf(ast).encode(value)))
    return Exit.isSuccess(encoded) ? encoded.value : isJson(value) ? value : undefined
  }

  return (ast: AST.AST, annotations: Annotations | undefined): JsonSchema => {
    const notes: JsonSchema = {}
    for (const [key, given] of Object.entries(annotations ?? {})) {
      const isWanted = (isNote(key) && key !== "readOnly" && key !== "writeOnly") || copied.includes(key)
      if (!isWanted || given === undefined) continue
      const form = forms[key]
      if (form?.[1](given) === false)
        checks.refuse("AgentApi.document", `a schema's "${key}" annotation`, form[0], given)
      const value =
        key === "examples" && Array.isArray(given)
          ? given.map((example) => toJson(ast, example)).filter(isJson)
          : key === "example" || key === "default"
            ? toJson(ast, given)
            : given
      if (isJson(value)) notes[key] = value
    }
    return notes
  }
}

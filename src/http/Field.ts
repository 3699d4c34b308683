/**
 * What the fields of a schema mean on the wire and in the document.
 *
 * @module
 */
import * as Schema from "effect/Schema"
import { mapValues } from "./internal/schema/jsonSchema/keywords.ts"
import { defaultOf } from "./internal/schema/marksAndDefaults.ts"
import type { Replacement } from "./internal/schema/replacements.ts"

export type { NamedSchema } from "./internal/schema/jsonSchema/componentNames.ts"
export type { Replacement }

const marked =
  (mark: string) =>
  <S extends Schema.Top>(schema: S): Schema.optionalKey<S> =>
    Schema.optionalKey(schema).annotateKey({ [mark]: true })

/**
 * Makes an optional field that only responses have, and that is dropped from a request.
 *
 * ```ts
 * import { Schema } from "effect"
 * import { Field } from "effect-agents/http"
 *
 * const User = Schema.Struct({ id: Field.readOnly(Schema.Int), password: Field.writeOnly(Schema.String) })
 *
 * console.log(Schema.is(User)({ id: 1 })) // => true
 * ```
 */
export const readOnly: <S extends Schema.Top>(schema: S) => Schema.optionalKey<S> = marked("readOnly")

/** Makes an optional field that only requests have, and that is dropped from a response. */
export const writeOnly: <S extends Schema.Top>(schema: S) => Schema.optionalKey<S> = marked("writeOnly")

/** Makes an optional field that the document leaves out, though it is read and sent like any other. */
export const hidden: <S extends Schema.Top>(schema: S) => Schema.optionalKey<S> = marked("hidden")

/** Makes a struct for partial updates: every field is optional, and a missing one stays missing despite its default. */
export const patch = <Fields extends Schema.Struct.Fields>(model: {
  readonly fields: Fields
}): Schema.Struct<{ readonly [Name in keyof Fields]: Schema.optionalKey<Fields[Name]> }> =>
  Schema.Struct(
    mapValues(model.fields, ({ ast }) => Schema.optionalKey(Schema.make<Schema.Top>(defaultOf(ast)?.present ?? ast)))
  ) as never

/** Pairs a type with the schema that stands for it on the wire, for the `replace` option of `AgentApi.make`. */
export const replace = <A>(type: Schema.Schema<A>, wire: Schema.Codec<NoInfer<A>, unknown>): Replacement => ({
  type,
  wire
})

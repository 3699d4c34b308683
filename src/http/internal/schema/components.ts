/** The JSON Schemas of a document, derived together so that each named schema is one component. */
import * as Arr from "effect/Array"
import * as Equal from "effect/Equal"
import * as JsonSchema from "effect/JsonSchema"
import * as Predicate from "effect/Predicate"
import * as Record from "effect/Record"
import * as AST from "effect/SchemaAST"
import * as SchemaRepresentation from "effect/SchemaRepresentation"
import type { Codec } from "./codec.ts"
import type { Wire } from "./wire.ts"

const base = "#/components/schemas/"

export const reference = (name: string): JsonSchema.JsonSchema => ({ $ref: base + name })

interface Components {
  readonly schemaOf: (codec: Codec) => JsonSchema.JsonSchema
  /** In order of name. */
  readonly definitions: Record<string, JsonSchema.JsonSchema>
}

/** Effect calls the encoded side of `Pet` "PetEncoded", but a document shows no other side. */
const nameOf = (identifier: string, ast: AST.AST): string =>
  (AST.resolveIdentifier(ast) === identifier ? identifier : identifier.replace(/Encoded$/, "")).replace(/[^\w.-]/g, "_")

/**
 * Effect numbers the schemas that share a name, whether or not they differ. So each gets a key of its own here, and
 * those of one name are then required to be equal.
 */
const derive = (codecs: ReadonlyArray<Codec>, own: Record<string, JsonSchema.JsonSchema>): Components => {
  const names = new Map<string, string>()
  const referencePolicy: SchemaRepresentation.ReferencePolicy = ({ ast, identifier }) => {
    if (!identifier) return undefined
    const key = `named-${names.size}`
    names.set(key, nameOf(identifier, ast))
    return key
  }
  const asts = codecs.map(({ schema }) => schema.ast)
  const derived = JsonSchema.toMultiDocumentOpenApi3_1(
    SchemaRepresentation.toJsonSchemaMultiDocument(
      SchemaRepresentation.toRepresentations(Arr.isArrayNonEmpty(asts) ? asts : [AST.never], { referencePolicy })
    )
  )

  const rename = (json: unknown): unknown => {
    if (Array.isArray(json)) return json.map(rename)
    if (!Predicate.isObject(json)) return json
    const name = Predicate.isString(json.$ref) ? names.get(json.$ref.slice(base.length)) : undefined
    return { ...Record.map(json as Record<string, unknown>, rename), ...(name && reference(name)) }
  }

  const definitions = new Map(Object.entries(own))
  for (const [key, definition] of Object.entries(derived.definitions)) {
    const name = names.get(key) ?? key
    const schema = rename(definition) as JsonSchema.JsonSchema
    const earlier = definitions.get(name)
    if (earlier !== undefined && !Equal.equals(earlier, schema)) {
      throw new TypeError(
        `AgentApi.document: two different schemas are named "${name}"; give one of them another identifier. ` +
          `They are ${JSON.stringify(earlier)} and ${JSON.stringify(schema)}`
      )
    }
    definitions.set(name, schema)
  }

  const schemas = new Map(codecs.map((codec, index) => [codec, derived.schemas[index]]))
  return {
    schemaOf: (codec) => rename(schemas.get(codec)) as JsonSchema.JsonSchema,
    definitions: Object.fromEntries([...definitions].toSorted(([a], [b]) => (a < b ? -1 : 1)))
  }
}

/** Runs `describe` twice: to learn which codecs it asks for, and then with their schemas. */
export const withSchemas = <A>(
  _wire: Wire,
  own: Record<string, JsonSchema.JsonSchema>,
  describe: (schemaOf: Components["schemaOf"]) => A
): { readonly described: A; readonly definitions: Components["definitions"] } => {
  const codecs = new Set<Codec>()
  describe((codec) => {
    codecs.add(codec)
    return {}
  })
  const { definitions, schemaOf } = derive([...codecs], own)
  return { described: describe(schemaOf), definitions }
}

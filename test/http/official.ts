/** The official schemas of OpenAPI documents, from ../shared. */
import Ajv04 from "ajv-draft-04"
import formats from "ajv-formats"
import { Ajv2020 } from "ajv/dist/2020.js"
import { AgentApi } from "effect-agents/http"
import { existsSync, readFileSync } from "node:fs"
import { expect } from "vitest"

const folder = new URL("../../../shared/openapi/", import.meta.url)

/** For `skip(...withoutShared)`. */
export const withoutShared = [!existsSync(folder), "../shared/openapi is absent"] as const

export const readShared = (path: string): string => readFileSync(new URL(path, folder), "utf8")

const read = (name: string) => JSON.parse(readShared(`schemas/${name}.json`))

export const makeAjv = () => formats.default(new Ajv2020({ strict: false, formats: { "media-range": true } }))

const compile31 = () => {
  const [base, dialect, meta] = [read("3.1/schema-base"), read("3.1/dialect"), read("3.1/meta")]
  // Ajv resolves `$dynamicRef` only against a schema's root, so it is given the target that schema-base.json sets.
  const schema = JSON.stringify(read("3.1/schema")).replaceAll('"$dynamicRef":"#meta"', `"$ref":"${dialect.$id}"`)
  return makeAjv()
    .addSchema([JSON.parse(schema), dialect, meta])
    .compile(base)
}

const compile30 = () => formats.default(new Ajv04.default({ strict: false })).compile(read("3.0/schema"))

const validators: Record<string, ReturnType<typeof compile31>> = {}

/** What the official schema of a document's version finds wrong with it. */
export const faultsOf = (document: { readonly openapi: string }) => {
  const version = document.openapi.slice(0, 3)
  const validate = (validators[version] ??= version === "3.0" ? compile30() : compile31())
  validate(document)
  return validate.errors ?? []
}

/** An API's document as a reader gets it, untyped. Where ../shared is present, it has passed the official schema. */
export const documentOf = (api: AgentApi.AgentApi, options?: AgentApi.DocumentOptions) => {
  const document = JSON.parse(JSON.stringify(AgentApi.document(api, options)))
  if (!withoutShared[0]) expect(faultsOf(document)).toEqual([])
  return document
}

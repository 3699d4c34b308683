/** The derived document against the original's, the official schemas and a linter. */
import { describe, expect, it, vi } from "@effect/vitest"
import { Predicate } from "effect"
import { readFileSync } from "node:fs"
import { isDeepStrictEqual } from "node:util"
import { parse } from "yaml"
import { api } from "../../../examples/petstore/api.ts"
import { documentOf, faultsOf, readShared, withoutShared } from "../../http/fixtures/official.ts"
import { resolve } from "../../http/fixtures/truth.ts"
import { operationsOf, versions } from "./store.ts"

type Json = ReturnType<typeof documentOf>

const mapValues = (record: Json, f: (value: Json, key: string) => unknown) =>
  record && Object.fromEntries(Object.entries(record).map(([key, value]) => [key, f(value, key)]))

const prose = /^(description|examples?|x-.*)$/

/** Every keyword but those that only explain. A reference stays one. */
const shapeOf = (schema: Json): Json =>
  mapValues(schema, (value, key) => {
    if (prose.test(key)) return undefined
    if (key === "properties") return mapValues(value, shapeOf)
    return key === "items" || key === "additionalProperties" ? shapeOf(value) : value
  })

/** 3.1 repeats a file's media type in its schema. */
const contentOf = (content: Json) =>
  mapValues(content, ({ schema }, type) =>
    shapeOf(schema.contentMediaType === type ? { ...schema, contentMediaType: undefined } : schema)
  )

/** What a caller depends on, with OpenAPI's defaults filled in. */
const contractOf = (document: Json) => ({
  ...mapValues(operationsOf(document), ({ operationId, parameters = [], requestBody, responses, security, tags }) => ({
    operationId,
    tags,
    security: security ?? document.security ?? [],
    parameters: Object.fromEntries(
      parameters.map((each: Json) => {
        const { explode, in: place, name, required = false, schema, style: given } = resolve(document, each)
        const style = given ?? (place === "query" || place === "cookie" ? "form" : "simple")
        return [`${place} ${name}`, { required, style, explode: explode ?? style === "form", schema: shapeOf(schema) }]
      })
    ),
    body: requestBody && { required: requestBody.required ?? false, content: contentOf(requestBody.content) },
    responses: mapValues(responses, (each) => {
      const { content, headers } = resolve(document, each)
      return { content: contentOf(content), headers: mapValues(headers, ({ schema }) => shapeOf(schema)) }
    })
  })),
  servers: document.servers,
  schemas: mapValues(document.components.schemas, shapeOf),
  schemes: mapValues(document.components.securitySchemes, ({ flows, ...scheme }) => ({
    ...scheme,
    description: undefined,
    flows: mapValues(flows, (flow) => ({ ...flow, scopes: Object.keys(flow.scopes) }))
  }))
})

function* differences(theirs: unknown, ours: unknown, path: ReadonlyArray<string> = []): Generator<string> {
  if (Predicate.isObject(theirs) && Predicate.isObject(ours)) {
    for (const key of new Set([...Object.keys(theirs), ...Object.keys(ours)])) {
      yield* differences(theirs[key], ours[key], [...path, key])
    }
  } else if (!isDeepStrictEqual(theirs, ours)) {
    yield `${theirs === undefined ? "added" : ours === undefined ? "missing" : "changed"}: ${path.join(" > ")}`
  }
}

/** Additions to failures come in two kinds, each on many operations. */
const summarize = (difference: string): string =>
  difference
    .replace(/^added: .* > responses > [45]\d\d$/, "added: error statuses")
    .replace(/^added: .* > responses > ([45]\d\d|default) > content$/, "added: error bodies")
    .replace(/^added: schemas > (AgentProblem|BadRequest|NotFound|Refused)$/, "added: error bodies")

const compare = (theirs: Json, ours: Json) =>
  [...new Set(Array.from(differences(contractOf(theirs), contractOf(ours)), summarize))].sort()

const remaining = [
  "added: GET /user/login > responses > 200 > headers > Set-Cookie",
  "added: error bodies",
  "added: error statuses",
  "added: schemas > User > properties > password > writeOnly",
  "changed: schemes > petstore_auth > flows > implicit > authorizationUrl",
  "changed: servers",
  "missing: schemas > ApiResponse > xml"
]

const original = () => parse(readShared("swagger-petstore/openapi.yaml"))

const lint = async (document: object) => {
  vi.stubEnv("REDOCLY_TELEMETRY", "off")
  const fetch = vi.spyOn(globalThis, "fetch").mockRejectedValue(new Error("The linter may fetch nothing"))
  const { createConfig, lintFromString } = await import("@redocly/openapi-core")
  const config = await createConfig({ extends: ["recommended"] })
  const problems = await lintFromString({ source: JSON.stringify(document), config })
  expect(fetch).not.toHaveBeenCalled()
  fetch.mockRestore()
  return problems.map(({ location, ruleId, severity }) => `${severity} ${ruleId} ${location[0]?.pointer}`)
}

describe.each(versions)("the Petstore's document in %s", { timeout: 120_000 }, (version) => {
  it("differs from the original's only as listed", ({ skip }) => {
    skip(...withoutShared)
    expect(Object.keys(operationsOf(original()))).toHaveLength(19)
    expect(compare(original(), documentOf(api, { version }))).toEqual(remaining)
  })

  it("would differ further with any change to what a caller depends on", ({ skip }) => {
    skip(...withoutShared)
    const ours = documentOf(api, { version })
    delete ours.paths["/user/logout"]
    delete ours.paths["/pet"].put.responses[404]
    delete ours.paths["/pet"].put.responses[200].content["application/xml"]
    ours.paths["/pet/findByTags"].get.parameters[0].explode = false
    ours.paths["/store/inventory"].get.security = []
    ours.components.schemas.Pet.required.pop()
    expect(compare(original(), ours).filter((each) => !remaining.includes(each))).toEqual([
      "changed: GET /pet/findByTags > parameters > query tags > explode",
      "changed: GET /store/inventory > security",
      "changed: schemas > Pet > required",
      "missing: GET /user/logout",
      "missing: PUT /pet > responses > 200 > content > application/xml",
      "missing: PUT /pet > responses > 404"
    ])
  })

  it("passes the official schema", ({ skip }) => {
    skip(...withoutShared)
    const document = documentOf(api, { version })
    expect(document.openapi.slice(0, 3)).toBe(version)
    expect(faultsOf(document)).toEqual([])
    expect(faultsOf({ ...document, info: {} })).not.toEqual([])
  })

  it("passes Redocly's recommended rules", async () => {
    expect(await lint(documentOf(api, { version }))).toEqual([])
  })

  it("shows each problem with an example of its own status", () => {
    const document = documentOf(api, { version })
    const { 200: _, 422: __, default: other, ...problems } = document.paths["/pet"].post.responses
    const statusOf = (each: Json) => resolve(document, each).content["application/problem+json"].example.status
    expect(Object.values(problems).map(statusOf)).toEqual(Object.keys(problems).map(Number))
    expect(statusOf(other)).toBe(500)
  })

  it("fails those rules once it is broken", async () => {
    const document = documentOf(api, { version })
    document.paths["/pet/{petId}"].get.parameters = []
    expect((await lint(document)).join("\n")).toMatch(/^error path-parameters-defined/m)
  })
})

it("has each difference in the manual", () => {
  const manual = readFileSync(new URL("../../../docs/petstore.md", import.meta.url), "utf8")
  expect(Array.from(manual.matchAll(/^\| `((?:added|changed|missing): .*?)`/gm), ([, each]) => each).sort()).toEqual(
    remaining
  )
})

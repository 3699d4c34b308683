/** The server's own errors in the document. */
import * as ProblemDetails from "effect/http/ProblemDetails"
import type * as JsonSchema from "effect/JsonSchema"
import { reference } from "../schema/jsonSchema/keywords.ts"
import * as problem from "../wire/problem.ts"
import { type Describer, describeShape, header, type HeaderShape, type Shape } from "./content.ts"

const details: JsonSchema.JsonSchema = {
  type: "object",
  description: "Problem details (RFC 9457).",
  properties: {
    type: { type: "string", format: "uri-reference" },
    title: { type: "string" },
    status: { type: "integer" },
    detail: { type: "string" },
    errors: {
      type: "array",
      description: "The faults of the request.",
      maxItems: problem.mostFaults,
      items: {
        type: "object",
        properties: {
          in: { type: "string", description: "The part of the request, such as `body` or `header`." },
          pointer: { type: "string", format: "json-pointer" },
          detail: { type: "string" }
        },
        required: ["in", "pointer", "detail"]
      }
    },
    truncated: { type: "boolean", description: "The request has more faults than `errors` lists." },
    agent: { type: "string", description: "The agent whose call failed." },
    method: { type: "string", description: "The method whose call failed." },
    reason: {
      type: "object",
      description: "Why the call failed. The other members depend on `_tag`.",
      properties: { _tag: { type: "string", enum: Object.keys(problem.ownStatus) } },
      required: ["_tag"]
    }
  },
  required: ["type", "title", "status"]
}

const problemName = "AgentProblem"

/** The schemas that the responses refer to by name. */
export const ownSchemas = { [problemName]: details }

export const problemSchema = ({ problems, schemaOf }: Describer): JsonSchema.JsonSchema =>
  problems === undefined ? reference(problemName) : schemaOf(problems.codec)

const problemHeaders: { readonly [key: string]: HeaderShape | undefined } = {
  401: header("WWW-Authenticate", "How to authenticate.", "string", false),
  429: header("Retry-After", "Seconds to wait.", "integer", true),
  503: header("Retry-After", "Seconds to wait.", "integer", false)
}

/** Without one, a docs page makes up the same long example, with every member and a status of 0, for each problem. */
const problemExample = (key: string, status: problem.Status = key === "4XX" ? 404 : 500): problem.Problem =>
  status === 400 ? problem.invalid([{ in: "query", pointer: "/name", detail: "Missing key" }]) : problem.make(status)

const ranges: { readonly [key: string]: readonly [name: string, description: string] | undefined } = {
  "4XX": ["OtherClientError", "The request was refused for another reason, or its call was cancelled."],
  "5XX": ["ServerError", "The call met a defect, expired, ran for too long, or could not be served."]
}

const meaningOf = (key: string, status: problem.Status | undefined, { isBrief, problems }: Describer): string => {
  if (status === undefined) return (isBrief && ranges[key]?.[1]) || "Another problem."
  return status === 400 && problems ? "The request does not fit the operation." : problem.catalogue[status][1]
}

/** `key` is the status, or else a range or `default`. */
export const problemShape = (key: string, status: problem.Status | undefined, describer: Describer): Shape => ({
  description: meaningOf(key, status, describer),
  headers: problemHeaders[key] ? [problemHeaders[key]] : [],
  bodies: [
    {
      mediaType: describer.problems?.mediaType ?? ProblemDetails.contentType,
      schema: problemSchema(describer),
      // An API's own mapping may read the clock, and the document must be the same each time.
      example: describer.problems ? undefined : problemExample(key, status)
    }
  ]
})

/** The component of a response that is only a problem. */
export const stockNameOf = (key: string, status: problem.Status | undefined): string | undefined =>
  status === undefined ? ranges[key]?.[0] : problem.catalogue[status][0].replaceAll(" ", "")

/** The statuses that have entries of their own in a brief document. */
const common: ReadonlyArray<number> = [400, 401, 403, 429]

/** The key that a problem is listed under, unless its own status has another meaning too. */
export const keyOf = (status: problem.Status, { isBrief }: Describer): string =>
  !isBrief || common.includes(status) ? String(status) : status < 500 ? "4XX" : "5XX"

/** A response that is only a problem. It is shared, unless it has a description of its own. */
export const describeProblem = (key: string, describer: Describer, description?: string): object => {
  const status = key in problem.catalogue ? (Number(key) as problem.Status) : undefined
  const shape = problemShape(key, status, describer)
  const response = describeShape(problemName, { ...shape, description: description ?? shape.description }, describer)
  return describer.share("responses", description === undefined ? stockNameOf(key, status) : undefined, response)
}

/** Single schemas as an API's wire and document have them. */
import Ajv04 from "ajv-draft-04"
import formats from "ajv-formats"
import { Effect, Exit, type Schema } from "effect"
import { Agent, Method } from "effect-agents"
import { AgentApi } from "effect-agents/http"
import { compiledOf } from "../../src/http/internal/api.ts"
import type { WireOptions } from "../../src/http/internal/schema/wire.ts"
import { info } from "./harness.ts"
import { documentOf, makeAjv } from "./official.ts"

export const ref = (name: string) => ({ $ref: `#/components/schemas/${name}` })

export const apiOf = (methods: Record<string, Method.Method>, options?: WireOptions) =>
  AgentApi.make({ info, agents: [class extends Agent.Service<unknown>()("A", methods) {}], ...options })

/** An API whose one method takes and gives the schema. */
export const echoOf = (schema: Schema.Top, options?: WireOptions) =>
  apiOf({ echo: Method.make({ payload: schema, success: schema }) }, options)

export const schemasOf = (api: AgentApi.AgentApi, version: "3.0" | "3.1" = "3.1") => {
  const { components, paths } = documentOf(api, { version })
  const { AgentProblem: _, ...named } = components.schemas
  const echo = paths["/A/echo"]?.post
  return {
    named,
    request: echo?.requestBody.content["application/json"].schema,
    response: echo?.responses[200].content["application/json"].schema
  }
}

export const validatorOf = (version: "3.0" | "3.1", schema: object, schemas: object = {}) => {
  const ajv = version === "3.1" ? makeAjv() : formats.default(new Ajv04.default({ strict: false }))
  const validate = ajv.compile({ allOf: [schema], components: { schemas } })
  return (json: unknown): boolean => validate(json) as boolean
}

export const refused = Symbol("refused")

const run = (effect: Effect.Effect<unknown, unknown>): unknown => {
  const exit = Effect.runSyncExit(Effect.orElseSucceed(effect, () => refused))
  return Exit.isSuccess(exit) ? exit.value : Effect.runSync(exit)
}

/** What the server reads and sends, and what the client does. */
export const wireOf = (schema: Schema.Top, options?: WireOptions) => {
  const { wire } = compiledOf(apiOf({}, options))
  const [request, response] = [wire.codec(schema, "request"), wire.codec(schema, "response")]
  return {
    read: (json: unknown) => run(request.decode(json)),
    send: (value: unknown) => run(response.encode(value)),
    ask: (value: unknown) => run(request.encode(value)),
    hear: (json: unknown) => run(response.decode(json))
  }
}

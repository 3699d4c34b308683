/** The OpenAPI document of an API. */
import * as Duration from "effect/Duration"
import * as Option from "effect/Option"
import type * as Schema from "effect/Schema"
import { type AgentApi, compiledOf, type Info } from "../api.ts"
import { describeRequest, requestStatuses } from "../request/describe.ts"
import { describeResponses, ownSchemas } from "../response/describe.ts"
import type { Route } from "../route.ts"
import { withSchemas } from "../schema/components.ts"
import { toVersion30 } from "../schema/version30.ts"
import { describeSchemes, describeSecurity, securityStatuses } from "../security/describe.ts"
import type { ComponentKind, Describer } from "./describer.ts"

/** What `AgentApi.document` takes. */
export interface DocumentOptions {
  /** Default "3.1". */
  readonly version?: "3.0" | "3.1" | undefined
}

/** An OpenAPI document: plain JSON, which shares nothing with the API or with another document. */
export interface Document {
  readonly openapi: string
  readonly info: Info
  readonly tags: ReadonlyArray<{ readonly name: string; readonly description?: string }>
  readonly paths: { readonly [path: string]: Schema.JsonObject }
  readonly components: { readonly [kind: string]: { readonly [name: string]: Schema.JsonObject } }
}

const time = (input: Duration.Input | undefined): string | undefined =>
  input === undefined ? undefined : Option.getOrUndefined(Duration.formatIso(Duration.fromInputUnsafe(input)))

const count = (limit: number | "unbounded" | undefined) => (limit === Infinity ? "unbounded" : limit)

/** What the definition declares. A running agent may have been given other limits. */
const agentExtension = ({ agent: { key, limits }, method, name }: Route): object => ({
  agent: key,
  method: name,
  barrier: method.barrier,
  reentrant: method.reentrant,
  priority: method.priority,
  expiration: time(method.expiration ?? limits.expiration),
  runTimeout: time(method.runTimeout ?? limits.runTimeout),
  concurrency: count(limits.concurrency),
  methodConcurrency: method.concurrency === Infinity ? undefined : method.concurrency,
  capacity: limits.capacity && {
    accepted: count(limits.capacity.accepted),
    pending: count(limits.capacity.pending),
    timeout: time(limits.capacity.timeout)
  }
})

const operationOf = (route: Route, describer: Describer): object => ({
  operationId: route.operation.id,
  tags: [route.agent.key],
  summary: route.method.summary,
  description: route.method.description,
  deprecated: route.method.deprecated || undefined,
  ...describeRequest(route, describer, true),
  responses: describeResponses(route, describer, [...securityStatuses(route.security), ...requestStatuses(route)]),
  ...describeSecurity(route.security),
  "x-agent": agentExtension(route)
})

export const make = (api: AgentApi, options?: DocumentOptions): Document => {
  const { routes, schemes, wire } = compiledOf(api)
  const { described, definitions } = withSchemas(wire, routes.length > 0 ? ownSchemas : {}, (schemaOf) => {
    const shared: { [Kind in ComponentKind]?: Record<string, object> } = { parameters: {}, responses: {} }
    const share: Describer["share"] = (kind, name, object) => {
      if (name === undefined) return object
      ;(shared[kind] ??= {})[name] = object
      return { $ref: `#/components/${kind}/${name}` }
    }
    const paths: Record<string, Record<string, object>> = {}
    for (const route of routes) {
      ;(paths[route.request.path] ??= {})[route.verb.toLowerCase()] = operationOf(route, { schemaOf, share })
    }
    return { paths, shared }
  })
  const securitySchemes = describeSchemes(
    schemes,
    routes.map(({ security }) => security)
  )
  const document = {
    openapi: "3.1.0",
    info: api.info,
    tags: api.agents.map(({ description, key }) => ({ name: key, description })),
    paths: described.paths,
    components: { schemas: definitions, ...described.shared, securitySchemes }
  }
  // This drops what is undefined, and leaves no object in two places.
  const plain: Document = JSON.parse(JSON.stringify(document))
  return options?.version === "3.0" ? toVersion30(plain) : plain
}

/**
 * Agents over HTTP: a server, its OpenAPI document and a client, from one definition.
 *
 * @module
 */
export * as AgentApi from "./AgentApi.ts"
export * as Body from "./Body.ts"
export * as Field from "./Field.ts"
export * as Reply from "./Reply.ts"
export * as Route from "./Route.ts"
export * as Security from "./Security.ts"

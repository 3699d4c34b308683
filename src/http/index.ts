/**
 * Agents over HTTP: a server, its OpenAPI document and a client, from one definition.
 *
 * @module
 */
export * as AgentApi from "./AgentApi.ts"

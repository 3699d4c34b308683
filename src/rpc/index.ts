/**
 * Agents over Effect RPC.
 *
 * @module
 */
export * as AgentRpc from "./AgentRpc.ts"

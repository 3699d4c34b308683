/**
 * An index of agent definitions, for tools.
 *
 * @module
 */
export * as AgentIndex from "./AgentIndex.ts"

/**
 * Keyed agents across machines, on Effect's cluster.
 *
 * @module
 */
export * as AgentCluster from "./AgentCluster.ts"

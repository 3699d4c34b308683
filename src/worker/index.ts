/**
 * Agents whose tasks are worker threads.
 *
 * @module
 */
export * as AgentWorker from "./AgentWorker.ts"

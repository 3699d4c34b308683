/**
 * A test kit for agents: schedule exploration, model and contract checks, mocks, recorders and gates.
 *
 * @module
 */
export * as AgentTest from "./AgentTest.ts"

import { AgentApi } from "effect-agents/http"
import { Shows } from "./Shows.ts"

export const api = AgentApi.make({ info: { title: "Box office", version: "1.0.0" }, agents: [Shows], brief: true })

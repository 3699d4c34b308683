/** Finds the API, or the agents and states, among a module's exports, and gives their document or index. */
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import type * as Http from "../../../http/index.ts"
import type * as Reflection from "../../../reflect/index.ts"
import { badInput } from "../diff/source.ts"
import { compiledOf } from "../../../http/internal/model/api.ts"
import { agentOf, isServed } from "../../../http/internal/model/declaration.ts"
import { isDefinition as isState } from "../../../internal/durable/stateDefinition.ts"

export interface Job {
  /** The path, as the user gave it. */
  readonly module: string
  /** The names of the exports to take. With none, they are looked for. */
  readonly exports: ReadonlyArray<string>
  /** In seconds. */
  readonly timeout: number
  /** Absent for an index. */
  readonly document?: Http.AgentApi.DocumentOptions
}

/** Gives an entry of this package, from the copy that made the module's definitions. */
export type Library = (entry: "http" | "reflect") => Promise<unknown>

type Export = readonly [name: string, value: unknown]

const isApi = (value: unknown): value is Http.AgentApi.AgentApi =>
  Predicate.isObjectKeyword(value) && compiledOf(value as Http.AgentApi.AgentApi) !== undefined

const isDefinition = (value: unknown): boolean => isApi(value) || isServed(value) || isState(value)

/** The exports of a CommonJS module are the members of its default export. */
const exportsOf = (namespace: object): Map<string, unknown> => {
  const inner: unknown = Reflect.get(namespace, "default")
  const own = Object.entries(namespace).filter(([name]) => name !== "module.exports" && name !== "__esModule")
  if (!Predicate.isObject(inner) || isDefinition(inner)) return new Map(own)
  return new Map([...own.filter(([name]) => name !== "default"), ...Object.entries(inner)])
}

const choose = (job: Job, namespace: object, isWanted: (value: unknown) => boolean, kind: string): Array<Export> => {
  const all = exportsOf(namespace)
  const found = [...all].filter(([, value]) => isWanted(value))
  const names = found.map(([name]) => name).join(", ")
  const advice = found.length > 0 ? `Give --export one of: ${names}` : `Export one, or name the module that does`
  for (const name of job.exports) {
    if (!all.has(name)) throw badInput(job.module, `has no export "${name}" for ${kind}. ${advice}`)
    if (!isWanted(all.get(name))) throw badInput(job.module, `its export "${name}" is not ${kind}. ${advice}`)
  }
  if (found.length === 0) throw badInput(job.module, `does not export ${kind}. ${advice}`)
  return job.exports.length > 0 ? job.exports.map((name) => [name, all.get(name)]) : found
}

const documentOf = async (job: Job, namespace: object, library: Library): Promise<unknown> => {
  const chosen = choose(job, namespace, isApi, "an API made by AgentApi.make")
  if (new Set(chosen.map(([, api]) => api)).size > 1) {
    const names = chosen.map(([name]) => name).join(", ")
    throw badInput(job.module, `exports several APIs. Give --export one of: ${names}`)
  }
  const { AgentApi } = (await library("http")) as typeof Http
  return AgentApi.document(chosen[0]![1] as Http.AgentApi.AgentApi, job.document)
}

const indexOf = async (job: Job, namespace: object, library: Library): Promise<string> => {
  const chosen = choose(job, namespace, isDefinition, "an agent, a state or an API").map(([, value]) => value)
  const agents = new Set(chosen.flatMap((value) => (isApi(value) ? value.agents : isServed(value) ? value : [])))
  // A keyed agent stands for the one that it is made from, which a module usually exports too.
  for (const agent of agents) if (agentOf(agent) !== agent) agents.delete(agentOf(agent))
  const { AgentIndex } = (await library("reflect")) as typeof Reflection
  const made = Effect.mapError(AgentIndex.make([...agents, ...chosen.filter(isState)]), ({ message }) =>
    badInput(job.module, message)
  )
  return AgentIndex.save(await Effect.runPromise(made))
}

/** Gives a document, or the text of an index. */
export const derive = (job: Job, namespace: object, library: Library): Promise<unknown> =>
  (job.document === undefined ? indexOf : documentOf)(job, namespace, library)

/** Reads the definitions of agents and states into the model. */
import * as Formatter from "effect/Formatter"
import * as Predicate from "effect/Predicate"
import type { Any } from "../../internal/definition/agentTypes.ts"
import { type Blueprint, BlueprintKey, type Member } from "../../internal/definition/blueprint.ts"
import { type AnyKeyed, isKeyed } from "../../internal/definition/keyedTypes.ts"
import { defaultAgentSettings } from "../../internal/definition/limits.ts"
import { type AnyDefinition, isDefinition } from "../../internal/durable/stateDefinition.ts"
import { present, sortedBy } from "./data.ts"
import { fail } from "./errors.ts"
import type { Limit, State, Stored, StoredAgent, StoredMethod } from "./indexTypes.ts"
import { TypeReader } from "./types.ts"

const limit = (value: number): Limit => (value === Infinity ? "unbounded" : value)

const optionalLimit = (value: number | undefined): Limit | undefined => (value === undefined ? value : limit(value))

/** Reading a schema runs its `Schema.suspend` functions, which may throw. */
const reading = <A>(owner: string, reader: TypeReader, read: () => A): A => {
  try {
    const result = read()
    reader.finish()
    return result
  } catch (error) {
    return fail("InvalidDefinition", `${owner} cannot be indexed: ${Predicate.isError(error) ? error.message : error}`)
  }
}

const readMethod = (reader: TypeReader, { method, name, settings }: Member): StoredMethod => ({
  name,
  payload: reader.type(method.payload.ast),
  success: reader.type(method.success.ast),
  error: reader.type(method.error.ast),
  stream: method.stream,
  reentrant: method.reentrant,
  priority: settings.priority,
  concurrency: limit(settings.concurrency),
  deprecated: method.deprecated,
  annotations: reader.annotations(method.annotations),
  ...present({
    barrier: method.barrier,
    expiration: optionalLimit(settings.expiration),
    runTimeout: optionalLimit(settings.runTimeout),
    summary: method.summary,
    description: method.description
  })
})

const readAgent = (reader: TypeReader, given: Any | AnyKeyed): StoredAgent => {
  const agent = isKeyed(given) ? given.agent : given
  if (!Predicate.hasProperty(agent, BlueprintKey)) {
    return fail("InvalidDefinition", `Not made by Agent.Service, Agent.keyed or State.make: ${Formatter.format(given)}`)
  }
  const { members, name, settings } = agent[BlueprintKey] as Blueprint
  const methods = members.map((member) => reading(member.label, reader, () => readMethod(reader, member)))
  return reading(name, reader, () => ({
    name,
    interfaces: sortedBy(new Set(agent.interfaces), (part) => part.name).map((part) => ({
      name: part.name,
      methods: Object.keys(part.methods).sort(),
      annotations: reader.annotations(part.annotations),
      ...present({ description: part.description })
    })),
    methods: sortedBy(methods, (method) => method.name),
    capacity: {
      accepted: limit(settings.accepted),
      pending: limit(settings.pending),
      timeout: limit(settings.timeout),
      ...present({
        released: settings.released === defaultAgentSettings.released ? undefined : limit(settings.released)
      })
    },
    expiration: limit(settings.expiration),
    runTimeout: limit(settings.runTimeout),
    annotations: reader.annotations(agent.annotations),
    ...present({
      key: isKeyed(given) ? reader.type(given.keySchema.ast) : undefined,
      concurrency: optionalLimit(settings.concurrency),
      description: agent.description
    })
  }))
}

const readState = (reader: TypeReader, latest: AnyDefinition): State => {
  const chain: Array<AnyDefinition> = []
  for (let each: AnyDefinition | undefined = latest; each; each = each.previous?.definition) chain.unshift(each)
  return reading(`The state ${latest.name}`, reader, () => ({
    name: latest.name,
    versions: chain.map(({ schema, version }) => ({ version, type: reader.type(schema.ast) }))
  }))
}

export const readDefinitions = (definitions: Iterable<Any | AnyKeyed | AnyDefinition>): Stored => {
  if (!Predicate.isIterable(definitions) || Predicate.isFunction(definitions)) {
    fail("InvalidDefinition", "AgentIndex.make takes an array of agents and states")
  }
  const reader = new TypeReader()
  const agents: Array<StoredAgent> = []
  const states: Array<State> = []
  for (const given of definitions) {
    if (isDefinition(given)) states.push(readState(reader, given))
    else agents.push(readAgent(reader, given))
  }
  return { agents, states, types: reader.definitions }
}

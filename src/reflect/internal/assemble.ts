/** Adds to what is stored all that follows from it. */
import { sortedBy } from "./data.ts"
import type { Agent, Definitions, Field, Parameter, Stored, StructType, Type } from "./indexTypes.ts"
import { signatureOf } from "./signature.ts"

/** The struct that a type is, under however many names. */
export const structOf = (definitions: Definitions, type: Type | undefined): StructType | undefined => {
  const seen = new Set<Type>()
  while ((type?.kind === "named" || type?.kind === "recursive") && !seen.has(type)) {
    seen.add(type)
    type = definitions.get(type.id)?.type
  }
  return type?.kind === "struct" ? type : undefined
}

const parametersOf = (definitions: Definitions, payload: Type): ReadonlyArray<Parameter> => {
  if (payload.kind === "primitive" && payload.name === "void") return []
  const whole: Field = { name: "payload", type: payload, optional: false, encodedOptional: false }
  const fields = structOf(definitions, payload)?.fields ?? [whole]
  return fields.map((field, position) => ({ ...field, position, annotations: field.type.annotations }))
}

export const assemble = (stored: Stored, definitions: Definitions): ReadonlyArray<Agent> =>
  stored.agents.map((agent) => ({
    ...agent,
    methods: agent.methods.map((method) => ({
      ...method,
      agent: agent.name,
      signature: signatureOf(definitions, agent.name, method),
      parameters: parametersOf(definitions, method.payload)
    }))
  }))

/** A file may have been put in another order, by a merge tool for one. */
export const inOrder = ({ agents, states, types }: Stored): Stored => ({
  agents: sortedBy(agents, ({ name }) => name).map((agent) => ({
    ...agent,
    interfaces: sortedBy(agent.interfaces, ({ name }) => name),
    methods: sortedBy(agent.methods, ({ name }) => name)
  })),
  states: sortedBy(states, ({ name }) => name),
  types: sortedBy(types, ({ id }) => id)
})

/** What must hold between the parts of a file, beyond their shapes. */
import { referenceKinds } from "./cycles.ts"
import { referencesIn } from "./data.ts"
import { fail } from "./errors.ts"
import type { Stored } from "./indexTypes.ts"

const damaged = (fault: string): never => fail("Damaged", `The index is damaged: ${fault}`)

const unique = (what: string, names: ReadonlyArray<string>): ReadonlySet<string> => {
  const seen = new Set<string>()
  for (const name of names) {
    if (seen.has(name)) damaged(`it has two ${what} ${JSON.stringify(name)}`)
    seen.add(name)
  }
  return seen
}

export const checkIntegrity = ({ agents, states, types }: Stored): void => {
  const nameOf = ({ name }: { readonly name: string }): string => name
  const ids = unique(
    "types with the id",
    types.map(({ id }) => id)
  )
  const checkReferences = (owner: string, data: unknown, kindOf: (id: string) => string): void => {
    for (const { id, kind } of referencesIn(data)) {
      if (!ids.has(id)) damaged(`${owner} refers to the type ${JSON.stringify(id)}, which it does not define`)
      if (kind !== kindOf(id)) damaged(`the reference from ${owner} to ${JSON.stringify(id)} must be "${kindOf(id)}"`)
    }
  }
  const kindOf = referenceKinds(types)
  for (const { id, name, type } of types) {
    if (name === undefined && type === undefined) damaged(`the type ${JSON.stringify(id)} has no name and no structure`)
    checkReferences(`the type ${JSON.stringify(id)}`, type, (to) => kindOf(id, to))
  }
  unique("states named", states.map(nameOf))
  for (const { name, versions } of states) {
    const owner = `the state ${JSON.stringify(name)}`
    checkReferences(owner, versions, () => "named")
    if (versions.length === 0 || versions.some(({ version }, position) => version !== position + 1)) {
      damaged(`the versions of ${owner} must count up from 1`)
    }
  }
  unique("agents named", agents.map(nameOf))
  for (const agent of agents) {
    const owner = `the agent ${JSON.stringify(agent.name)}`
    checkReferences(owner, agent, () => "named")
    const methods = unique(`methods of ${owner} named`, agent.methods.map(nameOf))
    const missing = agent.interfaces.flatMap((part) => part.methods).find((name) => !methods.has(name))
    if (missing !== undefined) damaged(`${owner} lacks the method ${JSON.stringify(missing)} of one of its interfaces`)
  }
}

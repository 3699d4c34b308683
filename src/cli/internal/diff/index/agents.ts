/** Pairs the agents, methods and states of two indexes, and compares each pair. */
import { defaultAgentSettings } from "../../../../internal/definition/limits.ts"
import type { Agent, AgentIndex, Annotation, Method, State, Type } from "../../../../reflect/AgentIndex.ts"
import type { Change } from "../report.ts"
import { Differences, type Place, type Sender } from "../schema/differences.ts"
import { canonical } from "../schema/normalForm.ts"
import { type Form, typeReader } from "./types.ts"

const agentSettings = ({ capacity, concurrency, expiration, runTimeout }: Agent) => ({
  concurrency,
  expiration,
  runTimeout,
  "capacity.accepted": capacity.accepted,
  "capacity.pending": capacity.pending,
  "capacity.timeout": capacity.timeout,
  "capacity.released": capacity.released ?? defaultAgentSettings.released
})

const methodSettings = (method: Method) => {
  const { barrier, concurrency, deprecated, expiration, parameters, priority, reentrant, runTimeout } = method
  const defaults = parameters.map(({ default: given, name }) => [
    `the default of ${name}`,
    given && canonical(given.value)
  ])
  return {
    barrier,
    concurrency,
    deprecated,
    expiration,
    priority,
    reentrant,
    runTimeout,
    ...Object.fromEntries(defaults)
  }
}

export const compareIndexes = (before: AgentIndex, after: AgentIndex): Array<Change> => {
  const changes: Array<Change> = []
  const differences = new Differences()
  const note = (operation: string, location: string, breaking: boolean, message: string) =>
    void changes.push({ breaking, operation, location, message })

  const comparerOf = (form: Form, sender: Sender) => {
    const [readOld, readNew] = [typeReader(before, form, sender), typeReader(after, form, sender)]
    return (was: Type, is: Type, place: Place) => differences.between(readOld(was), readNew(is), sender, place)
  }

  /** Most types are their own encoding, so of the encoded form only what is news is told. */
  const typesFrom = (sender: Sender) => {
    const [decoded, encoded] = [comparerOf("decoded", sender), comparerOf("encoded", sender)]
    return (was: Type, is: Type, operation: string, location: string): void => {
      const found = decoded(was, is, { operation, location })
      const told = new Set(found.map((change) => `${change.breaking} ${change.location}`))
      for (const change of found) changes.push(change)
      for (const change of encoded(was, is, { operation, location })) {
        if (told.has(`${change.breaking} ${change.location}`)) continue
        changes.push({ ...change, location: `encoded ${change.location}` })
      }
    }
  }
  const [compareTaken, compareGiven] = [typesFrom("caller"), typesFrom("api")]

  const pair = <A extends { readonly name: string }>(
    [olds, news]: [ReadonlyArray<A>, ReadonlyArray<A>],
    tell: (name: string, isRemoved: boolean, message: string) => void,
    compare?: (was: A, is: A) => void
  ): void => {
    const unmatched = new Map(news.map((one) => [one.name, one]))
    for (const was of olds) {
      const is = unmatched.get(was.name)
      if (is === undefined) tell(was.name, true, "removed")
      else compare?.(was, is)
      unmatched.delete(was.name)
    }
    for (const name of unmatched.keys()) tell(name, false, "added")
  }

  const compareSettings = (operation: string, was: Record<string, unknown>, is: Record<string, unknown>): void => {
    for (const key of Object.keys(was)) {
      if (!(key in is) || was[key] === is[key]) continue
      note(operation, "settings", false, `${key} changed from ${was[key] ?? "none"} to ${is[key] ?? "none"}`)
    }
  }

  const compareAnnotations = (operation: string, ...sides: Array<ReadonlyArray<Annotation>>): void => {
    for (const name of new Set(sides.flat().map((annotation) => annotation.name))) {
      const [was, is] = sides.map((all) => canonical(all.filter((annotation) => annotation.name === name)))
      if (was !== is)
        note(operation, `annotation ${name}`, false, was === "[]" ? "added" : is === "[]" ? "removed" : "changed")
    }
  }

  const compareMethods = (was: Method, is: Method): void => {
    const operation = `${is.agent}.${is.name}`
    if (was.stream !== is.stream) note(operation, "", true, is.stream ? "now a stream" : "no longer a stream")
    compareTaken(was.payload, is.payload, operation, "payload")
    compareGiven(was.success, is.success, operation, "success")
    compareGiven(was.error, is.error, operation, "error")
    compareSettings(operation, methodSettings(was), methodSettings(is))
    compareAnnotations(operation, was.annotations, is.annotations)
  }

  const compareAgents = (was: Agent, is: Agent): void => {
    const { name } = is
    if (was.key !== undefined && is.key !== undefined) compareTaken(was.key, is.key, name, "key")
    else if (was.key !== is.key) note(name, "key", true, is.key === undefined ? "no longer keyed" : "now keyed")
    pair([was.interfaces, is.interfaces], (part, isRemoved, how) => note(name, `interface ${part}`, isRemoved, how))
    compareSettings(name, agentSettings(was), agentSettings(is))
    compareAnnotations(name, was.annotations, is.annotations)
    pair(
      [was.methods, is.methods],
      (method, isRemoved, how) => note(`${name}.${method}`, "", isRemoved, `method ${how}`),
      compareMethods
    )
  }

  const compareStored = comparerOf("stored", "caller")

  /** A row keeps its version until it is next written, so each version must go on loading what it has stored. */
  const compareStates = (was: State, is: State): void => {
    const operation = `state ${is.name}`
    for (const { type, version } of was.versions) {
      const location = `version ${version}`
      const kept = is.versions[version - 1]
      if (kept === undefined) note(operation, location, true, "removed, so what it has stored no longer loads")
      else for (const change of compareStored(type, kept.type, { operation, location })) changes.push(change)
    }
    for (const { version } of is.versions.slice(was.versions.length))
      note(operation, `version ${version}`, false, "added")
  }

  pair(
    [before.agents, after.agents],
    (name, isRemoved, how) => note(name, "", isRemoved, `agent ${how}`),
    compareAgents
  )
  // Under another name every instance starts again from its initial value, and nothing fails to say so.
  const lost = "removed or renamed, so what it has stored is no longer read"
  pair(
    [before.states, after.states],
    (name, isRemoved, how) => note(`state ${name}`, "", isRemoved, isRemoved ? lost : how),
    compareStates
  )
  return changes
}

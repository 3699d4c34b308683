/** An agent's definition: its interfaces merged into one set of methods, with what all its instances share. */
import type * as Context from "effect/Context"
import * as Predicate from "effect/Predicate"
import * as annotations from "./annotations.ts"
import {
  type AgentSettings,
  defaultAgentSettings,
  defaultMethodSettings,
  limitNames,
  type Limits,
  type MethodSettings,
  withLimits,
  withMethodLimits
} from "./limits.ts"
import { extension, isMethod, isSame, type Method, type Wrapper, Wrapping } from "./method.ts"
import * as checks from "./optionChecks.ts"
import { makeGuard } from "./validation.ts"

/** Methods by name. */
export interface Methods {
  readonly [name: string]: Method
}

/** A named set of methods that several agents can have. */
export interface Interface<out M extends Methods = Methods> {
  readonly name: string
  readonly methods: M
  readonly description: string | undefined
  readonly annotations: ReadonlyArray<annotations.Annotation>
}

/** What describes an agent or an interface. */
export interface About {
  readonly description?: string | undefined
  readonly annotations?: ReadonlyArray<annotations.Annotation> | undefined
}

/** A method under its name in one agent. */
export interface Member {
  readonly agent: string
  readonly name: string
  /** `Agent.method`. */
  readonly label: string
  readonly method: Method
  readonly settings: MethodSettings
  readonly accepts: (payload: unknown) => boolean
  readonly wrapper: Wrapper<never> | undefined
  /** The handler runs on a worker thread, away from its mailbox. */
  readonly isOnThread: boolean
}

export interface Blueprint {
  readonly name: string
  readonly key: Context.Key<unknown, unknown>
  readonly members: ReadonlyArray<Member>
  readonly settings: AgentSettings
}

/** Where a definition holds its blueprint. */
export const BlueprintKey = "~effect-agents/Agent"

const refusedNames = new Map([
  ["then", "a promise would mistake the client for another promise"],
  ["__proto__", "it names an object's prototype"]
])

const checkedName = (owner: string, name: string): string =>
  Predicate.isString(name) && name !== "" ? name : checks.refuse(owner, "the name", "a non-empty string", name)

const checkedMethods = <M extends Methods>(owner: string, methods: M): M => {
  if (!Predicate.isObject(methods)) checks.refuse(owner, "the methods", "an object", methods)
  // In an object literal, `__proto__: method` sets the prototype and makes no key.
  const names = [...Object.keys(methods), ...(isMethod(methods) ? ["__proto__"] : [])]
  for (const name of names) {
    const why = refusedNames.get(name)
    if (why !== undefined) throw new TypeError(`${owner}: a method cannot be named "${name}", because ${why}`)
  }
  for (const name of names) {
    if (!isMethod(methods[name])) checks.refuse(owner, name, "made by Method.make", methods[name])
  }
  return { ...methods }
}

export const makeInterface = <M extends Methods>(name: string, methods: M, about?: About): Interface<M> => ({
  name: checkedName("Agent.Interface", name),
  methods: checkedMethods(name, methods),
  description: about?.description,
  annotations: annotations.checked(name, about?.annotations)
})

const merge = (agent: string, interfaces: ReadonlyArray<Interface>): Methods => {
  const found = new Map<string, { readonly method: Method; readonly from: string }>()
  for (const part of interfaces) {
    if (!Predicate.hasProperty(part, "methods")) checks.refuse(agent, "each interface", "made by Agent.Interface", part)
    for (const [name, method] of Object.entries(part.methods)) {
      const earlier = found.get(name)
      if (earlier === undefined) found.set(name, { method, from: part.name })
      else if (!isSame(earlier.method, method)) {
        throw new TypeError(`${agent}: ${earlier.from} and ${part.name} have different methods named "${name}"`)
      }
    }
  }
  return Object.fromEntries(Array.from(found, ([name, { method }]) => [name, method]))
}

export const makeMember = (agent: string, name: string, method: Method): Member => ({
  agent,
  name,
  label: `${agent}.${name}`,
  method,
  settings: withMethodLimits(`${agent}.${name}`, defaultMethodSettings, method),
  accepts: makeGuard(method.payload),
  wrapper: extension(method, Wrapping),
  isOnThread: false
})

const isInterfaces = (shape: Methods | ReadonlyArray<Interface>): shape is ReadonlyArray<Interface> =>
  Array.isArray(shape)

/** The static side of an agent's class, less its functions. */
export const describe = (
  key: Context.Key<unknown, unknown>,
  shape: Methods | ReadonlyArray<Interface>,
  { description, annotations: given, ...limits }: About & Limits = {}
) => {
  const name = checkedName("Agent.Service", key.key)
  checks.known(name, limits, ["description", "annotations", ...limitNames])
  const methods = isInterfaces(shape) ? merge(name, shape) : checkedMethods(name, shape)
  const blueprint: Blueprint = {
    name,
    key,
    members: Object.entries(methods).map(([methodName, method]) => makeMember(name, methodName, method)),
    settings: withLimits(name, defaultAgentSettings, limits)
  }
  return {
    [BlueprintKey]: blueprint,
    methods,
    interfaces: isInterfaces(shape) ? [...shape] : [],
    description,
    annotations: annotations.checked(name, given),
    limits
  }
}

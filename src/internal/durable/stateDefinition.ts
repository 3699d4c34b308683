/** What `State.make` and `State.evolve` define, and how a stored row becomes its value. `State.ts` publishes the type. */
import * as Pipeable from "effect/Pipeable"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import * as checks from "../definition/optionChecks.ts"
import { checkName, decode, encode, reading, type Subject } from "./json.ts"
import type { StoredValue } from "./storage.ts"

export const TypeId = "~effect-agents/State/Definition"

/** A named value that each instance of an agent keeps in the store. */
export interface Definition<in out A> extends Pipeable.Pipeable {
  readonly [TypeId]: typeof TypeId
  readonly name: string
  /** From 1, and one more for each `evolve`. */
  readonly version: number
  readonly schema: Schema.Codec<A, unknown>
  readonly initial: A
  /** The version before this one, and the way from its values to this one's. */
  readonly previous: { readonly definition: AnyDefinition; readonly upgrade: (old: never) => A } | undefined
}

/** A definition of any type. */
export type AnyDefinition = Omit<Definition<unknown>, "pipe">

export const isDefinition = (value: unknown): value is AnyDefinition => Predicate.hasProperty(value, TypeId)

const Proto = { ...Pipeable.Prototype, [TypeId]: TypeId }

interface Version {
  readonly schema: Schema.Top
  readonly initial: unknown
}

const define = (owner: string, name: string, { initial, schema }: Version, previous: AnyDefinition["previous"]) => {
  if (!Schema.isSchema(schema)) checks.refuse(owner, "schema", "a schema", schema)
  encode(schema, initial, () => `${owner}: the initial value of ${name}`)
  const version = (previous?.definition.version ?? 0) + 1
  return Object.assign(Object.create(Proto), { name, version, schema, initial, previous })
}

export const make = <A>(name: string, options: Version): Definition<A> => {
  const owner = "State.make"
  if (!Predicate.isString(name) || name === "") checks.refuse(owner, "the name", "a non-empty string", name)
  checkName(name, () => `${owner}: the name`)
  checks.known(owner, options, ["schema", "initial"])
  return define(owner, name, options, undefined)
}

export const evolve = <A>(
  definition: AnyDefinition,
  options: Version & { readonly from: (old: never) => unknown }
): Definition<A> => {
  const owner = "State.evolve"
  if (!isDefinition(definition)) checks.refuse(owner, "the state", "made by State.make", definition)
  checks.known(owner, options, ["schema", "initial", "from"])
  const upgrade = checks.requiredCallback(owner, "from", options.from)
  return define(owner, definition.name, options, { definition, upgrade })
}

const upgraded = (definition: AnyDefinition, stored: StoredValue): unknown => {
  const { previous, schema, version } = definition
  if (stored.version === version) return decode(schema, JSON.parse(stored.json))
  if (previous === undefined || stored.version > version) {
    throw new Error(`it is stored as version ${stored.version}, and this code knows versions up to ${version}`)
  }
  const value = previous.upgrade(upgraded(previous.definition, stored) as never)
  encode(schema, value, () => `what "from" gives for version ${version}`)
  return value
}

export const valueOf = (definition: AnyDefinition, stored: StoredValue | undefined, subject: Subject): unknown =>
  stored === undefined ? definition.initial : reading(subject, () => upgraded(definition, stored))

/** Each task of an instance may make the definition anew in its builder. */
export const isAlike = (a: AnyDefinition, b: AnyDefinition): boolean => {
  const initialOf = ({ initial, name, schema }: AnyDefinition) => JSON.stringify(encode(schema, initial, () => name))
  return a === b || (a.version === b.version && initialOf(a) === initialOf(b))
}

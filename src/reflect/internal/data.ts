/** Functions over plain data, for any part of the model. */
import * as Order from "effect/Order"
import * as Predicate from "effect/Predicate"
import type { ReferenceType } from "./indexTypes.ts"

/** By code unit, so that no locale changes a file. */
export const sortedBy = <A>(items: Iterable<A>, keyOf: (item: A) => string): Array<A> =>
  Array.from(items).sort((a, b) => Order.String(keyOf(a), keyOf(b)))

export const append = <K, A>(groups: Map<K, Array<A>>, key: K, item: A): void => {
  const group = groups.get(key)
  if (group === undefined) groups.set(key, [item])
  else group.push(item)
}

/** To spread into an object: the model has no key whose value is `undefined`, as JSON has none. */
export const present = <const A extends object>(values: A): { [K in keyof A]?: Exclude<A[K], undefined> } =>
  Object.fromEntries(Object.entries(values).filter(([, value]) => value !== undefined)) as never

export const freeze = <A>(value: A): A => {
  if (Predicate.isObjectOrArray(value) && !Object.isFrozen(value)) Object.values(Object.freeze(value)).forEach(freeze)
  return value
}

const leading = ["format", "version", "kind", "id", "name"]
const rankOf = (key: string): string => (leading.includes(key) ? `0${leading.indexOf(key)}` : `1${key}`)

/** JSON whose keys are in one order, however the objects were built. */
export const canonical = (data: unknown, indent?: number): string =>
  JSON.stringify(
    data,
    (_, value: unknown) =>
      Predicate.isObject(value) ? Object.fromEntries(sortedBy(Object.entries(value), ([key]) => rankOf(key))) : value,
    indent
  )

export const isReference = (value: object): value is ReferenceType =>
  "kind" in value && (value.kind === "named" || value.kind === "recursive")

// These keys hold a user's JSON, which may look like a reference.
const isModel = (key: string): boolean => key !== "parameters" && key !== "default"

/** Copies a part of what is stored, with each reference changed. */
export const mapReferences = <A>(data: A, change: (reference: ReferenceType) => Partial<ReferenceType>): A => {
  if (Array.isArray(data)) return data.map((item) => mapReferences(item, change)) as A
  if (!Predicate.isObject(data)) return data
  const copy = Object.fromEntries(
    Object.entries(data).map(([key, value]) => [key, isModel(key) ? mapReferences(value, change) : value])
  )
  return (isReference(copy) ? { ...copy, ...change(copy) } : copy) as A
}

/** All references in a part of what is stored, in an order that its content alone decides. */
export const referencesIn = (data: unknown, found: Array<ReferenceType> = []): Array<ReferenceType> => {
  if (Array.isArray(data)) for (const item of data) referencesIn(item, found)
  else if (Predicate.isObject(data)) {
    if (isReference(data)) found.push(data)
    for (const key of Object.keys(data).filter(isModel).sort()) referencesIn(data[key], found)
  }
  return found
}

/** Whether a part of what is stored has a member of an enum. */
export const hasEnum = (data: unknown): boolean =>
  Predicate.isObjectOrArray(data) &&
  (("name" in data && "kind" in data && data.kind === "literal") ||
    Object.entries(data).some(([key, value]) => isModel(key) && hasEnum(value)))

/** All that can be reached from `starts`, them included. */
export const closure = <A>(starts: Iterable<A>, next: (item: A) => Iterable<A>): Set<A> => {
  const reached = new Set(starts)
  for (const item of reached) for (const other of next(item)) reached.add(other)
  return reached
}

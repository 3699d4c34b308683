/** Rewriting the parts of a finished document, which may have come from a hook or from another tool. */
import * as Predicate from "effect/Predicate"
import { mapValues } from "../schema/jsonSchema/keywords.ts"

export type Node = { readonly [key: string]: unknown }
export type Convert = (node: unknown) => unknown

export const nodeOf = (value: unknown): Node => (Predicate.isObject(value) ? value : {})

/** Converts the named members of an object, and leaves the others alone. */
export const members = (node: unknown, converters: Record<string, Convert>): Node =>
  mapValues(nodeOf(node), (value, key) => (Object.hasOwn(converters, key) ? converters[key]!(value) : value))

export const each =
  (convert: Convert): Convert =>
  (node) =>
    Array.isArray(node) ? node.map(convert) : mapValues(nodeOf(node), convert)

/** For paths, responses and callbacks, which can have extensions among their entries. */
export const eachEntry =
  (convert: Convert): Convert =>
  (node) =>
    mapValues(nodeOf(node), (value, key) => (key.startsWith("x-") ? value : convert(value)))

export const orReference =
  (convert: Convert): Convert =>
  (node) =>
    Predicate.hasProperty(node, "$ref") ? { $ref: node.$ref } : convert(node)

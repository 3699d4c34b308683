/**
 * The methods that reach a type. Links point from each type back to what holds it, and a type's answer is kept once it
 * has been asked for: all answers together can be as large as types times methods.
 */
import { append, closure, isReference } from "./data.ts"
import type { Definitions, Method, Type, TypeDefinition } from "./indexTypes.ts"
import { walk } from "./walk.ts"

type Holder = Method | TypeDefinition

export type Usage = (name: string) => ReadonlyArray<Method>

const none: ReadonlyArray<Method> = Object.freeze([])

/** `held` gives the definitions that a type holds, and any other names that it goes by. */
const makeUsage = (
  methods: ReadonlyArray<Method>,
  definitions: Definitions,
  typesOf: (method: Method) => ReadonlyArray<Type>,
  held: (type: Type) => ReadonlyArray<TypeDefinition | string>
): Usage => {
  const holders = new Map<Holder | string, Array<Holder>>()
  for (const method of methods) for (const key of typesOf(method).flatMap(held)) append(holders, key, method)
  for (const definition of definitions.values()) {
    for (const name of [definition.id, definition.name ?? definition.id]) append(holders, name, definition)
    for (const key of definition.type ? held(definition.type) : []) append(holders, key, definition)
  }
  const positions = new Map<Holder | string, number>(methods.map((method, position) => [method, position]))
  const answers = new Map<string, ReadonlyArray<Method>>()
  return (name) => {
    if (!holders.has(name)) return none
    if (!answers.has(name)) {
      const reached = closure<Holder | string>([name], (key) => holders.get(key) ?? [])
      const found = [...reached].flatMap((key) => positions.get(key) ?? []).sort((a, b) => a - b)
      answers.set(name, Object.freeze(found.map((position) => methods[position]!)))
    }
    return answers.get(name)!
  }
}

export const typeUsage = (methods: ReadonlyArray<Method>, definitions: Definitions): Usage =>
  makeUsage(
    methods,
    definitions,
    ({ error, payload, success }) => [payload, success, error],
    (root) => {
      const held: Array<TypeDefinition | string> = []
      walk(root, [], (type) => {
        if (isReference(type)) held.push(definitions.get(type.id)!)
        else if (type.kind === "primitive") held.push(type.name)
      })
      return held
    }
  )

export const errorUsage = (methods: ReadonlyArray<Method>, definitions: Definitions): Usage => {
  const alternatives = (type: Type): ReadonlyArray<TypeDefinition | string> => {
    if (isReference(type)) return [definitions.get(type.id)!]
    if (type.kind === "union") return type.members.flatMap(alternatives)
    const tag = type.kind === "struct" ? type.fields.find(({ name }) => name === "_tag")?.type : type
    return tag?.kind === "literal" && tag.primitive === "string" ? [String(tag.value)] : []
  }
  return makeUsage(methods, definitions, ({ error }) => [error], alternatives)
}

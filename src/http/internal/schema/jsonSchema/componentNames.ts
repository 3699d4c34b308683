/** Settles which component each use of a schema is, and what the component is called. */
import type { JsonSchema } from "effect/JsonSchema"
import * as Predicate from "effect/Predicate"
import type * as Schema from "effect/Schema"
import type * as AST from "effect/SchemaAST"
import * as checks from "../../../../internal/definition/optionChecks.ts"
import { isCopyOf } from "../ast.ts"
import { type Place, type Use, useKey } from "./drafts.ts"
import { isNote, mapSubschemas, remapDiscriminator } from "./keywords.ts"

/** A schema that is about to become a component. */
export interface NamedSchema {
  /** Its identifier. */
  readonly name: string
  readonly ast: AST.AST
  /** Whether it is this schema, or a use of it with other annotations. */
  readonly is: (schema: Schema.Top) => boolean
}

export interface Naming {
  readonly schemaName: ((schema: NamedSchema) => string | undefined) | undefined
  /** Names that are not free. */
  readonly reserved: ReadonlyArray<string>
  readonly locate: (place: Place) => string
}

/** In a settled draft, the key of a reference to a component, by name. */
export const nameKey = "~name"

const isSame = (a: unknown, b: unknown): boolean => a === b || JSON.stringify(a) === JSON.stringify(b)

const pick = (schema: JsonSchema, test: (keyword: string, value: unknown) => boolean): JsonSchema =>
  Object.fromEntries(Object.entries(schema).filter(([keyword, value]) => test(keyword, value)))

/** A component has the notes that all its uses agree on, or else those of the use that most often stands alone. */
const commonNotes = (uses: ReadonlyArray<Use>): JsonSchema => {
  const likeliest = uses.reduce((best, use) => (use.standsAlone > best.standsAlone ? use : best))
  return pick(
    likeliest.draft,
    (keyword, value) =>
      isNote(keyword) &&
      uses.every(({ draft }) => (likeliest.standsAlone > 0 ? keyword in draft : isSame(draft[keyword], value)))
  )
}

const asKey = (name: string): string => name.replace(/[^\w.-]/g, "_")

export const clash = (name: string, first: string, second: string): TypeError =>
  new TypeError(
    `AgentApi.document: two different schemas are named "${name}": ${first}, and ${second}. ` +
      "Give one another identifier, or another name with the schemaName option of AgentApi.make"
  )

export const settleNames = (uses: ReadonlyArray<Use>, { locate, reserved, schemaName }: Naming) => {
  const names = new Map<Use, string>()
  const groups = new Map<string, Array<Use>>()
  for (const use of uses.filter(({ isInvented }) => !isInvented)) {
    const { ast } = use
    const chosen = schemaName?.({ name: use.name, ast, is: (schema) => isCopyOf(ast, schema.ast) }) ?? use.name
    if (!Predicate.isString(chosen) || chosen === "") {
      checks.refuse("AgentApi.document", `what schemaName gives for "${use.name}"`, "a name or undefined", chosen)
    }
    const name = asKey(chosen)
    names.set(use, name)
    if (!groups.has(name)) groups.set(name, [])
    groups.get(name)!.push(use)
  }
  const notes = new Map(Array.from(groups, ([name, group]) => [name, commonNotes(group)]))
  const components = new Map<string, JsonSchema>()

  const taken = new Set([...reserved, ...groups.keys()])
  const counts = new Map<string, number>()
  const freeName = (base: string): string => {
    let name = base
    while (taken.has(name)) name = base + counts.set(base, (counts.get(base) ?? 1) + 1).get(base)
    taken.add(name)
    return name
  }

  const byContent = new Map<string, string>()
  const open = new Set<Use>()

  /** Equal schemas share an invented name. One that is inside itself needs its name before it can be compared. */
  const nameOf = (use: Use): string => {
    if (names.has(use)) return names.get(use)!
    if (open.has(use)) return names.set(use, freeName(asKey(use.name))).get(use)!
    open.add(use)
    const schema = settle(use.draft)
    const content = use.name + JSON.stringify(schema)
    const name = names.get(use) ?? byContent.get(content) ?? freeName(asKey(use.name))
    names.set(use, name)
    byContent.set(content, name)
    components.set(name, schema)
    return name
  }

  const settle = (draft: JsonSchema): JsonSchema => {
    const { [useKey]: index, ...schema } = mapSubschemas(draft, settle)
    remapDiscriminator(schema, (to) => (Predicate.isNumber(to) ? nameOf(uses[to]!) : to))
    if (index === undefined) return schema
    const use = uses[index as number]!
    const name = nameOf(use)
    const common = notes.get(name)
    const own = common && pick(use.draft, (keyword, value) => isNote(keyword) && !isSame(value, common[keyword]))
    return { [nameKey]: name, ...own, ...schema }
  }

  for (const [name, [first, ...others]] of groups) {
    const bodyOf = (use: Use) => settle(pick(use.draft, (keyword) => !isNote(keyword)))
    const show = (use: Use) =>
      `${JSON.stringify(bodyOf(use)).replaceAll(`"${nameKey}"`, '"$ref"').slice(0, 200)} at ${locate(use.place)}`
    if (reserved.includes(name)) throw clash(name, "one of the library's own", show(first!))
    const body = bodyOf(first!)
    const different = others.find((use) => !isSame(bodyOf(use), body))
    if (different !== undefined) throw clash(name, show(first!), show(different))
    components.set(name, { ...body, ...notes.get(name) })
  }
  return { components: components as ReadonlyMap<string, JsonSchema>, settle }
}

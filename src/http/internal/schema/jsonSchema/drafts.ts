/**
 * Schemas as JSON Schema, before it is known what the components are called and in which directions they are used.
 *
 * Effect's own generator sees only the encoded side of a schema. It would lose what is said of a transformed field, and
 * every default; so it is asked for checks and simple types, and the structure is written here.
 */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type { JsonSchema } from "effect/JsonSchema"
import * as AST from "effect/SchemaAST"
import { annotationsOf, isOptionalOnWire, jsonLinkOf, nextOf, soleMemberOf, withLinks } from "../ast.ts"
import * as codec from "../codec.ts"
import { defaultOf, marksOf, withoutUndefined } from "../marksAndDefaults.ts"
import type { Replace } from "../replacements.ts"
import * as constraints from "./constraints.ts"
import { noter } from "./annotationKeywords.ts"
import { recordOf } from "./records.ts"
import { anyOf, taggedBy } from "./unions.ts"

/** Where a schema was first met: under which root, and at which field of it. */
export interface Place {
  readonly root: AST.AST
  readonly path: string
}

/** One schema that becomes a component. Those that differ only in their notes will share one. */
export interface Use {
  readonly ast: AST.AST
  readonly name: string
  /** The name is not the user's, so it gives way in a clash. */
  readonly isInvented: boolean
  readonly place: Place
  draft: JsonSchema
  /** How often it is a whole body or an item, where its notes are likely to be its own and not a field's. */
  standsAlone: number
}

/** In a draft, the key of a reference to a `Use`, by index. */
export const useKey = "~use"
/** In a draft, the key of the fields that only a response requires. */
export const defaultedKey = "~defaulted"

/** The hint for the members of a type such as `Option`, which would each need a component for every use. */
const declared = "~declared"

const isHidden = (field: AST.AST): boolean => marksOf(field).includes("hidden")

const capitalize = (text: string): string =>
  text.replace(/(?:^|[^a-z\d]+)([a-z\d]?)/gi, (_, next) => next.toUpperCase())

export const drafter = (replace: Replace, locate: (place: Place) => string) => {
  const refuseFormless = (place: Place): never => {
    throw new TypeError(
      `AgentApi.document: the declared type at ${locate(place)} has no JSON form. ` +
        "Give it one with Schema.decodeTo, a toCodecJson annotation or Field.replace"
    )
  }
  const uses: Array<Use> = []
  const unwritten: Array<Use> = []
  const drafts = new Map<AST.AST, JsonSchema>()
  const hoisted = new Map<AST.AST, JsonSchema>()
  const open = new Set<AST.AST>()
  // For examples and defaults, which would otherwise give a hidden field away.
  const codecOf = codec.maker(replace, undefined, isHidden)
  const notesOf = noter(codecOf)

  /** The name nearest to the wire wins. A schema does not name the string that holds it. */
  const nameOf = (source: AST.AST): string | undefined => {
    const ast = replace(source)
    if (constraints.contentOf(ast)) return undefined
    const name = AST.resolveIdentifier(ast)
    return name && !isNamed(nextOf(ast)) ? name : undefined
  }

  const isNamed = (ast: AST.AST | undefined): boolean => {
    if (ast === undefined || constraints.contentOf(ast)) return false
    return Boolean(AST.resolveIdentifier(ast)) || isNamed(nextOf(replace(ast)) ?? soleMemberOf(ast))
  }

  const addUse = (ast: AST.AST, name: string, isInvented: boolean, place: Place): JsonSchema => {
    const use: Use = { ast, name, isInvented, place, draft: {}, standsAlone: 0 }
    unwritten.push(use)
    return { [useKey]: uses.push(use) - 1 }
  }

  const hoist = (ast: AST.AST, name: string, place: Place): JsonSchema => {
    if (!hoisted.has(ast)) hoisted.set(ast, addUse(ast, name, true, place))
    return hoisted.get(ast)!
  }

  const draft = (ast: AST.AST, place: Place, hint?: string): JsonSchema => {
    const known = drafts.get(ast)
    if (known !== undefined) return known
    if (open.has(ast)) return hoist(ast, "Recursive", place)
    const name = nameOf(ast)
    if (!AST.isSuspend(ast)) open.add(ast)
    const own = name === undefined ? inline(ast, place, hint) : addUse(ast, name, false, place)
    open.delete(ast)
    const result = { ...(hoisted.get(ast) ?? own), ...notesOf(ast, ast.context?.annotations) }
    drafts.set(ast, result)
    return result
  }

  const alone = (schema: JsonSchema): JsonSchema => {
    if (useKey in schema) uses[schema[useKey] as number]!.standsAlone++
    return schema
  }

  const within = ({ path, root }: Place, step: string): Place => ({ root, path: path + step })

  const field = (ast: AST.AST, place: Place): JsonSchema => {
    const fallback = defaultOf(ast)
    if (fallback === undefined) return draft(withoutUndefined(ast), place)
    const value = fallback.isConstant
      ? Effect.runSyncExit(Effect.flatMap(fallback.value, codecOf(fallback.present).encode))
      : undefined
    return { ...draft(fallback.present, place), ...(value && Exit.isSuccess(value) && { default: value.value }) }
  }

  const object = (ast: AST.Objects, place: Place): JsonSchema => {
    const schema: JsonSchema = { type: "object" }
    const fields = ast.propertySignatures
      .map(({ name, type }) => ({ name, type: codec.sourceOf(type) }))
      .filter(({ type }) => !isHidden(type))
    const names = (test: (type: AST.AST) => boolean) =>
      fields.filter(({ type }) => test(type)).map(({ name }) => String(name))
    const properties = fields.map(({ name, type }) => [
      name,
      {
        ...field(type, within(place, `.${String(name)}`)),
        ...Object.fromEntries(marksOf(type).map((mark) => [mark, true]))
      }
    ])
    const required = names((type) => !isOptionalOnWire(type) && marksOf(type).length === 0)
    const defaulted = names((type) => !AST.isOptional(type) && defaultOf(type)?.isSent === true)
    if (properties.length > 0) schema.properties = Object.fromEntries(properties)
    if (required.length > 0) schema.required = required
    if (defaulted.length > 0) schema[defaultedKey] = defaulted
    return { ...schema, ...recordOf(ast, (inner) => alone(draft(inner, within(place, "[]")))) }
  }

  const array = ({ elements, rest }: AST.Arrays, place: Place): JsonSchema => {
    const item = (ast: AST.AST) => alone(draft(ast, within(place, "[]")))
    const minItems = elements.filter((element) => !isOptionalOnWire(element)).length + Math.max(rest.length - 1, 0)
    // As in `NonEmptyArray`, where `minItems` says it all.
    const isUniform = rest.length === 1 && elements.every((element) => element === rest[0])
    const prefixItems = isUniform ? [] : elements.map(item)
    // `maxItems` closes a tuple, but many tools know no `prefixItems`, or refuse an array without `items`.
    const items = rest.length > 0 ? rest.map(item) : prefixItems
    return {
      type: "array",
      ...(prefixItems.length > 0 && { prefixItems }),
      items: items.length > 0 ? anyOf(items) : {},
      ...(minItems > 0 && { minItems }),
      ...(rest.length === 0 && { maxItems: elements.length })
    }
  }

  /** `hint` begins the names of members that have none. Without names there can be no mapping. */
  const union = (ast: AST.Union, place: Place, hint: string | undefined): JsonSchema => {
    const tagged = taggedBy(ast, replace)
    if (tagged === undefined || soleMemberOf(ast) !== undefined) {
      const members = ast.types.map((member) => draft(member, place, hint))
      // Effect knows whether the members' schemas are exact enough to exclude one another.
      const isExclusive = ast.options?.mode === "oneOf" && "oneOf" in constraints.derivedByEffect(constraints.bare(ast))
      return isExclusive ? { oneOf: members } : anyOf(members)
    }
    if (hint === declared) return { oneOf: ast.types.map((member) => draft(member, place)) }
    const oneOf = tagged.members.map(({ ast, tags }) => {
      const named = isNamed(ast) ? draft(ast, place) : {}
      return useKey in named ? alone(named) : hoist(ast, (hint ?? "") + capitalize(tags[0]!) || "Member", place)
    })
    const mapping = tagged.members.flatMap(({ tags }, index) => tags.map((tag) => [tag, oneOf[index]![useKey]]))
    const schema = { oneOf, discriminator: { propertyName: tagged.propertyName, mapping: Object.fromEntries(mapping) } }
    return tagged.isNullable ? anyOf([schema, { type: "null" }]) : schema
  }

  const shape = (ast: AST.AST, place: Place, hint: string | undefined): JsonSchema => {
    const checked = (schema: JsonSchema) => constraints.withChecks(schema, ast, (inner) => draft(inner, place))
    switch (ast._tag) {
      case "Objects":
        return checked(object(ast, place))
      case "Arrays":
        return checked(array(ast, place))
      case "Union":
        return checked(union(ast, place, hint))
      case "String":
        return checked({ type: "string" })
      case "Boolean":
        return checked({ type: "boolean" })
      case "Number": {
        const [finite, others] = [checked({ type: "number" }), constraints.nonFiniteOf(ast)]
        return others.length === 0 ? finite : { anyOf: [finite, constraints.enumOf(others)] }
      }
      case "Literal":
        return constraints.enumOf([typeof ast.literal === "bigint" ? String(ast.literal) : ast.literal])
      case "Enum":
        return constraints.enumOf(ast.enums.map(([, value]) => value))
      case "Declaration":
        return jsonLinkOf(ast) === undefined ? refuseFormless(place) : {}
      default:
        return checked(constraints.constrain({}, constraints.derivedByEffect(constraints.bare(ast))))
    }
  }

  const inline = (source: AST.AST, place: Place, outerHint?: string): JsonSchema => {
    const ast = replace(source)
    const next = nextOf(ast)
    const content = constraints.contentOf(ast)
    if (content !== undefined) {
      const held = withLinks(ast, ast.encoding!.slice(0, -1))
      // A replacement does not reach into the string, which may well be that replacement.
      const inner = content.hasSchema && replace(held) === held && { contentSchema: draft(held, place) }
      const { description } = annotationsOf(ast)
      return { ...draft(next!, place), contentMediaType: content.mediaType, ...inner, ...notesOf(ast, { description }) }
    }
    const isDeclared = AST.isDeclaration(ast) && ast.encoding === undefined
    const hint = nameOf(source) ?? (isDeclared ? declared : outerHint)
    const schema = next === undefined ? shape(ast, place, hint) : draft(next, place, hint)
    return { ...schema, ...constraints.formatOf(ast), ...notesOf(source, annotationsOf(ast)) }
  }

  /** A component is written after what refers to it, so a chain of them does not deepen the stack. */
  const root = (ast: AST.AST): JsonSchema => {
    const schema = alone(field(ast, { root: ast, path: "" }))
    for (const use of unwritten) use.draft = inline(use.ast, use.place)
    unwritten.length = 0
    return schema
  }

  return { root, uses: uses as ReadonlyArray<Use> }
}

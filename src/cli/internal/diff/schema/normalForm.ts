/** A schema with its references followed and one spelling for each thing. Schemas form a graph, which can have cycles. */
import { isNode, type Node } from "../source.ts"

export const types = ["null", "boolean", "number", "string", "array", "object"] as const

/** An index has others too, such as `bigint` and `Date`. Their type arguments are their `prefixItems`. */
export const isJsonType = (type: string): boolean => types.some((known) => known === type)

export const sizes = {
  string: ["minLength", "maxLength"],
  array: ["minItems", "maxItems"],
  object: ["minProperties", "maxProperties"]
} as const

export const limits = [
  ...(["minimum", "exclusiveMinimum", "maximum", "exclusiveMaximum", "multipleOf"] as const),
  ...Object.values(sizes).flat()
]
export const labels = ["pattern", "format", "contentMediaType", "contentEncoding"] as const
export const flags = ["uniqueItems", "readOnly", "writeOnly"] as const

/** What a schema says without the help of other schemas. Lists are sorted. */
export type Facts = { [K in (typeof limits)[number]]?: number } & { [K in (typeof labels)[number]]?: string } & {
  [K in (typeof flags)[number]]?: true
} & {
  types?: ReadonlyArray<string>
  /** As canonical JSON. */
  values?: ReadonlyArray<string>
  required?: ReadonlyArray<string>
}

export interface Union {
  readonly members: ReadonlyArray<Schema>
  readonly isExclusive: boolean
  /** For each member, what the discriminator says of its tag. */
  readonly tags?: ReadonlyArray<Schema>
  /** The members extend the schema that has the union. */
  readonly isOfHeirs?: boolean
}

/** A rule that can only be told to be the same as another, or not. */
export interface Condition {
  readonly keyword: string
  /** The only type that it applies to. `other` is each that JSON lacks. */
  readonly type?: string
  readonly data: string
  readonly schemas: ReadonlyArray<Schema>
}

/** The one condition that can be told to widen. Its schema is what a value must decode to. */
export const decoding = "(decoded)"

export interface Schema {
  readonly id: number
  facts: Facts
  all: Array<Schema>
  unions: Array<Union>
  not: Array<Schema>
  conditions: Array<Condition>
  properties?: Map<string, Schema>
  patternProperties?: Map<string, Schema>
  additionalProperties?: Schema
  propertyNames?: Schema
  prefixItems?: Array<Schema>
  items?: Schema
  contentSchema?: Schema
  /** No rule: how the value is written in XML. */
  xml?: Node
  /** What it only wraps, once that is known. */
  bare?: Schema
}

export const singles = ["additionalProperties", "propertyNames", "items", "contentSchema"] as const

let count = 0

export const makeSchema = (parts: Partial<Schema> = {}): Schema => ({
  id: count++,
  facts: {},
  all: [],
  unions: [],
  not: [],
  conditions: [],
  ...parts
})

export const anything = makeSchema()
export const nothing = makeSchema({ facts: { types: [] } })

/** Whether it says more than its `all` and its `unions` do. */
export const hasOwnRules = (schema: Schema): boolean =>
  Object.keys(schema.facts).length + schema.not.length + schema.conditions.length > 0 ||
  (schema.properties ?? schema.patternProperties ?? schema.prefixItems) !== undefined ||
  singles.some((keyword) => schema[keyword] !== undefined)

/** Without the references and lists of one around it. */
export const bare = (start: Schema): Schema => {
  if (start.bare !== undefined) return start.bare
  const chain = new Set<Schema>()
  let schema = start
  while (schema.bare === undefined) {
    const isEmpty = chain.has(schema) || (schema.all.length <= 1 && schema.unions.length === 0 && !hasOwnRules(schema))
    if (!isEmpty) schema.bare = schema
    else if (chain.has(schema) || schema.all.length === 0) schema.bare = anything
    else {
      chain.add(schema)
      schema = schema.all[0]!
    }
  }
  for (const link of chain) link.bare = schema.bare
  return schema.bare
}

export const byKey = ([a]: readonly [string, unknown], [b]: readonly [string, unknown]): number =>
  a < b ? -1 : a > b ? 1 : 0

/** JSON in which the order of keys has no say. */
export const canonical = (value: unknown): string =>
  JSON.stringify(value, (_, inner) =>
    isNode(inner)
      ? Object.fromEntries(Object.entries(inner).sort(byKey))
      : typeof inner === "bigint"
        ? Number(inner)
        : inner
  ) ?? "null"

export const sorted = (texts: Iterable<string>): Array<string> => [...new Set(texts)].sort()

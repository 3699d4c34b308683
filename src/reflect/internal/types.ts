/** Reads Effect's schemas into the model. The ids that it gives are provisional: `link` settles them. */
import * as Predicate from "effect/Predicate"
import type * as Schema from "effect/Schema"
import * as AST from "effect/SchemaAST"
import * as annotations from "../../internal/definition/annotations.ts"
import {
  containsItself,
  encodedForms,
  type Naming,
  namingsOf,
  representationOf,
  structOfClass,
  textOf
} from "./asts.ts"
import { present, sortedBy } from "./data.ts"
import { splitDefault } from "./defaults.ts"
import type { Annotation, Check, Field, LiteralType, PrimitiveType, Type, TypeDefinition, Value } from "./indexTypes.ts"

// A function that makes a new schema in each `Schema.suspend` has no end.
const maxSuspensions = 20_000

const plain = { checks: [], annotations: [] } as const

const primitive = (name: PrimitiveType["name"]): Type => ({ kind: "primitive", name, ...plain })

const literal = (value: AST.LiteralValue | symbol): LiteralType => ({
  kind: "literal",
  primitive: typeof value as LiteralType["primitive"],
  value: typeof value === "bigint" || typeof value === "symbol" || isBeyondJson(value) ? String(value) : value,
  ...plain
})

const isBeyondJson = (value: unknown): boolean => Predicate.isNumber(value) && !Number.isFinite(value)

const withChecks = (type: Type, checks: ReadonlyArray<Check>): Type => ({
  ...type,
  checks: [...type.checks, ...checks]
})

const isOptionalEncoded = (ast: AST.AST): boolean =>
  ast.encoding === undefined ? AST.isOptional(ast) : isOptionalEncoded(ast.encoding.at(-1)!.to)

const descriptionOf = (ast: AST.AST): string | undefined =>
  [ast, ...(ast.checks ?? []), ast.context].map((node) => textOf(node?.annotations, "description")).findLast(Boolean)

export class TypeReader {
  readonly definitions: Array<TypeDefinition> = []
  private readonly types = new Map<AST.AST, Type>()
  private readonly suspensions = new Set<AST.Suspend>()
  /** Bodies wait here, so that a type can refer to itself, and a long chain of names needs no deep stack. */
  private readonly unread: Array<() => void> = []

  type(ast: AST.AST): Type {
    let type = this.types.get(ast)
    if (type === undefined) {
      type = containsItself(ast, this.targetOf) ? this.define({}, () => this.use(ast)) : this.use(ast)
      this.types.set(ast, type)
    }
    return type
  }

  annotations(given: ReadonlyArray<annotations.Annotation>): ReadonlyArray<Annotation> {
    return given.filter(annotations.isSavable).map(({ json, name }) => ({ name, value: this.value(json) }))
  }

  /** Reads the definitions that have been referred to so far. */
  finish(): void {
    for (let read = this.unread.pop(); read !== undefined; read = this.unread.pop()) read()
  }

  private readonly targetOf = (suspension: AST.Suspend): AST.AST => {
    if (this.suspensions.add(suspension).size > maxSuspensions) {
      throw new Error(`more than ${maxSuspensions} suspended schemas: does a Schema.suspend make a new one each time?`)
    }
    return suspension.thunk()
  }

  private define(about: Omit<TypeDefinition, "id">, body?: () => Type, given: ReadonlyArray<Type> = []): Type {
    const position = this.definitions.length
    const id = String(position)
    this.definitions.push({ id, ...about })
    if (body !== undefined) this.unread.push(() => (this.definitions[position] = { id, ...about, type: body() }))
    return { kind: "named", id, arguments: given, ...plain }
  }

  private use(ast: AST.AST): Type {
    const type = this.checked(ast, namingsOf(ast), ast.checks?.length ?? 0)
    const encoded = encodedForms(ast).reduceRight<Type | undefined>((next, form) => {
      const { description: _, ...step } = this.type(form)
      return { ...step, annotations: [], ...present({ encoded: next }) }
    }, undefined)
    const own = this.annotations(annotations.ofField(ast))
    return {
      ...type,
      annotations: [...type.annotations, ...own],
      ...present({ description: descriptionOf(ast), encoded })
    }
  }

  /** The node as it was under its first `count` checks, with the names that it had by then. */
  private checked(ast: AST.AST, [naming, ...earlier]: ReadonlyArray<Naming>, count: number): Type {
    const type =
      naming === undefined
        ? this.shape(ast)
        : this.define(
            { name: naming.name },
            () => this.checked(ast, earlier, naming.checks),
            naming.typeArguments.map((argument) => this.type(argument))
          )
    return withChecks(type, this.checks(ast.checks?.slice(naming?.checks ?? 0, count)))
  }

  private checks(checks: ReadonlyArray<AST.Check<unknown>> = []): ReadonlyArray<Check> {
    return checks.flatMap((check): ReadonlyArray<Check> => {
      const known = representationOf(check)
      if (known !== undefined) {
        const types = (known.schemas ?? []).map((schema) => this.type(schema))
        return [{ id: known.id, parameters: known.payload, types }]
      }
      if (check._tag === "FilterGroup") return this.checks(check.checks)
      const expected = textOf(check.annotations, "expected") ?? textOf(check.annotations, "title")
      return [{ id: "custom", parameters: expected === undefined ? null : { expected }, types: [] }]
    })
  }

  private shape(ast: AST.AST): Type {
    switch (ast._tag) {
      case "Literal":
        return literal(ast.literal)
      case "UniqueSymbol":
        return literal(ast.symbol)
      case "Enum": {
        const members = ast.enums.map(([name, value]) => ({ ...literal(value), name }))
        return { kind: "union", members, exclusive: false, ...plain }
      }
      case "TemplateLiteral": {
        const types = ast.parts.map((part) => this.type(part))
        return withChecks(primitive("string"), [{ id: "template", parameters: null, types }])
      }
      case "ObjectKeyword":
        return primitive("object")
      case "Suspend":
        return this.type(this.targetOf(ast))
      case "Declaration":
        return this.declaration(ast)
      case "Arrays":
        return withChecks(this.array(ast), this.checks(ast.encodingChecks))
      case "Objects":
        return withChecks(this.object(ast), this.checks(ast.encodingChecks))
      case "Union":
        return withChecks(this.union(ast), this.checks(ast.encodingChecks))
      default:
        return primitive(ast._tag.toLowerCase() as Lowercase<typeof ast._tag>)
    }
  }

  private declaration(ast: AST.Declaration): Type {
    const struct = structOfClass(ast)
    if (struct !== undefined) return this.checked(struct, [], struct.checks?.length ?? 0)
    const declaration = representationOf(ast)?.id
    const label = (key: string) => textOf(ast.annotations, key)
    const name = declaration?.split("/").at(-1) || (label("identifier") ?? label("title") ?? label("expected"))
    const given = ast.typeParameters.map((parameter) => this.type(parameter))
    return this.define({ name: name ?? "Opaque", ...present({ declaration }) }, undefined, given)
  }

  private array(ast: AST.Arrays): Type {
    const rest = ast.rest.map((type) => this.type(type))
    if (ast.elements.length === 0 && rest.length === 1) return { kind: "array", element: rest[0]!, ...plain }
    const elements = ast.elements.map((type) => ({ type: this.type(type), optional: AST.isOptional(type) }))
    return { kind: "tuple", elements, rest, ...plain }
  }

  private object(ast: AST.Objects): Type {
    const records = ast.indexSignatures.map(({ parameter, type }) => ({
      key: this.type(parameter),
      value: this.type(type)
    }))
    if (ast.propertySignatures.length === 0 && records.length === 1) return { kind: "record", ...records[0]!, ...plain }
    const fields = ast.propertySignatures.map(({ name, type: field }): Field => {
      const { type, ...fallback } = splitDefault(field)
      const optionality = { optional: AST.isOptional(field), encodedOptional: isOptionalEncoded(field) }
      return { name: String(name), type: this.type(type), ...optionality, ...fallback }
    })
    return { kind: "struct", fields, records, ...plain }
  }

  private union(ast: AST.Union): Type {
    // The annotations of the `A` in `optional(A)` or `NullOr(A)` are the union's, and are not told twice.
    const wrapped = annotations.wrappedBy(ast)
    const members = ast.types.map((member) => {
      const type = this.type(member)
      const lifted = member === wrapped ? annotations.ofField(member).filter(annotations.isSavable).length : 0
      return { ...type, annotations: type.annotations.slice(0, type.annotations.length - lifted) }
    })
    return { kind: "union", members, exclusive: ast.options?.mode === "oneOf", ...plain }
  }

  private value(json: Schema.Json): Value {
    if (json === null) return { kind: "null" }
    if (typeof json !== "object") return { kind: typeof json, value: json } as Value
    const schema = annotations.schemaOf(json)
    if (schema !== undefined) return { kind: "type", type: this.type(schema.ast) }
    if (Array.isArray(json)) return { kind: "array", values: json.map((item) => this.value(item)) }
    const fields = Object.entries(json).map(([name, value]) => ({ name, value: this.value(value) }))
    return { kind: "nested", fields: sortedBy(fields, ({ name }) => name) }
  }
}

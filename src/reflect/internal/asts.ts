/** What a node of Effect's schema tree says about its name, its encoding and its recursion. */
import { memoize } from "effect/Function"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import * as AST from "effect/SchemaAST"
import type { CheckRepresentationAnnotation } from "effect/SchemaRepresentation"
import { copyNode } from "../../internal/runtime/astNodes.ts"
import { closure } from "./data.ts"

export const changed = <A extends AST.AST>(ast: A, changes: Partial<AST.AST>): A => copyNode(ast, changes as Partial<A>)

export const representationOf = (node: AST.AST | AST.Check<unknown>) =>
  node.annotations?.representation as CheckRepresentationAnnotation<AST.AST> | undefined

export const textOf = (annotations: Schema.Annotations.Annotations | undefined, key: string): string | undefined => {
  const text = annotations?.[key]
  return Predicate.isString(text) && text !== "" ? text : undefined
}

/** What a declaration is in JSON, if it says. */
const declaredForm = memoize((ast: AST.Declaration): AST.AST | null => {
  const toLink = ast.annotations?.toCodecJson ?? ast.annotations?.toCodec
  if (!Predicate.isFunction(toLink)) return null
  return (toLink(ast.typeParameters.map((parameter) => Schema.make(parameter))) as AST.Link | undefined)?.to ?? null
})

/** The fields of a class, which is a declaration that is encoded as its one type parameter, a struct. */
export const structOfClass = (ast: AST.AST): AST.Objects | undefined => {
  if (!AST.isDeclaration(ast) || ast.typeParameters.length !== 1 || representationOf(ast) !== undefined)
    return undefined
  const struct = ast.typeParameters[0]!
  return AST.isObjects(struct) && declaredForm(ast) === struct ? struct : undefined
}

/** The forms that a node takes on its way out, nearest first. A class's step to its own struct is none. */
export const encodedForms = (ast: AST.AST): ReadonlyArray<AST.AST> => {
  const struct = structOfClass(ast)
  const forms = ast.encoding?.map(({ to }) => to) ?? []
  if (struct !== undefined) {
    return forms.filter((form) => !AST.isObjects(form) || form.propertySignatures !== struct.propertySignatures)
  }
  const declared = AST.isDeclaration(ast) && forms.length === 0 ? declaredForm(ast) : null
  return declared === null ? forms : [declared]
}

export interface Naming {
  readonly name: string
  /** How many of the node's checks it had when it was named. Later ones belong to a use of the name. */
  readonly checks: number
  readonly typeArguments: ReadonlyArray<AST.AST>
}

/** A function that makes a schema leaves no trace of its arguments, so they are declared beside the identifier. */
const typeArgumentsOf = (name: string, annotations: Schema.Annotations.Annotations): ReadonlyArray<AST.AST> => {
  const { typeArguments = [] } = annotations
  if (Array.isArray(typeArguments) && typeArguments.every(Schema.isSchema)) return typeArguments.map(({ ast }) => ast)
  throw new TypeError(`the typeArguments of "${name}" must be an array of schemas`)
}

/** Effect puts an annotation on a node's last check, so a node may have had several names. They are latest first. */
export const namingsOf = (ast: AST.AST): ReadonlyArray<Naming> => {
  // The identifier of a user's own declaration names that declaration, and no other type.
  const isOwn = AST.isDeclaration(ast) && representationOf(ast) === undefined && structOfClass(ast) === undefined
  return [isOwn ? undefined : ast, ...(ast.checks ?? [])]
    .flatMap((node, checks) => {
      const name = textOf(node?.annotations, "identifier")
      return name === undefined ? [] : [{ name, checks, typeArguments: typeArgumentsOf(name, node!.annotations!) }]
    })
    .reverse()
}

const typesOfChecks = (checks: ReadonlyArray<AST.Check<unknown>> = []): ReadonlyArray<AST.AST> =>
  checks.flatMap((check) => [
    ...(representationOf(check)?.schemas ?? []),
    ...(check._tag === "FilterGroup" ? typesOfChecks(check.checks) : [])
  ])

const partsOf = (ast: AST.AST): ReadonlyArray<AST.AST> => {
  switch (ast._tag) {
    case "Declaration":
      return ast.typeParameters
    case "Arrays":
      return [...ast.elements, ...ast.rest]
    case "Objects":
      return [...ast.propertySignatures, ...ast.indexSignatures].map(({ type }) => type)
    case "Union":
      return ast.types
    default:
      return []
  }
}

/** The suspensions that are met in writing a node out, where a named type is only referred to. */
const suspensionsIn: (ast: AST.AST) => ReadonlySet<AST.Suspend> = memoize((ast: AST.AST) => {
  const [naming] = namingsOf(ast)
  const isNamed = naming !== undefined
  const children = [...encodedForms(ast), ...typesOfChecks(ast.checks), ...(naming?.typeArguments ?? partsOf(ast))]
  const own = AST.isSuspend(ast) && !isNamed ? [ast] : []
  return new Set([...own, ...children.flatMap((child) => [...suspensionsIn(child)])])
})

/** Whether writing a node out would meet that node again, so that it needs a definition though it has no name. */
export const containsItself = (ast: AST.AST, targetOf: (suspension: AST.Suspend) => AST.AST): boolean => {
  const targetsIn = (node: AST.AST) => Array.from(suspensionsIn(node), targetOf)
  return closure(targetsIn(ast), targetsIn).has(ast)
}

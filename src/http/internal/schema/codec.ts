/** How values become JSON: as `Schema.toCodecJson` has it, but with durations in ISO 8601. */
import type * as Effect from "effect/Effect"
import { memoize } from "effect/Function"
import * as Schema from "effect/Schema"
import * as AST from "effect/SchemaAST"

/** A schema and its parsers. Whoever runs them provides the schema's services. */
export interface Codec<A = unknown> {
  readonly schema: Schema.Top
  readonly decode: (json: unknown) => Effect.Effect<A, Schema.SchemaError>
  readonly encode: (value: A) => Effect.Effect<unknown, Schema.SchemaError>
}

/** Gives the JSON form of a declared type, or nothing to leave it as it is. */
export type Replacement = (ast: AST.Declaration) => AST.Link | undefined

/** Rewrites the encoded side of a schema. What holds nothing to replace keeps its identity. */
const rewriter = (replace: Replacement): ((ast: AST.AST) => AST.AST) => {
  const all = (asts: ReadonlyArray<AST.AST>) => AST.mapOrSame(asts, rewrite)

  const members = <M extends { readonly type: AST.AST }>(members: ReadonlyArray<M>) =>
    AST.mapOrSame(members, (member) => withChanges(member, { type: rewrite(member.type) } as Partial<M>))

  const rewrite: (ast: AST.AST) => AST.AST = memoize((ast: AST.AST): AST.AST => {
    if (ast.encoding !== undefined) {
      const last = ast.encoding.at(-1)!
      const to = rewrite(last.to)
      if (to === last.to) return ast
      return withChanges(ast, { encoding: ast.encoding.with(-1, new AST.Link(to, last.transformation)) as never })
    }
    switch (ast._tag) {
      case "Declaration": {
        const link = replace(ast)
        return link === undefined
          ? withChanges(ast, { typeParameters: all(ast.typeParameters) })
          : withChanges(ast, { annotations: { ...ast.annotations, toCodecJson: () => link } })
      }
      case "Arrays":
        return withChanges(ast, { elements: all(ast.elements), rest: all(ast.rest) })
      case "Objects":
        return withChanges(ast, {
          propertySignatures: members(ast.propertySignatures),
          indexSignatures: members(ast.indexSignatures)
        })
      case "Union":
        return withChanges(ast, { types: all(ast.types) })
      case "Suspend":
        return new AST.Suspend(() => rewrite(ast.thunk()), ast.annotations, undefined, undefined, ast.context)
      default:
        return ast
    }
  })
  return rewrite
}

const withChanges = <A extends object>(node: A, changes: Partial<A>): A =>
  (Object.keys(changes) as Array<keyof A>).every((key) => changes[key] === node[key])
    ? node
    : Object.assign(Object.create(Object.getPrototypeOf(node)), node, changes)

const everyFault: AST.ParseOptions = { errors: "all" }

export const makeWith = (replace: Replacement) => {
  const rewrite = rewriter(replace)
  return <S extends Schema.Top>(source: S): Codec<S["Type"]> => {
    const schema = Schema.toCodecJson(Schema.make<Schema.Codec<S["Type"], unknown>>(rewrite(source.ast)))
    return {
      schema,
      decode: Schema.decodeUnknownEffect(schema, everyFault),
      encode: Schema.encodeUnknownEffect(schema, everyFault)
    }
  }
}

export const isDuration = (ast: AST.Declaration): boolean => ast.run === (Schema.Duration.ast as AST.Declaration).run

const [fromIso] = Schema.DurationFromIsoString.ast.encoding!

const isoDuration: Replacement = (ast) => {
  if (!isDuration(ast)) return undefined
  const { description, title } = AST.resolve(ast) ?? {}
  const text = Schema.String.annotate({
    expected: "an ISO 8601 duration",
    format: "duration",
    title: title as string | undefined,
    description: description as string | undefined
  })
  return new AST.Link(text.ast, fromIso.transformation)
}

export const make = makeWith(isoDuration)

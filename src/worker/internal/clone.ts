/**
 * The form of a schema's values that survives structured clone. Numbers, bigints, `undefined`, dates and bytes need no
 * encoding. Classes, `Option` and the like take the form that they have in JSON, around contents that need not.
 */
import { identity, memoize } from "effect/Function"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import * as AST from "effect/SchemaAST"
import * as SchemaTransformation from "effect/SchemaTransformation"
import type { CodecFor } from "../../internal/remote/rpc/codec.ts"
import { copyNode } from "../../internal/runtime/astNodes.ts"

const mapLastLink = (ast: AST.AST, links: AST.Encoding, f: (to: AST.AST) => AST.AST): AST.AST => {
  const { to, transformation } = links.at(-1)!
  return copyNode(ast, { encoding: links.with(-1, new AST.Link(f(to), transformation)) as unknown as AST.Encoding })
}

/** An optional field stays optional in its encoded form. */
const withContext = (ast: AST.AST, context: AST.Context | undefined): AST.AST =>
  ast.encoding === undefined
    ? copyNode(ast, { context })
    : mapLastLink(ast, ast.encoding, (to) => withContext(to, context))

const encodedBy = (ast: AST.AST, link: AST.Link): AST.AST =>
  mapLastLink(ast, [link], (to) => (ast.context === undefined ? to : withContext(to, ast.context)))

/** A clone of a view copies its whole buffer, which for a small `Buffer` is a pool of other people's bytes. */
const ownBytes = new AST.Link(
  Schema.Uint8Array.ast,
  SchemaTransformation.transform<Uint8Array, Uint8Array>({
    decode: identity,
    encode: (view) =>
      view.byteLength === view.buffer.byteLength || view.buffer instanceof SharedArrayBuffer
        ? view
        : new Uint8Array(view)
  })
)

const jsonFormOf = ({ annotations }: AST.AST): unknown => annotations?.toCodecJson ?? annotations?.toCodec

const declared = (ast: AST.Declaration): AST.AST => {
  const form = jsonFormOf(ast)
  if (form === jsonFormOf(Schema.Uint8Array.ast)) return encodedBy(ast, ownBytes)
  if (form === jsonFormOf(Schema.Date.ast) || !Predicate.isFunction(form)) return ast
  const link: AST.Link | undefined = form(ast.typeParameters.map((each) => Schema.make(AST.toEncoded(each))))
  return link === undefined ? ast : encodedBy(ast, new AST.Link(derive(link.to), link.transformation))
}

const isSymbol = ({ _tag }: AST.AST): boolean => _tag === "Symbol" || _tag === "UniqueSymbol"

const derive: (ast: AST.AST) => AST.AST = memoize((ast: AST.AST): AST.AST => {
  if (ast.encoding !== undefined) return mapLastLink(ast, ast.encoding, derive)
  const inside = <A extends { readonly type: AST.AST }>(part: A): A => copyNode(part, { type: derive(part.type) } as A)
  switch (ast._tag) {
    case "Declaration":
      return declared(ast)
    case "Symbol":
    case "UniqueSymbol":
      return Schema.toCodecJson(Schema.make<Schema.Top>(ast)).ast
    case "Objects": {
      // A clone drops whatever has a symbol as its key.
      const lost = ast.propertySignatures.find(({ name }) => Predicate.isSymbol(name))
      if (lost !== undefined) throw new Error(`the field ${String(lost.name)} is named by a symbol`)
      return copyNode(ast, {
        propertySignatures: ast.propertySignatures.map(inside),
        indexSignatures: ast.indexSignatures.map((each) =>
          copyNode(inside(each), { parameter: derive(each.parameter) as typeof each.parameter })
        )
      })
    }
    case "Arrays":
      return copyNode(ast, { elements: ast.elements.map(derive), rest: ast.rest.map(derive) })
    case "Union":
      // A symbol crosses as a string, which an earlier member could take for its own.
      return copyNode(ast, {
        types: ast.types.toSorted((a, b) => Number(isSymbol(b)) - Number(isSymbol(a))).map(derive)
      })
    case "Suspend":
      return new AST.Suspend(() => derive(ast.thunk()), ast.annotations, ast.checks, undefined, ast.context)
    default:
      return ast
  }
})

export const toCodecClone: CodecFor = (schema) => Schema.make(derive(schema.ast))

/** Effect has no test for which declared type a node of a schema is. These hold however it was annotated or checked. */
import type * as AST from "effect/SchemaAST"

/** Each copy of a declaration keeps its parser. */
export const isDeclaredAs =
  (schema: { readonly ast: AST.AST }) =>
  (ast: AST.AST): boolean =>
    ast._tag === "Declaration" && ast.run === (schema.ast as AST.Declaration).run

/** These go by name, so that no schema is imported only to be told apart. */
const hasId = (ast: AST.AST, id: string): boolean =>
  ast._tag === "Declaration" && (ast.annotations?.representation as { id?: string } | undefined)?.id === id

export const isByteArray = (ast: AST.AST): boolean => hasId(ast, "effect/schema/Uint8Array")

/** Those whose text is never empty. */
export const isSpeltOut = (ast: AST.AST): boolean =>
  ["URL", "BigDecimal", "DateTimeZoned", "TimeZone", "TimeZoneNamed"].some((name) =>
    hasId(ast, `effect/schema/${name}`)
  )

export const isWebFile = (ast: AST.AST): boolean => hasId(ast, "effect/schema/File")

export const isPersistedFile = (ast: AST.AST): boolean => hasId(ast, "effect/http/PersistedFile")

/** A field's default. It is read only if it is a constant, so that an index is the same each time. */
import * as Effect from "effect/Effect"
import * as Equal from "effect/Equal"
import * as Exit from "effect/Exit"
import { memoize } from "effect/Function"
import * as Option from "effect/Option"
import * as Schema from "effect/Schema"
import * as AST from "effect/SchemaAST"
import { changed, representationOf } from "./asts.ts"
import type { Default } from "./indexTypes.ts"

const withLinks = (ast: AST.AST, links: ReadonlyArray<AST.Link>): AST.AST =>
  changed(ast, { encoding: links.length === 0 ? undefined : (links as AST.Encoding) })

/** What a link makes of a missing key, not yet run. Effect has no mark for a default but that this gives a value. */
const fillingOf = ({ to, transformation }: AST.Link) => {
  if (!AST.isOptional(to) || transformation._tag === "Middleware") return undefined
  const { decode } = transformation
  if (decode._tag !== "TransformOptionalEffect") return undefined
  const filling: Effect.Effect<Option.Option<unknown>, unknown, unknown> = decode.transform(Option.none(), {})
  if (!Exit.isExit(filling)) return Effect.asVoid(filling)
  return Exit.isSuccess(filling) && Option.isSome(filling.value as Option.Option<unknown>)
    ? Exit.succeed(Option.getOrThrow(filling.value as Option.Option<unknown>))
    : undefined
}

const constantOf = (effect: unknown): Option.Option<unknown> =>
  Exit.isExit(effect) && Exit.isSuccess(effect) ? Option.some(effect.value) : Option.none()

const defaultWith = (when: Default["when"], ast: AST.AST, constant: Option.Option<unknown>): Default => {
  const json = Option.map(constant, (value) =>
    Schema.encodeUnknownExit(Schema.toCodecJson(Schema.make<Schema.Codec<unknown>>(ast)))(value)
  ).pipe(Option.flatMap(constantOf))
  return Option.isSome(json) ? { when, value: json.value as Schema.Json } : { when }
}

const bare = (ast: AST.AST): AST.AST => changed(ast, { context: undefined })

/** Effect's defaults add a link to a copy of the encoded side, which says nothing that the field does not. */
const isRepeat = (before: AST.AST, { to }: AST.Link): boolean => {
  const copies = AST.isUnion(to) && to.types.length === 2 && AST.isUndefined(to.types[1]!) ? [to, to.types[0]!] : [to]
  return to.encoding === undefined && copies.some((copy) => Equal.equals(bare(copy), bare(AST.toEncoded(before))))
}

/** A field's default, and its type without it. */
export const splitDefault = memoize((field: AST.AST): { readonly type: AST.AST; readonly default?: Default } => {
  const links = field.encoding ?? []
  // An index is made to be shared.
  const isSecret = representationOf(field)?.id === "effect/schema/Redacted"
  const shown = (effect: unknown) => (isSecret ? Option.none() : constantOf(effect))
  for (const [position, link] of links.entries()) {
    const filling = fillingOf(link)
    if (filling === undefined) continue
    const before = withLinks(field, links.slice(0, position))
    const filled = bare(withLinks(links[position - 1]?.to ?? field, []))
    return {
      type: position === links.length - 1 && isRepeat(before, link) ? before : field,
      default: defaultWith("decoding", AST.toEncoded(filled), shown(filling))
    }
  }
  const made = field.context?.constructorDefault
  // A tag fills itself in, and is no default to a reader.
  if (made === undefined || AST.isLiteral(field)) return { type: field }
  return { type: field, default: defaultWith("constructing", bare(field), shown(made)) }
})

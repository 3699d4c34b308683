/**
 * Typed, repeatable facts about agents, methods and payload fields, for your own tools to read.
 *
 * @module
 */
import * as Cause from "effect/Cause"
import * as Exit from "effect/Exit"
import { dual } from "effect/Function"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import * as AST from "effect/SchemaAST"
import * as SchemaGetter from "effect/SchemaGetter"
import {
  type Annotation,
  isSavable,
  ofField,
  reservedPrefix,
  schemaKey,
  standingFor,
  TypeId
} from "./internal/definition/annotations.ts"
import { withDefaults } from "./internal/definition/fieldDefaults.ts"
import * as method from "./internal/definition/method.ts"
import * as checks from "./internal/definition/optionChecks.ts"

export type { Annotation } from "./internal/definition/annotations.ts"

/** A kind of annotation. Call it with a value to use it, which as `Given` may leave out what has a default. */
export interface Kind<in out A, in Given = never> {
  (value: A | Given): Annotation<A>
  readonly key: string
  readonly schema: Schema.Codec<A, unknown>
}

/** A value of the schema `S`, in which a field that has a default may be left out. */
export type Input<S extends Schema.Constraint> = S extends {
  readonly ast: AST.Objects
  readonly fields: infer F extends Schema.Struct.Fields
}
  ? {
      readonly [K in keyof F as F[K] extends Omissible ? never : K]: Input<F[K]>
    } & { readonly [K in keyof F as F[K] extends Omissible ? K : never]?: Input<F[K]> }
  : S extends Schema.$Array<infer Item>
    ? ReadonlyArray<Input<Item>>
    : S["Type"] | (S extends { readonly ast: AST.Declaration } ? never : S["~type.make.in"])

type Omissible =
  | { readonly "~type.constructor.default": "with-default" }
  | { readonly "~type.optionality": "optional" }
  | { readonly "~encoded.optionality": "optional" }

/** What can hold annotations: an agent, an interface, a method, or the schema of a field. */
export type Target = { readonly annotations: ReadonlyArray<Annotation> } | Schema.Top

/**
 * Declares a kind of annotation, whose values get the defaults of `schema`, and are checked, where they are used.
 *
 * ```ts
 * import { Schema } from "effect"
 * import { Annotation, Method } from "effect-agents"
 *
 * const Owner = Annotation.make("Owner", Schema.String)
 * const audit = Method.make({ annotations: [Owner("risk"), Owner("payments")] })
 *
 * console.log(Annotation.get(audit, Owner).join()) // => risk,payments
 * ```
 */
export const make: {
  <S extends Schema.Codec<unknown, unknown>>(name: string, schema: S): Kind<S["Type"], Input<S>>
  <A>(name: string, schema: Schema.Codec<A, unknown>): Kind<A>
} = <A>(name: string, schema: Schema.Codec<A, unknown>): Kind<A, unknown> => {
  if (!Predicate.isString(name) || name === "" || name.startsWith(reservedPrefix)) {
    checks.refuse(
      "Annotation.make",
      "the name",
      `a non-empty string that does not start with "${reservedPrefix}"`,
      name
    )
  }
  const encode = Schema.encodeExit(Schema.toCodecJson(schema))
  const use = (given: unknown): Annotation<A> => {
    const value = withDefaults(schema.ast, given) as A
    const json = encode(value)
    if (Exit.isSuccess(json)) return { [TypeId]: TypeId, name, value, json: json.value }
    const cause = Cause.squash(json.cause)
    throw new TypeError(`Annotation "${name}": ${Predicate.isError(cause) ? cause.message : cause}`, { cause })
  }
  return Object.assign(use, { key: name, schema })
}

/**
 * The schema of an annotation's value, or of a part of it, that is itself a schema. An index holds it as a type.
 *
 * ```ts
 * import { Schema } from "effect"
 * import { Annotation, Method } from "effect-agents"
 *
 * class Paid extends Schema.Class<Paid>("Paid")({ amount: Schema.Int }) {}
 *
 * const Emits = Annotation.make("Emits", Annotation.Type)
 * const pay = Method.make({ annotations: [Emits(Paid)] })
 *
 * console.log(Annotation.get(pay, Emits)[0] === Paid) // => true
 * console.log(JSON.stringify(Annotation.toJson(pay))) // => [{"name":"Emits","value":{"type":"Paid"}}]
 * ```
 */
export const Type: Schema.Codec<Schema.Top> = Schema.declare(Schema.isSchema, {
  expected: "a schema",
  toCodecJson: () =>
    Schema.link<Schema.Top>()(Schema.Json, {
      decode: SchemaGetter.forbidden(() => "A schema cannot be read back from its name"),
      encode: SchemaGetter.transform((schema) =>
        standingFor(schema, { type: AST.resolveIdentifier(schema.ast) ?? null })
      )
    })
})

const annotationsOf = (target: Target): ReadonlyArray<Annotation> =>
  Schema.isSchema(target) ? ofField(target.ast) : target.annotations

/**
 * Adds annotations to a method, or to the schema of a payload field, after those that it has.
 *
 * ```ts
 * import { Schema } from "effect"
 * import { Annotation } from "effect-agents"
 *
 * const Unit = Annotation.make("Unit", Schema.Literals(["cents", "grams"]))
 * const amount = Schema.Int.pipe(Annotation.attach(Unit("cents")))
 *
 * console.log(Annotation.get(amount, Unit).join()) // => cents
 * ```
 */
export const attach =
  (...added: ReadonlyArray<Annotation>) =>
  <T extends method.Method | Schema.Top>(target: T): T extends Schema.Top ? T["Rebuild"] : T => {
    const annotations = [...annotationsOf(target), ...added]
    return (
      method.isMethod(target) ? method.copy(target, { annotations }) : target.annotateKey({ [schemaKey]: annotations })
    ) as never
  }

/**
 * Gives the values of one kind of annotation on a target, in the order they were declared.
 *
 * ```ts
 * import { Schema } from "effect"
 * import { Agent, Annotation } from "effect-agents"
 *
 * const Tier = Annotation.make("Tier", Schema.Int)
 * class Ledger extends Agent.Service<Ledger>()("Ledger", {}, { annotations: [Tier(1)] }) {}
 *
 * console.log(Annotation.get(Ledger, Tier).join()) // => 1
 * ```
 */
export const get: {
  <A>(kind: Kind<A>): (target: Target) => ReadonlyArray<A>
  <A>(target: Target, kind: Kind<A>): ReadonlyArray<A>
} = dual(2, <A>(target: Target, kind: Kind<A>): ReadonlyArray<A> => {
  // Another library may use the same name for values of another type.
  const fits = Schema.is(kind.schema)
  return annotationsOf(target).flatMap(({ name, value }) => (name === kind.key && fits(value) ? [value] : []))
})

/**
 * Gives all annotations of a target as JSON. `Schema.toCodecJson(kind.schema)` reads a value back, unless
 * it holds an `Annotation.Type`.
 *
 * ```ts
 * import { Schema } from "effect"
 * import { Annotation, Method } from "effect-agents"
 *
 * const Budget = Annotation.make("Budget", Schema.BigInt)
 * const audit = Method.make({ annotations: [Budget(5n)] })
 *
 * console.log(JSON.stringify(Annotation.toJson(audit))) // => [{"name":"Budget","value":"5"}]
 * ```
 */
export const toJson = (target: Target): ReadonlyArray<{ readonly name: string; readonly value: Schema.Json }> =>
  annotationsOf(target)
    .filter(isSavable)
    .map(({ name, json }) => ({ name, value: json }))

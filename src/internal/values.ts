/** Call values: the only services of a caller's that reach a handler. */
import * as Context from "effect/Context"
import type * as Schema from "effect/Schema"

/** Stands for a call value among an Effect's requirements. */
export interface ValueId<out Name extends string> {
  readonly "~effect-agents/Call/Value": Name
}

/** The key of a call value. */
export interface Value<in out Name extends string, in out S extends Schema.Top> extends Context.Service<
  ValueId<Name>,
  S["Type"]
> {
  readonly schema: S
}

/** Every call value that was declared. A call looks each of them up in its caller's context. */
export const declaredValues: Array<Context.Key<unknown, unknown>> = []

export const makeValue = <Name extends string, S extends Schema.Top>(name: Name, schema: S): Value<Name, S> => {
  const value = Object.assign(Context.Service<ValueId<Name>, S["Type"]>(`effect-agents/Call/Value/${name}`), { schema })
  if (!declaredValues.some(({ key }) => key === value.key)) declaredValues.push(value)
  return value
}

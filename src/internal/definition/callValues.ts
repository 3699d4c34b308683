/** Call values: the only services of a caller's that reach a handler. */
import type * as Cause from "effect/Cause"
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

const prefix = "effect-agents/Call/Value/"

const Declared: unique symbol = Symbol.for(`${prefix}declared`)

/**
 * Every call value that was declared, with this copy of the package or another. A call looks each of them up in its
 * caller's context.
 */
export const declaredValues: Array<Context.Key<unknown, unknown>> = ((
  globalThis as { [Declared]?: Array<Context.Key<unknown, unknown>> }
)[Declared] ??= [])

export const nameOfValue = (value: { readonly key: string }): string => value.key.slice(prefix.length)

export const makeValue = <Name extends string, S extends Schema.Top>(name: Name, schema: S): Value<Name, S> => {
  const value = Object.assign(Context.Service<ValueId<Name>, S["Type"]>(`${prefix}${name}`), { schema })
  if (!declaredValues.some(({ key }) => key === value.key)) declaredValues.push(value)
  return value
}

/** Rewords Effect's defect for a missing call value. It stays the same error, so the first reader is the one named. */
export const explainMissingValue = (
  cause: Cause.Cause<unknown>,
  reader: { readonly label: string; readonly call: unknown }
): void => {
  for (const reason of cause.reasons) {
    const error = reason._tag === "Die" ? reason.defect : undefined
    if (!Context.isServiceNotFoundError(error) || !error.key.startsWith(prefix)) continue
    if (!error.message.endsWith(error.key)) continue
    const name = nameOfValue(error)
    const remedy =
      reader.call === undefined
        ? "but a task that is built after its agent was made has none. Read it in a handler."
        : `which its caller did not provide. Provide it with Effect.provideService(${name}, value) around the call ` +
          "(over HTTP, from a security scheme), or read it with Effect.serviceOption."
    const message = `${reader.label} reads the call value ${name}, ${remedy}`
    if (error.stack !== undefined) error.stack = error.stack.replace(error.message, () => message)
    error.message = message
  }
}

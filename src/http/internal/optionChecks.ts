/** What the options of every stage share: `x-` members, and checks for what is misspelt, empty or repeated. */
import * as ByteSize from "effect/ByteSize"
import * as Option from "effect/Option"
import * as Predicate from "effect/Predicate"
import * as checks from "../../internal/definition/optionChecks.ts"

/** `x-` members, which are copied to the object that they are declared on. */
export type Extensions = { readonly [name: `x-${string}`]: unknown }

export const extensionsOf = (options: object | undefined): Extensions =>
  Object.fromEntries(Object.entries(options ?? {}).filter(([name]) => name.startsWith("x-")))

/** Every key of `T` but its extensions, so that the compiler keeps a list of them complete. */
export type Keys<T> = Record<Exclude<keyof T, `x-${string}`>, true>

/** Makes a check that an object, if there is one, has only these keys and `x-` extensions. */
export const only =
  <T>(keys: Keys<T>) =>
  (owner: string, given: object | undefined): void => {
    const own = Object.entries(checks.record(owner, "the options", given) ?? {}).filter(
      ([key]) => !key.startsWith("x-")
    )
    checks.known(owner, Object.fromEntries(own), Object.keys(keys))
  }

export const text = (owner: string, option: string, value: unknown): string =>
  Predicate.isString(value) && value !== "" ? value : checks.refuse(owner, option, "a string that is not empty", value)

export const list = <A>(owner: string, option: string, value: ReadonlyArray<A> | undefined): ReadonlyArray<A> =>
  value === undefined || Array.isArray(value) ? (value ?? []) : checks.refuse(owner, option, "an array", value)

export const sizeOf = (owner: string, option: string, input: ByteSize.Input | undefined, fallback: number): number =>
  input === undefined
    ? fallback
    : Number(
        Option.getOrElse(ByteSize.fromInput(input), () =>
          checks.refuse(owner, option, 'a number of bytes, or a size such as "1 MiB"', input)
        )
      )

export const refuseRepeats = <A>(
  owner: string,
  items: ReadonlyArray<A>,
  keyOf: (item: A) => string,
  explain: (a: A, b: A) => string
) => {
  const seen = new Map<string, A>()
  for (const item of items) {
    const earlier = seen.get(keyOf(item))
    if (earlier !== undefined) throw new TypeError(`${owner}: ${explain(earlier, item)}`)
    seen.set(keyOf(item), item)
  }
}

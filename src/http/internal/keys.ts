/** Refusing misspelt keys, which the compiler finds only in an object literal. */
import * as checks from "../../internal/definition/optionChecks.ts"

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

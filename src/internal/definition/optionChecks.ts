/** Checks of option values. Each throws an error that names the option and what it accepts. */
import * as Duration from "effect/Duration"
import * as Formatter from "effect/Formatter"
import * as Option from "effect/Option"
import * as Predicate from "effect/Predicate"

export const refuse = (owner: string, option: string, accepts: string, value: unknown): never => {
  throw new RangeError(`${owner}: ${option} must be ${accepts}, but is ${Formatter.format(value)}`)
}

type Check<A> = (owner: string, option: string, value: unknown) => A

/** Lets an option be left out. */
const optional =
  <A>(check: Check<A>): Check<A | undefined> =>
  (owner, option, value) =>
    value === undefined ? undefined : check(owner, option, value)

const countFrom =
  (least: number): Check<number> =>
  (owner, option, value) => {
    if (value === Infinity || value === "unbounded") return Infinity
    return Predicate.isNumber(value) && Number.isInteger(value) && value >= least
      ? value
      : refuse(owner, option, `an integer of ${least} or more, or Infinity`, value)
  }

export const positiveCount = optional(countFrom(1))

export const count = optional(countFrom(0))

export const priority = optional((owner, option, value) =>
  Predicate.isNumber(value) && Number.isFinite(value) ? value : refuse(owner, option, "a finite number", value)
)

export const flag = optional((owner, option, value) =>
  Predicate.isBoolean(value) ? value : refuse(owner, option, "true or false", value)
)

export const requiredCallback = <F>(owner: string, option: string, value: F): F =>
  Predicate.isFunction(value) ? value : refuse(owner, option, "a function", value)

export const callback = <F>(owner: string, option: string, value: F): F =>
  value === undefined ? value : requiredCallback(owner, option, value)

export const oneOf = <const A extends string>(choices: ReadonlyArray<A>): Check<A | undefined> =>
  optional(
    (owner, option, value) =>
      choices.find((choice) => choice === value) ??
      refuse(owner, option, `one of ${choices.map((choice) => `"${choice}"`).join(", ")}`, value)
  )

export const barrier = oneOf(["trailing", "leading", "isolated"])

// Duration reads NaN as zero, so numbers are taken as they are.
const toMillis = (value: unknown): number =>
  Predicate.isNumber(value)
    ? value
    : Option.match(Duration.fromInput(value as Duration.Input), { onNone: () => NaN, onSome: Duration.toMillis })

/** A time limit, in milliseconds. */
export const timeout = optional((owner, option, value) => {
  const millis = toMillis(value)
  return millis > 0 ? millis : refuse(owner, option, "a duration above zero, or Duration.infinity", value)
})

/** A time to wait, in milliseconds, where zero has a meaning. */
export const patience = optional((owner, option, value) => {
  const millis = toMillis(value)
  return millis >= 0 ? millis : refuse(owner, option, "a duration of zero or more", value)
})

/** A time to wait that may have been counted down past zero, in milliseconds. */
export const timeLeft = optional((owner, option, value) => {
  const millis = toMillis(value)
  return Number.isNaN(millis) ? refuse(owner, option, "a duration", value) : Math.max(0, millis)
})

export const record = optional((owner, option, value) =>
  Predicate.isObject(value) ? value : refuse(owner, option, "an object", value)
)

/** Refuses a misspelt option, which the compiler finds only in an object literal. */
export const known = (owner: string, options: object | undefined, names: ReadonlyArray<string>): void => {
  for (const name of Object.keys(record(owner, "the options", options) ?? {})) {
    if (names.includes(name)) continue
    throw new RangeError(`${owner}: there is no option "${name}"; the options are ${names.join(", ")}`)
  }
}

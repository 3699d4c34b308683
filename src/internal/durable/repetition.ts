/** When a reminder is due: as users say it, and as a repeating one stores it. `Reminder.ts` publishes the type. */
import * as Cron from "effect/Cron"
import * as DateTime from "effect/DateTime"
import type * as Duration from "effect/Duration"
import * as Option from "effect/Option"
import * as Predicate from "effect/Predicate"
import * as Result from "effect/Result"
import * as checks from "../definition/optionChecks.ts"
import { restrictsBothDays } from "../runtime/hiddenKeys.ts"

/** When a reminder comes: once, at a time or after a while, or again and again. */
export type When =
  | { readonly at: DateTime.DateTime.Input }
  | { readonly after: Duration.Input }
  | { readonly every: Duration.Input }
  | { readonly cron: Cron.Cron | string }

const cronFields = ["seconds", "minutes", "hours", "days", "months", "weekdays"] as const

/** A cron expression would lose its zone and its policies. */
type StoredCron = { readonly [Field in (typeof cronFields)[number]]: ReadonlyArray<number> } & {
  readonly and: boolean
  readonly zone: string | undefined
  readonly onDstOverlap: Cron.DstOverlapPolicy
}

/** The ticks of `every` are `from` plus whole periods. */
export type Repetition = { readonly every: number; readonly from: number } | { readonly cron: StoredCron }

const store = (cron: Cron.Cron): StoredCron => ({
  ...(Object.fromEntries(cronFields.map((field) => [field, [...cron[field]]])) as unknown as StoredCron),
  and: restrictsBothDays(cron),
  zone: Option.getOrUndefined(Option.map(cron.tz, DateTime.zoneToString)),
  onDstOverlap: cron.onDstOverlap
})

const load = ({ zone, ...fields }: StoredCron): Cron.Cron =>
  Cron.make({ ...fields, tz: zone === undefined ? undefined : Option.getOrThrow(DateTime.zoneFromString(zone)) })

/** The first tick that is later than `now`. */
export const tickAfter = (repetition: Repetition, now: number): number => {
  if ("cron" in repetition) return Cron.next(load(repetition.cron), now).getTime()
  const { every, from } = repetition
  return Math.ceil(from + (Math.floor((now - from) / every) + 1) * every)
}

const owner = "Reminder.set"

/** The last time that a `Date` can hold. */
const endOfTime = 8.64e15

const finite = (option: string, millis: number | undefined, given: unknown): number =>
  millis !== undefined && millis < endOfTime / 2 ? millis : checks.refuse(owner, option, "a finite duration", given)

const repetitionOf = (when: Exclude<When, { at: unknown } | { after: unknown }>, now: number): Repetition => {
  if ("every" in when)
    return { every: finite("every", checks.timeout(owner, "every", when.every), when.every), from: now }
  const refuse = (accepts: string): never => checks.refuse(owner, "cron", accepts, when.cron)
  const cron = Predicate.isString(when.cron)
    ? Result.getOrElse(Cron.parse(when.cron), ({ message }) => refuse(`a cron expression (${message})`))
    : when.cron
  if (!Cron.isCron(cron)) return refuse("a Cron")
  return Result.isSuccess(Result.try(() => Cron.next(cron, now)))
    ? { cron: store(cron) }
    : refuse("one that comes again")
}

export const scheduleOf = (when: When, now: number): { readonly due: number; readonly repeats?: Repetition } => {
  checks.known(owner, when, ["at", "after", "every", "cron"])
  if (Object.keys(when ?? {}).length !== 1) checks.refuse(owner, "when", "one of at, after, every and cron", when)
  if ("at" in when) {
    const at = Option.getOrElse(DateTime.make(when.at), () => checks.refuse(owner, "at", "a time", when.at))
    const millis = DateTime.toEpochMillis(at)
    return { due: Math.max(0, millis <= endOfTime ? Math.ceil(millis) : checks.refuse(owner, "at", "a time", when.at)) }
  }
  if ("after" in when) {
    return { due: now + Math.ceil(finite("after", checks.timeLeft(owner, "after", when.after), when.after)) }
  }
  const repeats = repetitionOf(when, now)
  return { due: tickAfter(repeats, now), repeats }
}

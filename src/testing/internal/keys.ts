/** The keys that one run of a check calls. They are few, so that calls meet. */
import * as Arbitrary from "effect/Arbitrary"
import * as Arr from "effect/Array"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import type { Any } from "../../internal/definition/agentTypes.ts"
import { type AnyKeyed, checkKey, isKeyed } from "../../internal/definition/keyedTypes.ts"
import * as checks from "../../internal/definition/optionChecks.ts"
import { mix } from "./choices.ts"

/** What the checks take for a keyed agent, besides their own options. */
export interface KeyOptions<K = unknown> {
  /** The keys to call. By default each run has up to three, from the key's schema. */
  readonly keys?: ReadonlyArray<K> | undefined
}

export interface Key {
  /** Equal keys have the same. */
  readonly index: number
  readonly value: unknown
}

export const keyOptionsOf = (service: Any | AnyKeyed): ReadonlyArray<string> => (isKeyed(service) ? ["keys"] : [])

/** Gives the keys for a seed, or nothing for a plain agent. */
export const keysOf = (
  owner: string,
  service: Any | AnyKeyed,
  given: ReadonlyArray<unknown> | undefined
): ((seed: number) => Effect.Effect<ReadonlyArray<Key> | undefined>) => {
  if (!isKeyed(service)) return () => Effect.undefined
  const areEqual = Schema.toEquivalence(service.keySchema)
  const distinct = (values: ReadonlyArray<unknown>): Array<Key> =>
    Arr.dedupeWith(values, areEqual).map((value, index) => ({ index, value }))
  if (given !== undefined) {
    if (!Array.isArray(given) || given.length === 0 || given.some((key) => checkKey(service, key))) {
      checks.refuse(owner, "keys", "a non-empty array of keys that fit their schema", given)
    }
    return () => Effect.succeed(distinct(given))
  }
  const noKey = (why: unknown): Error => new Error(`${owner}: no key was found; give some in \`keys\`. ${why}`)
  const draw = Effect.fnUntraced(function* (arbitrary: Arbitrary.Arbitrary<unknown>, seed: number) {
    const options = { runs: 1, seed, size: 2 + (seed % 12), maxShrinks: 0, maxDiscards: 10_000 }
    const result = yield* Arbitrary.checkEffect(arbitrary, () => Effect.succeed(false), options)
    return result._tag === "Falsified"
      ? result.initialInput
      : yield* Effect.die(noKey(Arbitrary.formatCheckFailure(result)))
  })
  try {
    const arbitrary = Arbitrary.schema(service.keySchema)
    return (seed) => {
      const seeds = Arr.makeBy(1 + (mix(seed, -12) % 3), (i) => mix(seed, -13 - i))
      return Effect.map(
        Effect.forEach(seeds, (each) => draw(arbitrary, each)),
        distinct
      )
    }
  } catch (error) {
    throw noKey(error)
  }
}

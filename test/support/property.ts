/** Seeded property checks. `MODEL_SCALE=100` makes a hundred times the runs, and `MODEL_SEED` makes other ones. */
import { assert, it } from "@effect/vitest"
import { Arbitrary, Effect, Schema } from "effect"

const scale = Number(process.env.MODEL_SCALE ?? 1)
const seed = process.env.MODEL_SEED ?? "effect-agents"

export type Of<A> = A extends Arbitrary.Arbitrary<infer Value> ? Value : never

export const upTo = (maximum: number) => Arbitrary.schema(Schema.Int.check(Schema.isBetween({ minimum: 0, maximum })))

/** Shrinks to the first value. Repeat a value to give it more weight. */
export const pick = <const Values extends ReadonlyArray<unknown>>(...values: Values) =>
  Arbitrary.map(Arbitrary.schema(Schema.Literals(values.map((_, i) => i))), (i) => values[i] as Values[number])

export const weighted = <const Choices extends ReadonlyArray<readonly [number, Arbitrary.Arbitrary<unknown>]>>(
  ...choices: Choices
) =>
  Arbitrary.flatMap(
    pick(...choices.flatMap(([weight, choice]) => Array.from({ length: weight }, () => choice))),
    (choice) => choice
  ) as Arbitrary.Arbitrary<Of<Choices[number][1]>>

export const tagged = <const Tag extends string, Fields extends Record<string, Arbitrary.Arbitrary<unknown>>>(
  tag: Tag,
  fields: Fields
) => Arbitrary.map(Arbitrary.all(fields), (values) => ({ do: tag, ...values }))

/** Any number picks an element, so that a step still means something when shrinking removes the ones before it. */
export const nth = <A>(items: ReadonlyArray<A>, n: number): A | undefined => items[n % items.length]

/** `check` throws on a fault, and tells `reach` which cases it met. The runs together must meet all of `reaches`. */
export const property = <A>(
  name: string,
  input: Arbitrary.Arbitrary<A>,
  options: { readonly runs: number; readonly reaches: ReadonlyArray<string> },
  check: (input: A, reach: (label: string) => void) => void
): void =>
  it(name, { timeout: 60_000 * Math.max(1, scale) }, async () => {
    const reached = new Map<string, number>()
    const reach = (label: string) => void reached.set(label, (reached.get(label) ?? 0) + 1)
    const holds = (value: A) => Effect.try({ try: () => (check(value, reach), true), catch: (error) => error })
    const runs = Math.ceil(options.runs * scale)
    const result = await Effect.runPromise(
      Arbitrary.checkEffect(input, holds, { runs, seed, size: 100, maxShrinks: 3000 })
    )
    if (result._tag === "Falsified" && result.failure._tag === "PropertyError") {
      const error = result.failure.error as Error
      error.message += `\nRun ${result.runs} of seed "${seed}", shrunk to ${JSON.stringify(result.shrunkInput, (_, value) => (value === Infinity ? "Infinity" : value))}`
      throw error
    }
    assert.strictEqual(result._tag, "Passed")
    if (scale !== 1) console.log(name, runs, Object.fromEntries([...reached].sort()))
    const missed = options.reaches.filter((label) => !reached.has(label))
    assert.deepStrictEqual(missed, [], "cases that no run reached")
  })

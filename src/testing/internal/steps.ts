/** Random calls of an agent's methods, with payloads from their schemas. */
import * as Arbitrary from "effect/Arbitrary"
import * as Effect from "effect/Effect"
import type { Any } from "../../internal/definition/agentTypes.ts"
import type { AnyKeyed } from "../../internal/definition/keyedTypes.ts"
import * as checks from "../../internal/definition/optionChecks.ts"
import { agentOf } from "./caller.ts"
import { mix, pick } from "./choices.ts"
import type { Fault, StoreFault } from "./faults.ts"
import { type Key, type KeyOptions, keysOf } from "./keys.ts"
import type { Options } from "./options.ts"

/** What the model and contract checks take. */
export interface CheckOptions<A extends Any = Any, F extends Fault | StoreFault = Fault> extends Options<F> {
  /** The most calls in one run. Default 20. */
  readonly maxCalls?: number | undefined
  /** Generators in place of those that the payloads' schemas give. Their values are used as they are. */
  readonly payloads?:
    { readonly [Name in keyof A["methods"]]?: Arbitrary.Arbitrary<A["methods"][Name]["payload"]["Type"]> } | undefined
}

export interface Step {
  /** The seed of all that is random about it, its schedule too, so that it is the same without the other steps. */
  readonly id: number
  /** From 0 to 1: how far into its run it was generated. */
  readonly place: number
  /** Present for a keyed agent. */
  readonly key: Key | undefined
  readonly name: string
  readonly payload: unknown
  /** Whether its payload may take over values that were seen earlier. */
  readonly mayReuse: boolean
  /** The payload that it had when it was last made. */
  lastPayload?: unknown
}

export interface Generator {
  readonly generate: (seed: number) => Effect.Effect<ReadonlyArray<Step>>
  /** Offers simpler forms of a step, going on from each that is taken. */
  readonly simplify: (step: Step, offer: (simpler: Step) => Effect.Effect<boolean>) => Effect.Effect<void>
}

export const checkedNames = (owner: string, agent: Any, what: string, names: ReadonlyArray<string>) =>
  names.map((name) => checks.oneOf(Object.keys(agent.methods))(owner, `each method of ${what}`, name)!)

/** Some bugs need a run that leaves some methods out, such as the one that would empty what the others fill. */
const someOf = (names: ReadonlyArray<string>, seed: number): ReadonlyArray<string> => {
  const some = names.filter((_, index) => mix(~seed, index) % 3 > 0)
  return some.length > 0 && mix(seed, -5) % 2 === 0 ? some : names
}

/** A search makes thousands of payloads, so even a filter that few values pass must almost never run out. */
const maxDiscards = 10_000

export const makeGenerator = (
  owner: string,
  service: Any | AnyKeyed,
  names: ReadonlyArray<string>,
  { keys, maxCalls: given, payloads = {} }: CheckOptions<Any, Fault | StoreFault> & KeyOptions = {}
): Generator => {
  const agent = agentOf(service)
  const keysFor = keysOf(owner, service, keys)
  if (names.length === 0) throw new TypeError(`${owner}: there is no method of ${agent.key} to call`)
  const maxCalls = checks.positiveCount(owner, "maxCalls", given) ?? 20
  if (maxCalls === Infinity) checks.refuse(owner, "maxCalls", "finite", maxCalls)
  const own = new Map(
    checkedNames(owner, agent, "payloads", Object.keys(payloads)).map((name) => [name, payloads[name]])
  )
  const noPayload = (name: string, why: unknown): Error =>
    new Error(`${owner}: no payload of "${name}" was found; give it in \`payloads\`. ${why}`)
  const derive = (name: string) => {
    try {
      return Arbitrary.schema(agent.methods[name]!.payload)
    } catch (error) {
      throw noPayload(name, error)
    }
  }
  const arbitraries = new Map(names.map((name) => [name, own.get(name) ?? derive(name)]))

  // A check is the only way to an Arbitrary's shrinks, and the same seed gives it the same first value.
  const check = (id: number, name: string, property: (payload: unknown) => Effect.Effect<boolean>, maxShrinks = 0) =>
    Arbitrary.checkEffect(arbitraries.get(name)!, property, {
      runs: 1,
      seed: id,
      size: 2 + (id % 12),
      maxShrinks,
      maxDiscards
    })

  const stepOf = Effect.fnUntraced(function* (id: number, place: number, name: string, key: Key | undefined) {
    const result = yield* check(id, name, () => Effect.succeed(false))
    if (result._tag === "Falsified") {
      const mayReuse = own.get(name) === undefined && mix(id, -1) % 4 > 0
      return { id, place, key, name, payload: result.initialInput, mayReuse }
    }
    return yield* Effect.die(noPayload(name, Arbitrary.formatCheckFailure(result)))
  })

  return {
    generate: Effect.fnUntraced(function* (seed) {
      const keys = yield* keysFor(seed)
      const enabled = someOf(names, seed)
      const ids = Array.from({ length: maxCalls - (mix(seed, -6) % Math.ceil(maxCalls / 2)) }, (_, i) => mix(~seed, ~i))
      return yield* Effect.forEach(ids, (id, i) =>
        stepOf(id, (i + 0.5) / ids.length, pick(enabled, mix(id, -2)), keys && pick(keys, mix(id, -4)))
      )
    }),
    simplify: Effect.fnUntraced(function* (original, offer) {
      const alone = { ...original, mayReuse: false }
      const step = original.mayReuse && (yield* offer(alone)) ? alone : original
      let offers = 0
      const isRefused = (payload: unknown) =>
        offers++ === 0 ? Effect.succeed(false) : Effect.map(offer({ ...step, payload }), (isTaken) => !isTaken)
      yield* check(step.id, step.name, isRefused, 200)
    })
  }
}

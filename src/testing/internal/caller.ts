/** Making the generated calls of one run. */
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { memoize } from "effect/Function"
import * as Latch from "effect/Latch"
import * as Layer from "effect/Layer"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import type { Any } from "../../internal/definition/agentTypes.ts"
import type { Outcome } from "../../internal/definition/callTypes.ts"
import { type AnyKeyed, isKeyed, type Keyed } from "../../internal/definition/keyedTypes.ts"
import type { Method } from "../../internal/definition/method.ts"
import { OnRelease } from "../../internal/definition/onRelease.ts"
import { supervisorOf } from "../../internal/runtime/supervisor.ts"
import type { Cast } from "./cast.ts"
import { mix } from "./choices.ts"
import type { Key } from "./keys.ts"
import type { Step } from "./steps.ts"
import { show, showArguments } from "./timeline.ts"

export type Subject = Layer.Layer<never, unknown, unknown>

type Client = Readonly<Record<string, (payload: unknown) => unknown>>

/** A stream may be endless. */
export const mostElements = 100

const guardOf = memoize((method: Method) => Schema.is(method.payload))

const isPlain = (value: unknown): value is Record<string, unknown> =>
  Predicate.isObject(value) && [Object.prototype, null].includes(Object.getPrototypeOf(value))

interface Sighting {
  readonly id: number
  readonly field: string
  readonly value: unknown
}

/**
 * The strings and numbers that earlier payloads and replies held. Random ones would almost never meet again, so a
 * `get` would not find what a `put` left, nor use the id that a `create` gave.
 */
export class Seen {
  private readonly sightings: Array<Sighting> = []

  add(id: number, whole: unknown): void {
    const fields = Predicate.isObject(whole) ? Object.entries(whole) : [["", whole] as const]
    fields.forEach(([field, value], index) => {
      const isNew = !this.sightings.some((each) => each.value === value && each.field === field)
      if (isNew && ["string", "number", "bigint"].includes(typeof value)) {
        this.sightings.push({ id: mix(id, index), field, value })
      }
    })
  }

  /** The best by a hash of both, so that the choice stays when other steps are shrunk away. */
  private choose(hash: number, field: string, like: unknown): Sighting | undefined {
    const rank = ({ field: name, id }: Sighting): number =>
      mix(hash, id) + (name === field && hash % 4 > 0 ? 2 ** 32 : 0)
    return this.sightings.filter(({ value }) => typeof value === typeof like).toSorted((a, b) => rank(b) - rank(a))[0]
  }

  payloadOf(step: Step, method: Method): unknown {
    const { id, mayReuse, payload } = step
    const fields = !mayReuse ? [] : isPlain(payload) ? Object.entries(payload) : [["", payload] as const]
    const result = fields.reduce((current: unknown, [field, value], index) => {
      const hash = mix(~id, index)
      const earlier = fields.length > 1 && hash % 3 === 0 ? undefined : this.choose(hash, field, value)
      if (earlier === undefined) return current
      const changed = isPlain(current) ? { ...current, [field]: earlier.value } : earlier.value
      return guardOf(method)(changed) ? changed : current
    }, payload)
    this.add(id, result)
    return (step.lastPayload = result)
  }

  addReply({ id }: Step, outcome: Outcome): void {
    if (Exit.isSuccess(outcome)) this.add(~id, outcome.value)
  }
}

export const agentOf = (service: Any | AnyKeyed): Any => (isKeyed(service) ? service.agent : service)

/** A new instance, which closes with the run. Gives the client for each step. */
export const open = (service: Any | AnyKeyed, layer: Subject) =>
  Effect.map(Layer.build(Layer.fresh(layer)), (context) => {
    const made = Context.getUnsafe(context, service)
    return ({ key }: Step) => (key === undefined ? made : (made as Keyed<unknown, {}>).get(key.value)) as Client
  })

/** A subscription may stay quiet for ever, which is no hang. */
const firstElements = (stream: Stream.Stream<unknown, unknown>): Effect.Effect<Array<unknown>, unknown> => {
  const released = Latch.makeUnsafe()
  return stream.pipe(
    Stream.provideService(OnRelease, () => void released.openUnsafe()),
    Stream.take(mostElements),
    Stream.interruptWhen(Effect.andThen(released.await, Effect.sleep("1 minute"))),
    Stream.runCollect
  )
}

/** The reply of a stream is its first elements. A void handler may return anything, which a remote caller never gets. */
export const perform = (client: Client, step: Step, method: Method, payload: unknown): Effect.Effect<Outcome> =>
  Effect.exit(
    Effect.withFiber((fiber) => {
      ;(supervisorOf(fiber) as Cast).current.become(step.id)
      const call = client[step.name]!(payload)
      if (method.stream) return firstElements(call as Stream.Stream<unknown, unknown>)
      const reply = call as Effect.Effect<unknown, unknown>
      return method.success.ast._tag === "Void" ? Effect.asVoid(reply) : reply
    })
  )

export const showCall = (agent: Any, key: Key | undefined, name: string, payload: unknown): string =>
  `${agent.key}${key === undefined ? "" : `[${show(key.value)}]`}.${name}${showArguments(payload)}`

const contentOf = (outcome: Outcome): unknown =>
  Exit.isSuccess(outcome) ? { reply: outcome.value } : { error: Cause.squash(outcome.cause) }

/** What a check found wrong. */
export class Mismatch extends Error {
  override readonly name = "Mismatch"

  /** The message cuts long values short. Test runners show a diff of an error's `expected` and `actual`. */
  constructor(message: string, expected?: Outcome, actual?: Outcome) {
    super(message)
    if (expected && actual) Object.assign(this, { expected: contentOf(expected), actual: contentOf(actual) })
  }
}

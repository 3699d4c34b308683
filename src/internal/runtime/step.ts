/**
 * Effects for the hot path. They take their arguments apart from their function, so they need no closure, and have a
 * constructor of their own, where Effect's primitives share one that V8 can't specialize.
 */
import * as Effect from "effect/Effect"
import * as Effectable from "effect/Effectable"
import type * as Fiber from "effect/Fiber"

type AnyEffect = Effect.Effect<unknown, unknown>

type AnyFiber = Fiber.Fiber<unknown, unknown>

type Body<X, Y, Result> = (x: X, y: Y, fiber: AnyFiber) => Result

/** Makes the instances of a class effects. */
export const effectClass = <Args extends Array<unknown>, Self extends object>(
  constructor: new (...args: Args) => Self,
  label: string,
  evaluate: (this: Self & AnyEffect, fiber: AnyFiber) => AnyEffect
): new (...args: Args) => Self & AnyEffect => {
  Object.assign(constructor.prototype, Effectable.Prototype<Self & AnyEffect>({ label, evaluate: evaluate as never }))
  return constructor as never
}

class Step<X, Y> {
  readonly body: Body<X, Y, AnyEffect>
  readonly x: X
  readonly y: Y

  constructor(body: Body<X, Y, AnyEffect>, x: X, y: Y) {
    this.body = body
    this.x = x
    this.y = y
  }
}

function evaluateStep(this: Step<never, never>, fiber: AnyFiber): AnyEffect {
  return this.body(this.x, this.y, fiber)
}

effectClass(Step<never, never>, "AgentStep", evaluateStep)

/** `Effect.withFiber`. */
export const step = <X, Y, Result extends AnyEffect>(body: Body<X, Y, Result>, x: X, y: Y): Result =>
  new Step(body, x, y) as unknown as Result

/** The name of the method that evaluates an effect, which is wherever `Effectable` has put ours. */
const evaluateKey = Reflect.ownKeys(Step.prototype).find((key) => Reflect.get(Step.prototype, key) === evaluateStep)!

/**
 * `Effect.callback` as the end of a step, which must return what this gives. Were the callback a step of its own, the
 * fiber could be interrupted before it, with no handler for that in place.
 */
export const callbackInStep = <X>(
  register: (x: X, resume: (outcome: AnyEffect) => void) => Effect.Effect<void> | void
): ((x: X, fiber: AnyFiber) => AnyEffect) => {
  let argument: X | undefined
  const callback = Effect.callback<unknown, unknown>((resume) => {
    const x = argument!
    argument = undefined
    return register(x, resume)
  })
  const evaluateCallback: (fiber: AnyFiber) => AnyEffect = Reflect.get(callback, evaluateKey).bind(callback)
  return (x, fiber) => {
    argument = x
    return evaluateCallback(fiber)
  }
}

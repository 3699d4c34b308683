/**
 * `Effect.withFiber` for the hot path. It takes its arguments apart from its function, so it needs no closure, and it
 * has a constructor of its own, where Effect's primitives share one that V8 can't specialize.
 */
import type * as Effect from "effect/Effect"
import * as Effectable from "effect/Effectable"
import type * as Fiber from "effect/Fiber"

type AnyEffect = Effect.Effect<unknown, unknown>

type Body<X, Y, Result> = (x: X, y: Y, fiber: Fiber.Fiber<unknown, unknown>) => Result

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

Object.assign(
  Step.prototype,
  Effectable.Prototype<Step<unknown, unknown> & AnyEffect>({
    label: "AgentStep",
    evaluate(fiber) {
      return this.body(this.x, this.y, fiber)
    }
  })
)

export const step = <X, Y, Result extends AnyEffect>(body: Body<X, Y, Result>, x: X, y: Y): Result =>
  new Step(body, x, y) as unknown as Result

import { assert, it } from "@effect/vitest"
import { Clock, Context, Effect, Exit, Fiber } from "effect"
import { Call } from "effect-agents"
import { TestClock } from "effect/testing"
import { Closed } from "../../src/internal/definition/errors.ts"
import type { Stop } from "../../src/internal/definition/stop.ts"
import { RemoteCall } from "../../src/internal/remote/remoteCall.ts"

const make = (stops: Array<Stop> = []) =>
  Clock.clockWith((clock) => {
    const cancel = (stop: Stop) => Effect.sync(() => stops.push(stop) > 0)
    return Effect.succeed(
      new RemoteCall({ agent: "Oven", method: "bake", payload: 1, clock, cancel }, undefined, Context.empty())
    )
  })

it.effect("moves forward only, and tells listeners before waiters", () =>
  Effect.gen(function* () {
    const call = yield* make()
    const heard: Array<string> = []
    yield* Call.listen(call, ({ state }, previous) => Effect.sync(() => heard.push(`${previous}>${state}`)))
    const late = yield* Effect.forkChild(Call.awaitState(call, "Executing", { timeout: "1 second" }))
    yield* TestClock.adjust("1 second")
    assert.isFalse(yield* Fiber.join(late))
    const joined = yield* Effect.forkChild(Effect.map(Call.join(call), (value) => [value, heard.length]))
    yield* Effect.yieldNow
    call.advance("Executing")
    call.advance("Accepted")
    call.finish("Handled", Exit.succeed(7))
    call.lose(new Closed())
    assert.deepEqual(yield* Fiber.join(joined), [7, 2])
    assert.deepEqual(heard, ["Starting>Executing", "Executing>Finished"])
    assert.deepEqual(call.times, { created: 0, accepted: 1000, started: 1000, finished: 1000 })
    assert.isFalse(yield* Call.cancel(call))
  })
)

it.effect("cancel returns once the call is Finished, and other steering is Unsupported", () =>
  Effect.gen(function* () {
    const stops: Array<Stop> = []
    const call = yield* make(stops)
    assert.equal((yield* Effect.flip(Call.setPayload(call, 2))).reason._tag, "Unsupported")
    const cancelling = yield* Effect.forkChild(Call.cancel(call, { abandon: true }), { startImmediately: true })
    assert.deepEqual(stops, [{ interrupt: true, abandon: true }])
    assert.isUndefined(cancelling.pollUnsafe())
    call.finish("Cancelled", Exit.fail("gone"))
    assert.isTrue(yield* Fiber.join(cancelling))
    assert.equal(yield* Effect.flip(call.whenAccepted), "gone")
  })
)

/** What crosses to a thread and back. The clock is virtual throughout. */
import { expect, it } from "@effect/vitest"
import { Cause, Context, Effect, Exit, Fiber, Layer, Option, Redacted, References, Stream } from "effect"
import { Call } from "effect-agents"
import { passedOn } from "../../src/internal/definition/errors.ts"
import { Loose, Point, Refused, User } from "./lab.ts"
import { makeLab, refusal } from "./support.ts"

class Shared extends Context.Service<Shared, Effect.Success<ReturnType<typeof makeLab>>>()("Shared") {}

// Not bundled: the thread has to load TypeScript, with no hooks to inherit.
const entry = new URL("./lab.ts", import.meta.url)

const shared = Layer.effect(Shared, makeLab({ entry, env: { ...process.env, LAB_COLOUR: "green" } }))

/** Each test leaves the one thread alive. */
const onOneThread = (test: (shared: Shared["Service"]) => Generator<Effect.Effect<unknown, unknown>, void, never>) =>
  Effect.fnUntraced(function* () {
    const given = yield* Shared
    const before = yield* given.lab.thread()
    for (const name of ["started", "finalized", "produced"] as const) given.write(name, 0)
    yield* Effect.gen(() => test(given))
    expect(yield* given.lab.thread()).toBe(before)
    expect(given.unhandled.splice(0)).toEqual([])
  })

it.layer(shared, { timeout: "2 minutes" })((it) => {
  it.effect(
    "keeps state on another thread",
    onOneThread(function* ({ lab }) {
      expect(yield* lab.thread()).toBeGreaterThan(0)
      expect(yield* Effect.all([lab.count(), lab.count(), lab.count()], { concurrency: 3 })).toEqual([1, 2, 3])
    })
  )

  it.effect(
    "gives typed errors as instances, and defects with their stack",
    onOneThread(function* ({ lab }) {
      expect(yield* Effect.flip(lab.refuse())).toStrictEqual(new Refused({ why: "no" }))
      const cause = yield* Effect.flip(Effect.sandbox(lab.defect()))
      expect(Cause.hasDies(cause)).toBe(true)
      expect(Cause.squash(cause)).toMatchObject({
        name: "RangeError",
        message: "broken",
        stack: expect.stringContaining("lab.ts")
      })
    })
  )

  it.effect(
    "carries values as their schemas say",
    onOneThread(function* ({ lab }) {
      const value = {
        bytes: Uint8Array.of(1, 2),
        map: new Map([["p", new Point({ x: -0, at: new Date(5) })]]),
        big: 2n ** 70n,
        maybe: Option.some(Uint8Array.of(3)),
        number: NaN
      }
      expect(yield* lab.rich(value)).toStrictEqual([value, true])
      expect(value.bytes.byteLength).toBe(2)
      expect(yield* lab.echo(new Set([1n]))).toEqual(new Set([1n]))
    })
  )

  it.effect(
    "transfers buffers both ways",
    onOneThread(function* ({ lab }) {
      const whole = Uint8Array.of(1, 2, 3, 4)
      const flipped = yield* lab.flip([whole.subarray(0, 2), whole.subarray(2)])
      expect(flipped).toEqual([Uint8Array.of(2, 1), Uint8Array.of(4, 3)])
      expect(whole.byteLength).toBe(0)
      expect(yield* lab.lastLength()).toBe(0)
      expect(yield* refusal(lab.flip([whole]))).toMatch(/^InvalidPayload/)
    })
  )

  it.effect(
    "copies a Buffer from Node's pool in place of transferring it",
    onOneThread(function* ({ lab }) {
      const pooled = Buffer.from("ab")
      expect(yield* lab.flip([pooled])).toEqual([Uint8Array.of(98, 97)])
      expect(pooled.toString()).toBe("ab")
    })
  )

  it.effect(
    "fails only the call whose value cannot cross",
    onOneThread(function* ({ lab }) {
      expect(yield* refusal(lab.echo(() => {}))).toMatch(/^InvalidPayload: Lab.echo.*could not be cloned/s)
      expect(yield* refusal(Effect.provideService(lab.count(), Loose, Symbol()))).toMatch(/^InvalidPayload/)
      expect(yield* refusal(Effect.provideService(lab.count(), User, 1 as never))).toMatch(
        /^InvalidPayload.*WorkerUser/
      )
      expect(yield* refusal(lab.bad("schema"))).toMatch(/^InvalidResponse: Lab.bad.*reply cannot be encoded.*integer/s)
      expect(yield* refusal(lab.bad("clone"))).toMatch(/^InvalidResponse.*could not be cloned/s)
      expect(yield* refusal(lab.bad("deep"))).toMatch(/^InvalidResponse.*call stack/s)
      expect(yield* refusal(lab.bad("error"))).toMatch(/^InvalidResponse.*handler's error cannot be encoded/)
    })
  )

  it.effect(
    "tells a call's own fate from an error that its handler passed on",
    onOneThread(function* ({ lab }) {
      const fateOf = Effect.fnUntraced(function* (forked: Effect.Effect<Call.Call, unknown>) {
        const call = yield* forked
        const error = yield* Effect.flip(Call.join(call))
        return [call.completion, passedOn.has(error as never)]
      })
      expect(yield* fateOf(lab.bad.fork("schema"))).toEqual(["Failed", false])
      expect(yield* fateOf(lab.self.fork("call"))).toEqual(["Handled", true])
    })
  )

  it.effect(
    "shows a handler its call and what it inherits",
    onOneThread(function* ({ lab }) {
      const span = yield* Effect.makeSpan("outer")
      const seen = yield* lab
        .seen(undefined, { runTimeout: "1 hour" })
        .pipe(
          Effect.provideService(User, new Point({ x: 7, at: new Date(0) })),
          Effect.annotateLogs({ order: 5, secret: Redacted.make("x"), run: () => {} }),
          Effect.provideService(References.MinimumLogLevel, "Debug"),
          Effect.withParentSpan(span)
        )
      expect(seen).toMatchObject({
        call: "Lab.seen Executing",
        user: 7,
        span: { traceId: span.traceId },
        annotations: { order: 5, secret: "<redacted>" },
        level: "Debug",
        greeting: "hello",
        env: "green"
      })
      expect(seen.remaining).toBeGreaterThan(3_400_000)
      expect(seen.remaining).toBeLessThanOrEqual(3_600_000)
      expect(yield* lab.seen()).toMatchObject({ remaining: Infinity, user: undefined, span: undefined, level: "Info" })
    })
  )

  it.effect(
    "leaves a run timeout to the caller's clock",
    onOneThread(function* ({ lab, reaches }) {
      const call = yield* lab.wait.fork("cleanly", { runTimeout: "1 milli" })
      yield* reaches("started", 1)
      yield* Effect.promise(() => new Promise((resolve) => setTimeout(resolve, 100)))
      expect(yield* Call.cancel(call)).toBe(true)
    })
  )

  it.effect(
    "refuses a handler's own client",
    onOneThread(function* ({ lab }) {
      for (const how of ["call", "send", "stream", "control"] as const) {
        expect(yield* refusal(lab.self(how))).toMatch(/^Unsupported: Lab/)
      }
    })
  )

  it.effect(
    "makes an interrupted caller wait for the finalizers",
    onOneThread(function* ({ lab, reaches, read }) {
      const caller = yield* Effect.forkChild(lab.wait("cleanly"))
      yield* reaches("started", 1)
      yield* Fiber.interrupt(caller)
      expect(read("finalized")).toBe(1)
    })
  )

  it.effect(
    "reports a finalizer that fails after an interruption",
    onOneThread(function* ({ lab, reaches, unhandled }) {
      const call = yield* lab.wait.fork("badly")
      yield* reaches("started", 1)
      yield* Call.cancel(call)
      expect(call.completion).toBe("Cancelled")
      expect(unhandled.splice(0)).toEqual(["bad finalizer"])
    })
  )

  it.effect(
    "reports a defect that crosses with an interruption",
    onOneThread(function* ({ lab, unhandled }) {
      yield* Call.cancel(yield* lab.defect.fork())
      expect(unhandled.splice(0)).toMatchObject([{ message: "broken" }])
    })
  )

  it.effect(
    "never gives a cancelled call's answer to the next",
    onOneThread(function* ({ lab }) {
      for (let n = 0; n < 200; n++) {
        yield* Call.cancel(yield* lab.echo.fork(-1))
        expect(yield* lab.echo(n)).toBe(n)
      }
    })
  )

  it.effect(
    "streams at the consumer's pace, and stops with it",
    onOneThread(function* ({ lab, read }) {
      const pause = Effect.promise(() => new Promise((resolve) => setTimeout(resolve, 10)))
      const taken = yield* lab.numbers("endless").pipe(
        Stream.tap(() => pause),
        Stream.take(5),
        Stream.runCollect
      )
      expect(taken.map(({ n }) => n)).toEqual([0, 1, 2, 3, 4])
      expect([read("produced"), read("finalized")]).toEqual([3, 1])
    })
  )

  it.effect(
    "ends a stream as its handler does, or where an element cannot cross",
    onOneThread(function* ({ lab, read }) {
      const outcomes = []
      for (const how of ["end", "refuse", "schema", "clone"] as const) {
        let count = 0
        const exit = yield* Effect.exit(Stream.runForEach(lab.numbers(how), () => Effect.sync(() => count++)))
        const error = Option.getOrUndefined(Exit.findErrorOption(exit))
        outcomes.push([count, error?._tag === "AgentError" ? error.reason._tag : error?._tag, read("finalized")])
      }
      expect(outcomes).toEqual([
        [2, undefined, 1],
        [2, "Refused", 2],
        [3, "InvalidResponse", 3],
        [2, "InvalidResponse", 4]
      ])
    })
  )
})

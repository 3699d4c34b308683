/** The life of threads: crashes, busy loops, restart and closing. The clock is virtual throughout. */
import { describe, expect, it } from "@effect/vitest"
import { Duration, Effect, Exit, Fiber, Schedule, Scope, Stream } from "effect"
import { Agent, Call } from "effect-agents"
import { TestClock } from "effect/testing"
import { Worker } from "effect/workers"
import { makeLab, refusal, stall, until } from "./support.ts"

describe("the mailbox", () => {
  it.effect("gives each thread one call, and keeps priorities and barriers", () =>
    Effect.gen(function* () {
      const { lab, reaches, read } = yield* makeLab({ size: 2 })
      expect(read("built")).toBe(2)
      const first = yield* lab.wait.fork("cleanly")
      const second = yield* lab.wait.fork("cleanly")
      const low = yield* lab.count.fork()
      const high = yield* lab.count.fork(undefined, { priority: 1 })
      const mark = yield* Agent.mark(lab)
      yield* reaches("started", 2)
      expect(yield* Agent.stats(lab)).toMatchObject({ executing: 2, queued: 2 })
      yield* Call.cancel(first)
      expect([yield* Call.join(high), yield* Call.join(low), mark.state]).toEqual([1, 2, "Accepted"])
      yield* Call.cancel(second)
      yield* Call.join(mark)
    })
  )
})

describe("a thread that crashes", () => {
  it.effect.each([
    ["throw", /stray/],
    ["reject", /stray/],
    ["exit", /code: 3/],
    ["memory", /out of memory/]
  ] as const)("by %s fails its own call, and is replaced", ([how, why]) =>
    Effect.gen(function* () {
      const { lab, unhandled } = yield* makeLab({ resourceLimits: { maxOldGenerationSizeMb: 128 } })
      yield* lab.count()
      const crash = yield* lab.crash.fork(how)
      const queued = yield* Effect.all([lab.count.fork(), lab.count.fork()])
      const error = yield* refusal(Call.join(crash))
      expect(error).toMatch(/^Unreachable: Lab.crash/)
      expect(error).toMatch(why)
      expect(yield* Effect.forEach(queued, Call.join)).toEqual([1, 2])
      expect(unhandled).toEqual([])
    })
  )

  it.effect("leaves the other threads' calls alone, and ends its stream", () =>
    Effect.gen(function* () {
      const { lab, reaches } = yield* makeLab({ size: 2 })
      const other = yield* lab.wait.fork("cleanly")
      expect(yield* refusal(Stream.runDrain(lab.numbers("exit")))).toMatch(/^Unreachable/)
      yield* reaches("built", 3)
      expect(other.state).toBe("Executing")
    })
  )

  it.effect("while idle is reported and replaced", () =>
    Effect.gen(function* () {
      const { lab, reaches, unhandled, write } = yield* makeLab()
      yield* lab.exitWhenTold("idle")
      write("go", 1)
      yield* reaches("built", 2)
      expect(unhandled).toMatchObject([{ reason: { _tag: "Unreachable" } }])
      expect(yield* lab.count()).toBe(1)
    })
  )

  it.effect("before it has read a call does not fail that call", () =>
    Effect.gen(function* () {
      const { lab, read, unhandled, write } = yield* makeLab()
      yield* lab.exitWhenTold("blocking")
      const unread = yield* lab.count.fork()
      expect(unread.state).toBe("Executing")
      write("go", 1)
      expect([yield* Call.join(unread), yield* lab.count(), read("built")]).toEqual([1, 2, 2])
      expect(unhandled).toMatchObject([{ reason: { _tag: "Unreachable" } }])
    })
  )

  it.effect("before it has read a call fails it only if a buffer was lost", () =>
    Effect.gen(function* () {
      const { lab, write } = yield* makeLab()
      const unread = Effect.fnUntraced(function* (views: ReadonlyArray<Uint8Array>) {
        write("go", 0)
        yield* lab.exitWhenTold("blocking")
        const call = yield* lab.flip.fork(views as ReadonlyArray<Uint8Array<ArrayBuffer>>)
        write("go", 1)
        return yield* Call.join(call)
      })
      expect(yield* unread([Buffer.from("a"), new Uint8Array(new SharedArrayBuffer(1))])).toHaveLength(2)
      expect(yield* refusal(unread([Uint8Array.of(1)]))).toMatch(/^Unreachable/)
    })
  )

  it.effect("as its call is cancelled is reported", () =>
    Effect.gen(function* () {
      const { lab, reaches, unhandled } = yield* makeLab()
      const call = yield* lab.wait.fork("fatally")
      yield* reaches("started", 1)
      yield* Call.cancel(call)
      expect([call.completion, yield* lab.count()]).toEqual(["Cancelled", 1])
      expect(String(unhandled)).toMatch(/^[^,]*unreachable.*code: 3$/)
    })
  )

  it.effect("and cannot be built again fails the calls that need it, until it can", () =>
    Effect.gen(function* () {
      const { lab, write } = yield* makeLab()
      write("breakBuild", 1)
      yield* Effect.flip(lab.crash("exit"))
      expect(yield* refusal(lab.count())).toMatch(/^TaskUnavailable: Lab.count: no task is available: a thread could/)
      write("breakBuild", 0)
      expect(yield* lab.count()).toBe(1)
    })
  )
})

describe("a busy loop", () => {
  it.effect("has its thread ended after the default grace, on cancel", () =>
    Effect.gen(function* () {
      const { lab, reaches, unhandled } = yield* makeLab({ grace: undefined })
      const call = yield* lab.spin.fork()
      const queued = yield* lab.count.fork()
      yield* reaches("started", 1)
      expect(yield* Call.cancel(call)).toBe(true)
      expect([call.completion, yield* Call.join(queued), unhandled]).toEqual(["Cancelled", 1, []])
    })
  )

  it.effect("has its thread ended on a run timeout, in a stream too, and on closing", () =>
    Effect.gen(function* () {
      const scope = yield* Scope.fork(yield* Effect.scope)
      const { lab, reaches } = yield* Scope.provide(makeLab({ grace: "20 millis" }), scope)
      const consumer = yield* Effect.forkChild(refusal(Stream.runDrain(lab.numbers("spin", { runTimeout: "1 day" }))))
      yield* reaches("started", 1)
      yield* TestClock.adjust("1 day")
      expect(yield* Fiber.join(consumer)).toMatch(/^TimedOut/)
      const last = yield* lab.spin.fork()
      yield* reaches("started", 2)
      yield* Scope.close(scope, Exit.void)
      expect(last.completion).toBe("Closed")
    })
  )
})

describe("a calling thread that is held up", () => {
  it.effect("does not end a thread whose handler stopped within the grace", () =>
    Effect.gen(function* () {
      const { lab, reaches, read } = yield* makeLab({ grace: "300 millis" })
      yield* lab.count()
      const call = yield* lab.wait.fork("cleanly")
      yield* reaches("started", 1)
      yield* Effect.all([Call.cancel(call), stall(() => read("finalized") === 1, 500)], { concurrency: 2 })
      expect(yield* lab.count()).toBe(2)
    })
  )

  it.effect("does not blame finalizers that were done in time", () =>
    Effect.gen(function* () {
      const scope = yield* Scope.make()
      const { read, unhandled } = yield* makeLab().pipe(
        Scope.provide(scope),
        Effect.provideService(Worker.CloseTimeout, Duration.millis(300))
      )
      yield* Effect.all([Scope.close(scope, Exit.void), stall(() => read("closed") === 1, 500)], { concurrency: 2 })
      expect(unhandled).toEqual([])
    })
  )
})

describe("a defect", () => {
  it.effect("with restart closes the thread and starts another, by the agent's clock", () =>
    Effect.gen(function* () {
      const { lab, reaches, read } = yield* makeLab({ restart: Schedule.spaced("1 hour") })
      yield* lab.count()
      expect(Exit.hasDies(yield* Effect.exit(lab.defect()))).toBe(true)
      const queued = yield* lab.count.fork()
      yield* reaches("closed", 1)
      expect(read("built")).toBe(1)
      const ticking = Effect.forever(Effect.andThen(TestClock.adjust("1 hour"), TestClock.withLive(Effect.sleep(20))))
      expect(yield* Effect.raceFirst(Call.join(queued), ticking)).toBe(1)
    })
  )
})

describe("closing", () => {
  it.effect("runs the finalizers of calls and of threads", () =>
    Effect.gen(function* () {
      const { read, unhandled } = yield* Effect.scoped(
        Effect.tap(makeLab({ size: 2 }), ({ lab, reaches }) =>
          Effect.andThen(lab.wait.fork("cleanly"), reaches("started", 1))
        )
      )
      expect([read("finalized"), read("closed"), unhandled]).toEqual([1, 2, []])
    })
  )

  it.effect("lets calls drain", () =>
    Effect.gen(function* () {
      const forked = Effect.flatMap(makeLab({ drain: "1 hour" }), ({ lab }) =>
        Effect.replicateEffect(lab.count.fork(), 3)
      )
      expect(yield* Effect.forEach(yield* Effect.scoped(forked), Call.join)).toEqual([1, 2, 3])
    })
  )

  it.effect("reports a finalizer that fails", () =>
    Effect.gen(function* () {
      const { unhandled } = yield* Effect.scoped(
        Effect.tap(makeLab(), ({ write }) => Effect.sync(() => write("onClose", 1)))
      )
      expect(unhandled).toEqual(["bad release"])
    })
  )

  it.effect("reports a thread that crashes in a finalizer", () =>
    Effect.gen(function* () {
      const { unhandled } = yield* Effect.scoped(
        Effect.tap(makeLab(), ({ write }) => Effect.sync(() => write("onClose", 3)))
      )
      expect(unhandled).toMatchObject([{ reason: { _tag: "Unreachable" } }])
    })
  )

  it.effect("ends a thread whose finalizer never does, and says so", () =>
    Effect.gen(function* () {
      const { unhandled } = yield* makeLab().pipe(
        Effect.tap(({ write }) => Effect.sync(() => write("onClose", 2))),
        Effect.scoped,
        Effect.provideService(Worker.CloseTimeout, Duration.millis(50))
      )
      yield* until(() => unhandled.length > 0)
      expect(String(unhandled)).toMatch(/ended before its finalizers were done.*CloseTimeout is 50ms/)
    })
  )
})

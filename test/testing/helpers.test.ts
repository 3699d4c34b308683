import { describe, expect, it } from "@effect/vitest"
import { Effect, Exit, Fiber, Scope, Stream } from "effect"
import { Agent, Call, Tasks } from "effect-agents"
import { AgentTest } from "effect-agents/testing"
import { A, advance, B, handlers, makeJobs, settle, start } from "../support/scripted.ts"

describe("a mock", () => {
  it.effect("is a real agent, whose missing handlers are defects that name them", () =>
    Effect.gen(function* () {
      const a = yield* A
      const defectOf = Effect.catchDefect((defect) => Effect.succeed(String(defect)))
      expect(yield* a.run(Effect.void)).toBe("mocked")
      expect(yield* defectOf(a.single(Effect.void))).toContain('The mock of A has no handler for "single"')
      expect(yield* defectOf(Stream.runDrain(a.stream(Stream.empty)))).toContain('no handler for "stream"')
      expect((yield* Agent.config(a)).concurrency).toBe(3)
    }).pipe(Effect.provide(AgentTest.mock(A, { run: () => Effect.succeed("mocked") }, { concurrency: 3 })))
  )

  it("refuses a handler of no method", () => {
    expect(() => AgentTest.mock(A, { ran: () => Effect.void } as never)).toThrow(/must be one of "run".*"ran"/)
  })
})

it.effect("a recorder keeps the calls and changes of several agents, for as long as its scope", () =>
  Effect.gen(function* () {
    const [a, b] = [yield* A.make(handlers), yield* B.make(handlers)]
    const scope = yield* Scope.make()
    const recorder = yield* Scope.provide(AgentTest.record([a, b]), scope)
    yield* a.run(b.single(Effect.succeed(1)))
    yield* Scope.close(scope, Exit.void)
    yield* a.run(Effect.void)
    expect((yield* recorder.calls).map(String)).toEqual(["A.run", "B.single"])
    expect((yield* recorder.changes).map(({ call, state }) => `${call.agent} ${state}`).join(", ")).toBe(
      "A Starting, A Accepted, A Executing, B Starting, B Accepted, B Executing, B Finished, A Finished"
    )
    expect(yield* recorder.timeline).toMatch(/#2 B\.single.*Executing → Finished with 1\n +#1 A\.run: Finished with 1/)
  })
)

describe.each(["Starting", "Pending", "Accepted", "Executing"] as const)("a gate at %s", (state) => {
  it.effect("holds a call there, before its handler, until it is released", () =>
    Effect.gen(function* () {
      const jobs = makeJobs()
      const a = yield* A.make(Tasks.dynamic(Effect.succeed(handlers)))
      const gate = yield* AgentTest.gate(a, { state, method: "run" })
      expect(yield* a.single(Effect.succeed("other"))).toBe("other")
      const caller = yield* start(a.run(jobs.note("one")))
      const call = yield* gate.next
      yield* advance("1 hour")
      expect([call.state, jobs.log]).toEqual([state, []])
      expect([yield* gate.release(call), yield* gate.release(call)]).toEqual([true, false])
      expect(yield* Fiber.join(caller)).toBe("one")
    })
  )

  it.effect("lets all go in order when its scope closes, and holds no more", () =>
    Effect.gen(function* () {
      const jobs = makeJobs()
      const a = yield* A.make(handlers)
      const scope = yield* Scope.make()
      yield* Scope.provide(AgentTest.gate(a, { state }), scope)
      for (const name of ["one", "two"]) yield* start(a.run(jobs.note(name)))
      yield* Scope.close(scope, Exit.void)
      yield* a.run(jobs.note("three"))
      expect(jobs.log).toEqual(["one", "two", "three"])
    })
  )

  it.effect("leaves a held call open to cancel, to its time limits and to closing", () =>
    Effect.gen(function* () {
      const jobs = makeJobs()
      const scope = yield* Scope.make()
      const a = yield* Scope.provide(A.make(handlers), scope)
      const gate = yield* AgentTest.gate(a, { state })
      const hold = (options?: Call.Options) => Effect.andThen(start(a.run(jobs.note("ran"), options)), gate.next)
      const cancelled = yield* hold()
      yield* Call.cancel(cancelled)
      const late = yield* hold({ expiration: "1 second", runTimeout: "1 second" })
      yield* advance("1 second")
      yield* gate.release(late)
      const closed = yield* hold()
      yield* Scope.close(scope, Exit.void)
      yield* Effect.andThen(gate.open, settle)
      const timeLimit = state === "Executing" ? "TimedOut" : "Expired"
      expect([cancelled, late, closed].map((call) => call.completion)).toEqual(["Cancelled", timeLimit, "Closed"])
      expect(jobs.log).toEqual([])
    })
  )

  it.effect("raises no false deadlock for a handler that waits at it, under any schedule", () =>
    Effect.gen(function* () {
      const replies = new Set<unknown>()
      const program = Effect.gen(function* () {
        const [a, b] = [yield* A.make(handlers), yield* B.make(handlers)]
        const gate = yield* AgentTest.gate(b, { state })
        const call = yield* a.run.fork(b.run(Effect.succeed("reply")))
        yield* gate.release(yield* gate.next)
        replies.add(yield* Call.join(call))
      })
      yield* AgentTest.explore(program, { seed: 1 })
      expect([...replies]).toEqual(["reply"])
    })
  )
})

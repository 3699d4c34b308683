import { describe, expect, it } from "@effect/vitest"
import { Cause, Deferred, Duration, Effect, Fiber, Logger, Option, Queue, References, Schema, Stream } from "effect"
import { Agent, AgentError, Call, Method, Tasks } from "effect-agents"
import type { AgentApi } from "effect-agents/http"
import { TestClock } from "effect/testing"
import { post, serve } from "../fixtures/harness.ts"

class Desk extends Agent.Service<Desk>()("Desk", {
  hold: Method.make(),
  note: Method.make({ payload: Schema.String }),
  watch: Method.make({ success: Schema.Int, stream: true })
}) {}

/** `hold` and `watch` run until they are stopped. `next` gives each call as it reaches the mailbox. */
const desk = Effect.fnUntraced(function* (options?: Agent.Options, server?: AgentApi.ServerOptions) {
  const notes: Array<string> = []
  const local = yield* Desk.make(
    Desk.handlers({
      hold: () => Effect.never,
      note: (text) => Effect.sync(() => void notes.push(text)),
      watch: () => Stream.concat(Stream.make(1), Stream.never)
    }),
    options
  )
  const arrivals = yield* Queue.unbounded<Call.Call>()
  yield* Agent.listen(local, (call) => Queue.offer(arrivals, call), { state: "Accepted" })
  const start = <A, E>(effect: Effect.Effect<A, E>) =>
    Effect.zip(Effect.forkChild(effect), Queue.take(arrivals)).pipe(Effect.map(([fiber, call]) => ({ fiber, call })))
  return { local, notes, start, ...(yield* serve(Desk, local, server)) }
})

const captureLogs = () => {
  const lines: Array<string> = []
  const logger = Logger.make(({ cause, message }) => void lines.push(`${message} ${Cause.pretty(cause)}`))
  return { lines, layer: Logger.layer([logger]) }
}

describe("an agent's errors", () => {
  it.effect("CapacityExceeded is 429, and the client's error equals the local one", () =>
    Effect.gen(function* () {
      const { local, remote, url } = yield* desk({ capacity: { accepted: 1, pending: 0 } })
      yield* local.hold.fork()
      const { headers, json } = yield* post(`${url}/Desk/hold`)
      expect(headers.get("retry-after")).toBe("1")
      expect(json).toMatchObject({ status: 429, agent: "Desk", method: "hold", reason: { timeout: null } })
      const expected = yield* Effect.flip(local.hold())
      expect(yield* Effect.flip(remote.hold())).toEqual(expected)
      expect(yield* Effect.flip(remote.hold.send())).toEqual(expected)
    })
  )

  it.effect("Expired is 503, TimedOut is 504 and Cancelled is 409", () =>
    Effect.gen(function* () {
      const { start, url } = yield* desk({ expiration: "1 second", runTimeout: "2 seconds" })
      const running = yield* start(post(`${url}/Desk/hold`))
      const queued = yield* start(post(`${url}/Desk/hold`))
      const cancelled = yield* start(post(`${url}/Desk/hold`))
      yield* Call.awaitState(running.call, "Executing")
      yield* Call.cancel(cancelled.call)
      yield* TestClock.adjust("2 seconds")
      const answers = yield* Fiber.joinAll([queued.fiber, running.fiber, cancelled.fiber])
      expect(answers.map(({ json, status }) => [status, json.reason])).toEqual([
        [503, { _tag: "Expired", expiration: "PT1S" }],
        [504, { _tag: "TimedOut", runTimeout: "PT2S" }],
        [409, { _tag: "Cancelled" }]
      ])
    })
  )

  class Front extends Agent.Service<Front>()("Front", { go: Method.make() }) {}
  const closed = Effect.scoped(Front.make({ go: () => Effect.void }))

  it.effect("Closed is 503", () =>
    Effect.gen(function* () {
      const { url } = yield* serve(Front, yield* closed)
      expect(yield* post(`${url}/Front/go`)).toMatchObject({ status: 503, json: { reason: { _tag: "Closed" } } })
    })
  )

  it.effect("the error of an inner call is 502, also through a gateway, and names that call", () =>
    Effect.gen(function* () {
      const inner = yield* desk({ capacity: { accepted: 1, pending: 0 } })
      yield* inner.local.hold.fork()
      const { remote, url } = yield* serve(Front, yield* Front.make({ go: () => inner.local.hold() }))
      const gateway = yield* serve(Front, remote)
      for (const base of [url, gateway.url]) {
        const { headers, status } = yield* post(`${base}/Front/go`, undefined, { "agent-priority": "-1" })
        expect([status, headers.get("retry-after")]).toEqual([502, null])
      }
      expect(yield* Effect.flip(remote.go())).toEqual(yield* Effect.flip(inner.local.hold()))
    })
  )

  it.effect("Deadlock is 508", () =>
    Effect.gen(function* () {
      const local = yield* Front.make({ go: () => Front.use((self) => self.go()) })
      const { remote, url } = yield* serve(Front, local)
      expect((yield* post(`${url}/Front/go`)).status).toBe(508)
      expect(yield* Effect.flip(remote.go())).toEqual(yield* Effect.flip(local.go()))
    })
  )

  it.effect("the cause of TaskUnavailable is logged and not sent", () => {
    const logs = captureLogs()
    return Effect.gen(function* () {
      const build = Effect.as(Effect.fail(new Error("secret")), { go: () => Effect.void })
      const { url } = yield* serve(Front, yield* Front.make(Tasks.dynamic(build, { max: 1 })))
      const { json, text } = yield* post(`${url}/Front/go`)
      expect(json).toMatchObject({ status: 503, reason: { _tag: "TaskUnavailable" } })
      expect(text).not.toContain("secret")
      expect(logs.lines.join()).toContain("secret")
    }).pipe(Effect.provide(logs.layer))
  })

  it.effect.each([
    ["a defect", Effect.die(new Error("secret"))],
    ["an undeclared error", Effect.fail("secret")],
    ["a handler that interrupts itself", Effect.interrupt],
    ["a reply that does not fit", Effect.succeed("secret")]
  ] as const)("%s is 500, logged, with no detail", ([, outcome]) => {
    const logs = captureLogs()
    return Effect.gen(function* () {
      class Bad extends Agent.Service<Bad>()("Bad", { go: Method.make({ success: Schema.Int }) }) {}
      const { remote, url } = yield* serve(Bad, yield* Bad.make({ go: () => outcome as Effect.Effect<never> }))
      expect((yield* post(`${url}/Bad/go`)).json).toEqual({
        type: "about:blank",
        title: "Internal Server Error",
        status: 500
      })
      expect(logs.lines).toEqual([expect.stringContaining("Bad.go met a defect")])
      expect((yield* Effect.flip(remote.go())).reason).toMatchObject({ _tag: "Rejected", status: 500 })
    }).pipe(Effect.provide(logs.layer))
  })
})

describe("a caller that goes away", () => {
  it.effect("cancels its call, queued or running", () =>
    Effect.gen(function* () {
      const { notes, remote, start } = yield* desk()
      const running = yield* start(remote.hold())
      const queued = yield* start(remote.note("never"))
      for (const { call, fiber } of [queued, running]) {
        yield* Fiber.interrupt(fiber)
        yield* Call.awaitState(call, "Finished")
        expect(call.completion).toBe("CallerInterrupted")
      }
      expect(notes).toEqual([])
    })
  )

  it.effect("cancels a stream, before or after its first element", () =>
    Effect.gen(function* () {
      const { local, remote, start } = yield* desk()
      const begun = yield* start(Stream.runHead(remote.watch()))
      expect(yield* Fiber.join(begun.fiber)).toEqual(Option.some(1))
      yield* Call.awaitState(begun.call, "Finished")
      yield* Agent.pause(local)
      const queued = yield* start(Stream.runDrain(remote.watch()))
      yield* Fiber.interrupt(queued.fiber)
      yield* Call.awaitState(queued.call, "Finished")
      expect(queued.call.times.started).toBeUndefined()
    })
  )
})

describe("the limit on calls in flight", () => {
  it.effect("counts open streams, answers 503, and frees what ends", () =>
    Effect.gen(function* () {
      const { remote, start, url } = yield* desk({ concurrency: 2 }, { limits: { inFlight: 1 } })
      const begun = yield* Deferred.make<void>()
      const open = yield* start(Stream.runForEach(remote.watch(), () => Deferred.succeed(begun, undefined)))
      yield* Deferred.await(begun)
      const { headers, status } = yield* post(`${url}/Desk/note`, "a")
      expect([status, headers.get("retry-after")]).toEqual([503, "1"])
      yield* Call.cancel(open.call)
      expect((yield* Effect.flip(Fiber.join(open.fiber))).reason._tag).toBe("Cancelled")
      for (const text of ["b", "c"]) expect((yield* post(`${url}/Desk/note`, text)).status).toBe(204)
    })
  )
})

describe("send", () => {
  it.effect("is 202 once accepted, and the call outlives the request", () =>
    Effect.gen(function* () {
      const { local, notes, remote, url } = yield* desk()
      yield* Agent.pause(local)
      yield* remote.note.send("a")
      const { headers, status } = yield* post(`${url}/Desk/note`, "b", { prefer: "No-Reply,respond-async; x=1" })
      expect([status, headers.get("preference-applied")]).toEqual([202, "respond-async, no-reply"])
      expect(notes).toEqual([])
      yield* Agent.resume(local)
      yield* Agent.await(local)
      expect(notes).toEqual(["a", "b"])
    })
  )

  it.effect("is not what respond-async alone asks for", () =>
    Effect.gen(function* () {
      const { url } = yield* desk()
      expect((yield* post(`${url}/Desk/note`, "a", { prefer: "respond-async" })).status).toBe(204)
    })
  )
})

describe("call options", () => {
  it.effect.each([
    ["1 second", Duration.seconds(1)],
    ["1 hour", Duration.seconds(5)],
    [Duration.infinity, Duration.seconds(5)]
  ] as const)("tighten the server's time limits as they are now, and never loosen them (%s)", ([asked, limit]) =>
    Effect.gen(function* () {
      const { local, remote, start } = yield* desk({ expiration: "1 minute" })
      yield* Agent.configure(local, { expiration: "5 seconds", methods: { hold: { runTimeout: "5 seconds" } } })
      const running = yield* start(Effect.flip(remote.hold(undefined, { runTimeout: asked })))
      yield* Call.awaitState(running.call, "Executing")
      yield* Agent.pause(local)
      const queued = yield* start(Effect.flip(remote.note("a", { expiration: asked })))
      yield* TestClock.adjust(limit)
      expect((yield* Fiber.join(running.fiber)).reason).toEqual(new AgentError.TimedOut({ runTimeout: limit }))
      expect((yield* Fiber.join(queued.fiber)).reason).toEqual(new AgentError.Expired({ expiration: limit }))
    })
  )

  it.effect.each([
    [undefined, ["plain", "five", "nine", "low"]],
    [5, ["five", "nine", "plain", "low"]],
    [9, ["nine", "five", "plain", "low"]]
  ] as const)("raise a priority no further than the server allows (%s)", ([priority, order]) =>
    Effect.gen(function* () {
      const { local, notes, remote } = yield* desk({}, { limits: { priority } })
      yield* Agent.pause(local)
      yield* remote.note.send("low", { priority: -1 })
      yield* remote.note.send("plain")
      yield* remote.note.send("five", { priority: 5 })
      yield* remote.note.send("nine", { priority: 9 })
      yield* Agent.resume(local)
      yield* Agent.awaitIdle(local)
      expect(notes).toEqual(order)
    })
  )
})

describe("call values", () => {
  it.effect("come neither from the caller nor from whoever started the server", () =>
    Effect.gen(function* () {
      const User = Call.Value("User", Schema.String)
      class Who extends Agent.Service<Who>()("Who", { am: Method.make({ success: Schema.Option(Schema.String) }) }) {}
      const local = yield* Who.make({ am: () => Effect.serviceOption(User) })
      const { remote } = yield* serve(Who, local)
      expect(yield* Effect.provideService(local.am(), User, "root")).toEqual(Option.some("root"))
      expect(yield* Effect.provideService(remote.am(), User, "root")).toEqual(Option.none())
      const startedAsRoot = yield* Effect.provideService(serve(Who, local), User, "root")
      expect(yield* startedAsRoot.remote.am()).toEqual(Option.none())
    })
  )
})

describe("a value that JSON cannot hold", () => {
  const loop: Record<string, unknown> = {}
  loop.self = loop

  it.live.each([
    ["a cycle", loop],
    ["a bigint", 1n],
    ["a symbol", [Symbol("odd")]]
  ])("fails its own call only: %s", ([, odd]) =>
    Effect.gen(function* () {
      class Box extends Agent.Service<Box>()("Box", {
        swap: Method.make({ payload: { value: Schema.Unknown }, success: Schema.Unknown })
      }) {}
      const local = yield* Box.make({ swap: ({ value }) => Effect.succeed(value === "odd" ? odd : value) })
      const { remote } = yield* serve(Box, local)
      expect((yield* Effect.flip(remote.swap({ value: odd }))).reason._tag).toBe("InvalidPayload")
      expect((yield* Effect.flip(remote.swap({ value: "odd" }))).reason).toMatchObject({
        _tag: "Rejected",
        status: 500
      })
      expect(yield* remote.swap({ value: [1] })).toEqual([1])
    }).pipe(Effect.provideService(References.MinimumLogLevel, "None"))
  )
})

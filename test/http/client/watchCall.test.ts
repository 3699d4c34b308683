import { describe, expect, it } from "@effect/vitest"
import { Effect, Fiber, Layer } from "effect"
import { Agent, type AgentError, Call } from "effect-agents"
import { AgentApi, Body, Reply } from "effect-agents/http"
import { TestClock } from "effect/testing"
import { type IncomingMessage, request, type ServerResponse } from "node:http"
import { vi } from "vitest"
import { listen } from "../fixtures/harness.ts"
import { closable, eventually, Jammed, open, serveRaw, Works } from "../fixtures/works.ts"

vi.setConfig({ testTimeout: 60_000 })

const job = { job: "a" }

const reasonOf = <A, E>(effect: Effect.Effect<A, E>) =>
  Effect.map(Effect.flip(effect), (error) => (error as AgentError.AgentError).reason._tag)

const tickUntilFinished = (call: Call.Call) =>
  eventually(Effect.map(TestClock.adjust("5 seconds"), () => call.state === "Finished"))

/** It strips the prefix `/outer`, never answers `DELETE`, and lets a test see, cut and answer the event streams. */
const proxyTo = Effect.fnUntraced(function* (target: string) {
  const streams = new Set<ServerResponse>()
  const control = {
    lastIds: [] as Array<unknown>,
    heard: "",
    answer: undefined as ((response: ServerResponse) => void) | undefined
  }
  const origin = yield* serveRaw((incoming: IncomingMessage, response) => {
    const { headers, method, url } = incoming
    if (method === "DELETE") return
    if (url!.endsWith("/events")) {
      control.lastIds.push(headers["last-event-id"])
      streams.add(response.on("close", () => streams.delete(response)))
      if (control.answer !== undefined) return control.answer(response)
    }
    const onward = request(target + url!.slice("/outer".length), { method, headers, agent: false }, (answer) =>
      answer
        .on("data", (chunk) => (control.heard += chunk))
        .pipe(response.writeHead(answer.statusCode!, answer.headers))
    )
    incoming.pipe(onward.on("error", () => response.destroy()))
    response.on("close", () => onward.destroy())
  })
  return { url: `${origin}/outer`, control, streams, cut: () => streams.forEach((each) => each.destroy()) }
})

describe("fork over HTTP", () => {
  it.effect("gives every kind of outcome as a waiting call does", () =>
    Effect.gen(function* () {
      const { connect, release, url } = yield* open({ api: { security: [{ key: [] }] } })
      const works = yield* connect(url, "ann")
      const joined = <A, E, F>(fork: Effect.Effect<Call.Call<A, E>, F>) => Effect.flatMap(fork, Call.join)
      expect(yield* joined(works.account.fork())).toEqual({ name: "ann" })
      expect(yield* joined(works.stamp.fork())).toEqual(yield* works.stamp())
      const page = yield* joined(works.print.fork())
      expect([[...page], Reply.filename(page)]).toEqual([[0, 255], "page.bin"])
      expect(yield* Effect.flip(joined(works.jam.fork(job)))).toEqual(new Jammed(job))
      const scan = yield* works.scan.fork({ ...job, file: Body.file("text") })
      expect(yield* Effect.andThen(release("a"), Call.join(scan))).toBe("text")
      const held = yield* works.hold.fork({ job: "b" })
      expect([yield* Call.cancel(held), yield* reasonOf(Call.join(held))]).toEqual([true, "Cancelled"])
      expect(yield* reasonOf(works.plain.fork())).toBe("Unsupported")
      expect(yield* reasonOf((yield* connect()).hold.fork(job))).toBe("Unauthorized")
    })
  )

  it.effect("tells a listener of every state and of a refusal, and an interrupted caller cancels", () =>
    Effect.gen(function* () {
      const { connect, hasStats, local, release } = yield* open({ agent: { capacity: { accepted: 1, pending: 1 } } })
      const works = yield* connect()
      const hearing = (heard: Array<string>) => ({
        listener: ({ completion, state }: Call.Call) => Effect.sync(() => heard.push(completion ?? state))
      })
      const [patient, refused, hasty]: [Array<string>, Array<string>, Array<string>] = [[], [], []]
      yield* works.hold.fork(job)
      const leaving = yield* Effect.forkChild(works.hold.fork(job, hearing(hasty)))
      yield* Effect.andThen(
        hasStats(({ pending }) => pending === 1),
        Fiber.interrupt(leaving)
      )
      yield* hasStats(({ pending }) => pending === 0)
      const waiting = yield* Effect.forkChild(works.hold({ job: "b" }, hearing(patient)))
      yield* hasStats(({ pending }) => pending === 1)
      expect(yield* reasonOf(works.hold.send(job, hearing(refused)))).toBe("CapacityExceeded")
      yield* Effect.andThen(
        release("a"),
        eventually(() => patient.includes("Executing"))
      )
      yield* Fiber.interrupt(waiting)
      expect((yield* Agent.stats(local)).executing).toBe(0)
      expect(patient).toEqual(["Starting", "Pending", "Accepted", "Executing", "Cancelled"])
      expect([refused, hasty]).toEqual([
        ["Starting", "CapacityExceeded"],
        ["Starting", "CallerInterrupted"]
      ])
    })
  )

  it.effect("goes through a server whose agent is itself a client", () =>
    Effect.gen(function* () {
      const { api, connect, release } = yield* open()
      const front = yield* listen(Layer.provide(AgentApi.layer(api), Layer.succeed(Works, yield* connect())))
      const works = yield* connect(front)
      const [scan, held] = [yield* works.scan.fork({ ...job, file: Body.file("text") }), yield* works.hold.fork(job)]
      expect([yield* Call.cancel(held), held.completion]).toEqual([true, "Cancelled"])
      expect(yield* Effect.andThen(release("a"), Call.join(scan))).toBe("text")
    })
  )

  it.effect("resumes a stream that is cut, and leaves none open", () =>
    Effect.gen(function* () {
      const { connect, release, url } = yield* open({ api: { keepAlive: "1000 days" } })
      const { control, cut, streams, ...proxy } = yield* proxyTo(url)
      const works = yield* connect(proxy.url)
      yield* (yield* connect()).hold.fork(job)
      const call = yield* works.hold.fork({ job: "b" })
      yield* eventually(() => control.heard.includes("id: 2"))
      yield* Effect.andThen(release("a"), Call.awaitState(call, "Executing"))
      cut()
      yield* release("b")
      yield* tickUntilFinished(call)
      expect([yield* Call.join(call), control.lastIds]).toEqual(["did b", [undefined, "3"]])
      yield* eventually(() => streams.size === 0)
    })
  )

  it.effect.each([
    ["drops connections", (response: ServerResponse) => response.destroy(), "Unreachable"],
    ["never answers", () => {}, "Unreachable"],
    [
      "falls silent",
      (response: ServerResponse) => response.writeHead(200, { "content-type": "text/event-stream" }).flushHeaders(),
      "Unreachable"
    ],
    [
      "is behind a gateway that has lost it",
      (response: ServerResponse) => response.writeHead(502).end(),
      "Unreachable"
    ],
    ["has forgotten the call", (response: ServerResponse) => response.writeHead(404).end(), "Unreachable"],
    ["refuses the credentials", (response: ServerResponse) => response.writeHead(401).end(), "Unauthorized"],
    ["sends a page", (response: ServerResponse) => response.end("<html>"), "InvalidResponse"]
  ] as const)("ends if the server %s", ([, answer, reason]) =>
    Effect.gen(function* () {
      const { connect, url } = yield* open({
        api: { keepAlive: reason === "Unreachable" ? "15 seconds" : "1000 days" }
      })
      const proxy = yield* proxyTo(url)
      proxy.control.answer = answer
      const call = yield* (yield* connect(proxy.url)).hold.fork(job)
      yield* eventually(() => proxy.control.lastIds.length > 0)
      yield* tickUntilFinished(call)
      expect([call.completion, yield* reasonOf(Call.join(call))]).toEqual(["Failed", reason])
      yield* eventually(() => proxy.streams.size === 0)
    })
  )

  it.effect("lets an interrupted caller go if its cancelling is never answered", () =>
    Effect.gen(function* () {
      const { connect, url } = yield* open({ api: { keepAlive: "1000 days" } })
      const proxy = yield* proxyTo(url)
      let heard: Call.Call | undefined
      const listener = (call: Call.Call) => Effect.sync(() => (heard = call))
      const waiting = yield* Effect.forkChild((yield* connect(proxy.url)).hold(job, { listener }))
      yield* eventually(() => proxy.streams.size === 1)
      yield* Effect.all([Fiber.interrupt(waiting), tickUntilFinished(heard!)], { concurrency: 2 })
      expect(heard!.completion).toBe("CallerInterrupted")
      yield* eventually(() => proxy.streams.size === 0)
    })
  )

  it.effect("is Unreachable once the server has stopped, and its call goes on", () =>
    Effect.gen(function* () {
      const { connect, local, stop } = yield* open()
      const call = yield* (yield* connect()).hold.fork(job)
      yield* stop
      expect(yield* reasonOf(Call.cancel(call))).toBe("Unreachable")
      yield* tickUntilFinished(call)
      expect([yield* reasonOf(Call.join(call)), (yield* Agent.stats(local)).executing]).toEqual(["Unreachable", 1])
    })
  )

  it.effect("is Closed with the client's layer, which leaves the call to the server", () =>
    Effect.gen(function* () {
      const { connect, local, url } = yield* open()
      const { streams, ...proxy } = yield* proxyTo(url)
      const [works, close] = yield* closable(connect(proxy.url))
      const call = yield* works.hold.fork(job)
      yield* eventually(() => streams.size === 1)
      yield* close
      expect([yield* reasonOf(Call.join(call)), yield* reasonOf(works.hold.fork(job))]).toEqual(["Closed", "Closed"])
      yield* eventually(() => streams.size === 0)
      expect(yield* Agent.stats(local)).toMatchObject({ executing: 1, queued: 0 })
    })
  )
})

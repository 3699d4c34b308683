import { describe, expect, it } from "@effect/vitest"
import { Effect, Fiber, Layer, Logger, Redacted, Schema } from "effect"
import { Agent, Method } from "effect-agents"
import { AgentApi, Route } from "effect-agents/http"
import { HttpRouter } from "effect/http"
import { TestClock } from "effect/testing"
import { vi } from "vitest"
import { info, listen, post, request } from "../fixtures/harness.ts"
import { apiOf, eventually, finished, later, makeHandlers, open, Works } from "../fixtures/works.ts"

vi.setConfig({ testTimeout: 60_000 })

const job = { job: "a" }
const statusOf = (url: string, init?: RequestInit) => Effect.map(request(url, init), ({ status }) => status)
const cancel = (url: string) => request(url, { method: "DELETE" })

/** Moves the clock on until the fiber ends, since nothing shows when a request has begun to wait. */
const tickUntil = <A>(fiber: Fiber.Fiber<A>) =>
  Effect.andThen(
    eventually(Effect.map(TestClock.adjust("1 second"), () => fiber.pollUnsafe() !== undefined)),
    Fiber.join(fiber)
  )

describe("Prefer: respond-async", () => {
  it.effect("gives 202 and a call that outlives its request", () =>
    Effect.gen(function* () {
      const { call, release, url } = yield* open()
      const { headers, json, status } = yield* call("hold", job, later)
      const start = "1970-01-01T00:00:00.000Z"
      const times = { created: start, accepted: start, started: start }
      expect([status, json]).toEqual([202, { id: json.id, agent: "Works", method: "hold", state: "Executing", times }])
      expect(json.id).toMatch(/^[\da-f]{32}$/)
      expect(Object.fromEntries(headers)).toMatchObject({
        location: `/calls/${json.id}`,
        "preference-applied": "respond-async",
        vary: "Prefer",
        "cache-control": "no-store"
      })
      yield* TestClock.adjust("2 seconds")
      yield* release("a")
      expect(yield* finished(`${url}/calls/${json.id}`)).toEqual({
        ...json,
        state: "Finished",
        times: { ...times, finished: "1970-01-01T00:00:02.000Z" },
        completion: "Handled",
        status: 200,
        result: "did a"
      })
    })
  )

  it.effect.each([
    ["RESPOND-Async", 202, "respond-async"],
    ['return=minimal; x="a,b", respond-async; y=1', 202, "respond-async"],
    ["respond-async, wait=soon", 202, "respond-async"],
    ['respond-async, Wait = "5", wait=9', 200, "wait=5"],
    ["wait=999,respond-async", 200, "wait=30"],
    ['x="respond-async", y="a, respond-async, b"', 200, null],
    ["wait=5", 200, null],
    ["no-reply, Respond-Async", 202, "respond-async, no-reply"]
  ] as const)("reads %s", ([prefer, status, applied]) =>
    Effect.gen(function* () {
      const { headers, ...answer } = yield* (yield* open()).call("count", { of: 1 }, { prefer })
      expect([answer.status, headers.get("preference-applied"), headers.get("vary")]).toEqual([
        status,
        applied,
        "Prefer"
      ])
      expect(headers.has("location")).toBe(applied === "respond-async")
    })
  )

  it.effect("with wait, is 202 once the time is up, and so ends a long poll", () =>
    Effect.gen(function* () {
      const { call, url } = yield* open({ api: { calls: { maxWait: "3 seconds" } } })
      const made = yield* tickUntil(yield* Effect.forkChild(call("hold", job, { prefer: "respond-async, wait=2" })))
      expect([made.status, made.headers.get("preference-applied")]).toEqual([202, "respond-async, wait=2"])
      const poll = request(`${url}/calls/${made.json.id}`, { headers: { prefer: "wait=99999999999" } })
      const polled = yield* tickUntil(yield* Effect.forkChild(poll))
      expect([polled.json.state, polled.headers.get("preference-applied")]).toEqual(["Executing", "wait=3"])
    })
  )

  it.effect("changes nothing for other routes", () =>
    Effect.gen(function* () {
      const { headers, status } = yield* (yield* open()).call("plain", undefined, { ...later, "idempotency-key": "," })
      expect([status, headers.get("vary")]).toEqual([204, null])
      expect(yield* statusOf(`${(yield* open({ api: { calls: false } })).url}/calls/1`)).toBe(404)
    })
  )

  it.effect("refuses as usual, and cancels a Pending call whose client has left", () =>
    Effect.gen(function* () {
      const { begin, call, hasStats } = yield* open({ agent: { capacity: { accepted: 1, pending: 1 } } })
      expect((yield* call("hold", { job: 1 }, later)).status).toBe(400)
      yield* begin("hold", job)
      const waiting = yield* Effect.forkChild(call("hold", { job: "b" }, later))
      yield* hasStats(({ pending }) => pending === 1)
      const refused = yield* call("hold", { job: "c" }, later)
      expect([refused.status, refused.headers.get("retry-after")]).toEqual([429, "1"])
      yield* Fiber.interrupt(waiting)
      yield* hasStats(({ pending }) => pending === 0)
    })
  )

  it.effect("keeps uploads for the call", () =>
    Effect.gen(function* () {
      const { release, url } = yield* open()
      const body = new FormData()
      body.set("job", "a")
      body.set("file", new File(["the content"], "a.txt"))
      const { json } = yield* request(`${url}/Works/scan`, { method: "POST", body, headers: later })
      yield* request(`${url}/calls/${json.id}`)
      yield* release("a")
      expect((yield* finished(`${url}/calls/${json.id}`)).result).toBe("the content")
    })
  )

  it.effect("has a Location that is right under a router's prefix and behind a proxy", () =>
    Effect.gen(function* () {
      const locate = Effect.fnUntraced(function* (calls: AgentApi.CallSettings, headers = {}) {
        const mounted = Layer.effect(
          HttpRouter.HttpRouter,
          HttpRouter.HttpRouter.useSync((router) => router.prefixed("/api"))
        )
        const routes = AgentApi.layer(apiOf({ prefix: "/v1", calls }))
        const url = yield* listen(Layer.provide(routes, [mounted, Works.toLayer(makeHandlers().handlers)]))
        const made = yield* post(`${url}/api/v1/Works/hold?x=/y`, job, { ...later, ...headers })
        const location = made.headers.get("location")!
        expect(yield* statusOf(new URL(location, `${url}/api/v1/Works/hold`).href)).toBe(200)
        return location.replace(made.json.id, "ID")
      })
      expect(yield* locate({})).toBe("/api/v1/calls/ID")
      expect(yield* locate({ path: "/jobs" })).toBe("/api/jobs/ID")
      expect(yield* locate({}, { "x-forwarded-prefix": "//elsewhere" })).toBe("../../v1/calls/ID")
      expect(yield* locate({ relativeLocation: true })).toBe("../../v1/calls/ID")
    })
  )
})

describe("a call", () => {
  it.effect("has its error, no write-only field, and nothing of a defect, which is logged once", () => {
    const logs: Array<unknown> = []
    return Effect.gen(function* () {
      const { begin } = yield* open()
      expect(yield* finished(yield* begin("jam", job))).toMatchObject({
        status: 409,
        error: { _tag: "Jammed", job: "a" }
      })
      expect((yield* finished(yield* begin("account"))).result).toEqual({ name: "ann" })
      const crashed = yield* begin("crash")
      yield* finished(crashed)
      expect((yield* finished(crashed)).problem).toEqual({
        type: "about:blank",
        title: "Internal Server Error",
        status: 500
      })
      expect(logs).toEqual([["Works.crash met a defect"]])
    }).pipe(Effect.provide(Logger.layer([Logger.make(({ message }) => logs.push(message))])))
  })

  it.effect("is cancelled, left to run, or abandoned", () =>
    Effect.gen(function* () {
      const { begin, local, started } = yield* open()
      const [running, queued] = [yield* begin("hold", job), yield* begin("hold", { job: "b" })]
      expect((yield* cancel(`${queued}?abandon=perhaps`)).json.errors).toMatchObject([{ pointer: "/abandon" }])
      expect((yield* cancel(queued)).json).toMatchObject({ cancelled: true, completion: "Cancelled", status: 409 })
      expect((yield* cancel(queued)).json).toMatchObject({ cancelled: false, completion: "Cancelled" })
      expect((yield* cancel(`${running}?interrupt=false`)).json).toMatchObject({ cancelled: false, state: "Executing" })
      expect((yield* cancel(`${running}?interrupt=false&abandon=true`)).json).toMatchObject({ cancelled: true })
      expect([(yield* Agent.stats(local)).abandoned, started]).toEqual([1, ["a"]])
    })
  )

  it.effect("has an event for each state, resumes after any, and then tells a reader to stop", () =>
    Effect.gen(function* () {
      const { begin, release } = yield* open()
      yield* begin("hold", job)
      const url = `${yield* begin("hold", { job: "b" })}/events`
      const after = (id: string) => request(url, { headers: { "last-event-id": id } })
      const eventsIn = (text: string) =>
        Array.from(text.matchAll(/^id: (\d)\ndata: (.*)\n\n/gm), ([, id, data]) => `${id} ${JSON.parse(data!).state}`)
      const live = yield* Effect.promise(() => fetch(url))
      let text = ""
      const read = live
        .body!.pipeThrough(new TextDecoderStream())
        .pipeTo(new WritableStream({ write: (chunk) => void (text += chunk) }))
      yield* eventually(Effect.map(TestClock.adjust("15 seconds"), () => text.split(": keep-alive").length > 2))
      expect(eventsIn(text)).toEqual(["0 Starting", "2 Accepted"])
      expect([(yield* after("4")).status, (yield* after("x")).status]).toEqual([400, 400])
      yield* Effect.all([release("a"), release("b"), Effect.promise(() => read)])
      expect(eventsIn(text)).toEqual(["0 Starting", "2 Accepted", "3 Executing", "4 Finished"])
      expect(eventsIn((yield* after("2")).text)).toEqual(["3 Executing", "4 Finished"])
      expect((yield* after("4")).status).toBe(204)
    })
  )

  it.effect("is visible only to its principal, under its route's security", () =>
    Effect.gen(function* () {
      class Open extends Agent.Service<Open>()("Open", {
        any: Method.make().pipe(Route.configure({ security: [{ key: [] }] }))
      }) {}
      const api = apiOf({ security: [{ key: ["work"] }], agents: [Works, Open] } as never)
      const agents = [Works.toLayer(makeHandlers().handlers), Open.toLayer({ any: () => Effect.void })] as const
      const url = yield* listen(Layer.provide(AgentApi.layer(api), [...agents]))
      const { id } = (yield* post(`${url}/Works/hold`, job, { ...later, "x-key": "ann" })).json
      const seenBy = (who: string | undefined, id: string) =>
        Effect.forEach(
          [
            ["GET", ""],
            ["GET", "/events"],
            ["DELETE", ""]
          ] as const,
          ([method, path]) =>
            Effect.map(
              request(`${url}/calls/${id}${path}`, { method, headers: who ? { "x-key": who } : {} }),
              ({ headers, status, text }) => ({
                status,
                text,
                headers: [...headers.keys()]
              })
            )
        )
      for (const [who, status] of [
        ["bob", 404],
        ["ann:idle", 404],
        ["nobody", 401],
        [undefined, 401]
      ] as const) {
        const seen = yield* seenBy(who, id)
        expect(seen.map(({ status }) => status)).toEqual([status, status, status])
        expect(seen).toEqual(yield* seenBy(who, "0".repeat(32)))
      }
      expect((yield* request(`${url}/calls/${id}`, { headers: { "x-key": "ann:renewed" } })).json.state).toBe(
        "Executing"
      )
    })
  )
})

describe("retention and limits", () => {
  it.effect("keeps finished calls for a time and up to a number, and unfinished ones for good", () =>
    Effect.gen(function* () {
      const calls = { retention: { time: "1 minute", count: 2 } } as const
      const { begin } = yield* open({ api: { calls }, agent: { concurrency: 2 } })
      const urls = [yield* begin("hold", job)]
      for (const of of [1, 2, 3]) {
        urls.push(yield* Effect.tap(begin("count", { of }), (url) => finished(url)))
        yield* TestClock.adjust("10 seconds")
      }
      const statuses = Effect.forEach(urls, (url) => statusOf(url))
      expect(yield* statuses).toEqual([200, 404, 200, 200])
      yield* TestClock.adjust(39_999)
      expect(yield* statuses).toEqual([200, 404, 200, 200])
      yield* TestClock.adjust(1)
      expect(yield* statuses).toEqual([200, 404, 404, 200])
      yield* TestClock.adjust("30 days")
      expect(yield* statuses).toEqual([200, 404, 404, 404])
    })
  )

  it.effect("counts each unfinished call once, and a full server still lets them be watched and cancelled", () =>
    Effect.gen(function* () {
      const { begin, call, hasStats } = yield* open({ limits: { inFlight: 2 } })
      yield* Effect.forkChild(call("hold", job, { "idempotency-key": "k" }))
      yield* hasStats(({ executing }) => executing === 1)
      const queued = yield* begin("hold", { job: "b" })
      expect([(yield* call("hold", job, later)).status, (yield* call("plain")).status]).toEqual([503, 503])
      const watch = Effect.promise(() => fetch(`${queued}/events`))
      const streams = yield* Effect.all([watch, watch, watch])
      expect(streams.map(({ status }) => status)).toEqual([200, 200, 503])
      expect((yield* cancel(queued)).json.cancelled).toBe(true)
      expect((yield* call("hold", job, later)).status).toBe(202)
    })
  )
})

describe("Idempotency-Key", () => {
  const keyed = (key: string, headers = {}) => ({ "idempotency-key": key, ...headers })

  it.effect("runs racing repeats once, quoted or bare, waiting or not", () =>
    Effect.gen(function* () {
      const { call } = yield* open()
      const requests = Array.from({ length: 20 }, (_, index) =>
        call("count", { of: index % 3 ? { a: 1, b: 2 } : { b: 2, a: 1 } }, index % 2 ? keyed("k") : keyed('"k"', later))
      )
      const answers = yield* Effect.all(requests, { concurrency: "unbounded" })
      const distinct = (status: number) => [
        ...new Set(answers.filter((each) => each.status === status).map(({ json }) => json.id ?? json))
      ]
      expect([distinct(200), distinct(202).length]).toEqual([[1], 1])
      expect((yield* call("count", { of: 0 })).json).toBe(2)
    })
  )

  it.effect("gives a repeat the answer that a plain request gets", () =>
    Effect.gen(function* () {
      const { call } = yield* open()
      const seen = ({ headers, status, text }: Effect.Success<ReturnType<typeof call>>) => [
        status,
        text,
        [...headers].filter(([name]) => name !== "date")
      ]
      for (const [method, payload] of [
        ["jam", job],
        ["account"],
        ["print"],
        ["stamp"],
        ["login", { password: "a" }]
      ] as const) {
        yield* call(method, payload, keyed("k", later))
        expect(seen(yield* call(method, payload, keyed("k")))).toEqual(seen(yield* call(method, payload)))
      }
    })
  )

  it.effect("is 422 with another payload, secret or file", () =>
    Effect.gen(function* () {
      const { call, release, url } = yield* open()
      const upload = (text: string) => {
        const body = new FormData()
        body.set("job", "a")
        body.set("file", new File(["x".repeat(100_000) + text], "a.txt"))
        return request(`${url}/Works/scan`, { method: "POST", body, headers: keyed("k") })
      }
      yield* release("a")
      const answers = yield* Effect.all([
        ...[1, "1", [1], 1].map((of) => call("count", { of }, keyed("k"))),
        ...["a", "b", "a"].map((password) => call("login", { password }, keyed("k"))),
        ...["a", "b", "a"].map(upload)
      ])
      expect(answers.map(({ status }) => status)).toEqual([200, 422, 422, 200, 204, 422, 204, 200, 422, 200])
    })
  )

  it.effect("belongs to a principal and to the key of an agent, and goes with its call", () =>
    Effect.gen(function* () {
      class Keyed extends Agent.keyed(Works, Schema.String) {}
      const { handlers } = makeHandlers()
      const api = apiOf({ security: [{ key: [] }], agents: [Keyed] } as never)
      const url = yield* listen(
        Layer.provide(
          AgentApi.layer(api),
          Keyed.toLayer(() => handlers)
        ) as never
      )
      const count = (who: string, at: string) =>
        Effect.map(post(`${url}/Works/${at}/count`, { of: 1 }, keyed("k", { "x-key": who })), ({ json }) => json)
      expect(yield* Effect.all([count("ann", "x"), count("bob", "x"), count("ann", "y"), count("ann", "x")])).toEqual([
        1, 2, 3, 1
      ])
      yield* TestClock.adjust("1 hour")
      expect(yield* count("ann", "x")).toBe(4)
    })
  )

  it.effect("keeps the call of a client that has left", () =>
    Effect.gen(function* () {
      const { call, hasStats, release, started } = yield* open()
      const first = yield* Effect.forkChild(call("hold", job, keyed("k")))
      yield* hasStats(({ executing }) => executing === 1)
      yield* Fiber.interrupt(first)
      expect((yield* call("hold", job, keyed("k", later))).json.state).toBe("Executing")
      expect((yield* call("hold", job, keyed("k", { prefer: "respond-async, no-reply" }))).text).toBe("")
      yield* release("a")
      expect([(yield* call("hold", job, keyed("k"))).json, started]).toEqual(["did a", ["a"]])
    })
  )

  it.effect("is not used up by a refusal, and is itself refused if malformed", () =>
    Effect.gen(function* () {
      const { begin, call, release } = yield* open({ agent: { capacity: { accepted: 1, pending: 0 } } })
      const busy = yield* begin("hold", job)
      expect([
        (yield* call("count", {}, keyed("k"))).status,
        (yield* call("count", { of: 1 }, keyed("k"))).status
      ]).toEqual([400, 429])
      yield* Effect.andThen(release("a"), finished(busy))
      expect((yield* call("count", { of: 2 }, keyed("k"))).json).toBe(1)
      for (const key of ["", '""', "a, b", '"a', "é", "k".repeat(256)]) {
        const { errors } = (yield* call("count", {}, keyed(key))).json
        expect(errors).toMatchObject([{ in: "header", pointer: "/Idempotency-Key" }, { pointer: "/of" }])
      }
      for (const key of ['"a, \\"b"', "k".repeat(255)])
        expect((yield* call("count", { of: 1 }, keyed(key))).status).toBe(200)
    })
  )
})

describe("the definition", () => {
  const withRoute = (method: Method.Method, calls?: boolean | AgentApi.CallSettings) =>
    AgentApi.make({ info, calls, agents: [Agent.Service<never>()("A", { m: method, other: Method.make() })] })
  const secret = Redacted.make("s".repeat(24))

  it("can opt in one route alone", () => {
    const { paths } = AgentApi.document(
      withRoute(Method.make().pipe(Route.configure({ calls: true })), { byDefault: false })
    )
    expect(Object.keys(paths)).toEqual(["/A/m", "/A/other", "/calls/{id}", "/calls/{id}/events"])
    expect(["m", "other"].map((name) => "422" in paths[`/A/${name}`]!.post!.responses!)).toEqual([true, false])
  })

  it.each([
    [{ retention: { count: 0 } }, "calls.retention.count must be"],
    [{ retention: { days: 1 } }, 'no option "days"'],
    [{ path: "/{x}" }, "calls.path must be"],
    ["yes", "calls must be true or false"],
    [{ callbacks: { origins: ["https://a.example/hook"], secret } }, "an origin such as"],
    [{ callbacks: { origins: ["https://*.example"], secret } }, "an origin such as"],
    [{ callbacks: { origins: [], secret: "plain" } }, "must be a Redacted string"],
    [{ callbacks: { origins: [], secret: Redacted.make("short") } }, "24 bytes or more"]
  ])("refuses the settings %j", (calls, message) => {
    expect(() => withRoute(Method.make(), calls as never)).toThrow(message)
  })

  it("refuses a route that cannot have resources, or is in their way", () => {
    expect(() => withRoute(Method.make({ stream: true }).pipe(Route.configure({ calls: true })))).toThrow("a stream")
    expect(() =>
      withRoute(Method.make({ payload: { id: Schema.String } }).pipe(Route.get("/calls/{id}")), true)
    ).toThrow("are both GET /calls/{id}")
    const params = { key: { in: "header", name: "idempotency-key" } } as const
    expect(() =>
      withRoute(Method.make({ payload: { key: Schema.String } }).pipe(Route.configure({ params })), true)
    ).toThrow("needs calls: false")
  })
})

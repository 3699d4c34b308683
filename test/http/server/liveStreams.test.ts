/** Event streams as they are deployed: behind proxies, in a browser, and on a server that stops. */
import * as NodeHttpServer from "@effect/platform-node/NodeHttpServer"
import { describe, expect, it } from "@effect/vitest"
import { Context, Deferred, Effect, Exit, Fiber, Layer, Queue, Schema, Scope, Stream } from "effect"
import { Agent, AgentError, Call, Method } from "effect-agents"
import { AgentCluster } from "effect-agents/cluster"
import { AgentApi, Route } from "effect-agents/http"
import { HttpRouter, HttpServer } from "effect/http"
import { TestClock } from "effect/testing"
import { createServer, request as nodeRequest } from "node:http"
import { createGzip } from "node:zlib"
import { overSockets } from "../../placement/sockets.ts"
import { launch, openPage, serveNode, withoutChromium } from "../fixtures/browser.ts"
import { connect, info, listen, post, request, serve } from "../fixtures/harness.ts"
import { serveNginx, withoutNginx } from "../fixtures/nginx.ts"

class NoSuchTopic extends Schema.TaggedError<NoSuchTopic>()("NoSuchTopic", {}, { httpApiStatus: 404 }) {}

const Ending = Schema.Literals(["end", "failure", "defect"])

class News extends Agent.Service<News>()("News", {
  watch: Method.make({
    payload: { topic: Schema.String },
    success: Schema.String,
    error: NoSuchTopic,
    stream: true
  }).pipe(Route.get("/news/{topic}")),
  /** It keeps its task. */
  tail: Method.make({ success: Schema.String, stream: true }).pipe(Route.get("/tail")),
  once: Method.make({ payload: { ending: Ending }, success: Schema.Int, error: NoSuchTopic, stream: true }).pipe(
    Route.get("/once/{ending}")
  ),
  wait: Method.make({ success: Schema.String })
}) {}

class Papers extends Agent.keyed(News, Schema.String) {}

const [sse, ndjson] = ["text/event-stream", "application/x-ndjson"]

const makeNewsroom = Effect.gen(function* () {
  const items = yield* Queue.unbounded<string>()
  const [waiting, answer] = [yield* Deferred.make<void>(), yield* Deferred.make<string>()]
  const runs = { end: 0, failure: 0, defect: 0 }
  const endings = { end: Stream.empty, failure: Stream.fail(new NoSuchTopic()), defect: Stream.die("torn") }
  const handlers = News.handlers({
    watch: ({ topic }) =>
      topic === "pets"
        ? Stream.unwrap(Effect.as(Call.release, Stream.fromQueue(items)))
        : Stream.fail(new NoSuchTopic()),
    tail: () => Stream.takeWhile(Stream.fromQueue(items), (item) => item !== "last"),
    once: ({ ending }) => Stream.concat(Stream.make(++runs[ending]), endings[ending]),
    wait: () =>
      Effect.andThen(Effect.andThen(Call.release, Deferred.succeed(waiting, undefined)), Deferred.await(answer))
  })
  return { answer, handlers, publish: (item: string) => Queue.offer(items, item), runs, waiting }
})

/** A server with default options. `stop` closes it as a signal would, and leaves the agent open. */
const start = Effect.gen(function* () {
  const newsroom = yield* makeNewsroom
  const news = yield* News.make(newsroom.handlers)
  const [scope, server] = [yield* Scope.fork(yield* Effect.scope), createServer()]
  const routes = AgentApi.layer(AgentApi.make({ info, agents: [News], calls: true }))
  const context = yield* HttpRouter.serve(routes, { disableLogger: true, disableListenLog: true }).pipe(
    Layer.provide(Layer.succeed(News, news)),
    Layer.provideMerge(NodeHttpServer.layer(() => server, { host: "127.0.0.1", port: 0 })),
    Layer.buildWithScope(scope)
  )
  yield* Effect.addFinalizer(() => Effect.sync(() => server.closeAllConnections()))
  const url = HttpServer.formatAddress(Context.get(context, HttpServer.HttpServer).address)
  return {
    ...newsroom,
    news,
    url,
    isStopped: () => !server.listening,
    stop: Effect.forkChild(Scope.close(scope, Exit.void), { startImmediately: true })
  }
})

/** Succeeds once the headers have come. */
const open = Effect.fnUntraced(function* (url: string, accept = sse) {
  const signal = yield* Effect.abortSignal
  const response = yield* Effect.promise(() => fetch(url, { headers: { accept }, signal }))
  const reader = response.body!.pipeThrough(new TextDecoderStream()).getReader()
  let text = ""
  /** All that has come, once it has `part` or has ended. It dies if the connection is cut. */
  const until = (part?: string) =>
    Effect.promise(async () => {
      while (part === undefined || !text.includes(part)) {
        const { done, value } = await reader.read()
        if (done) break
        text += value
      }
      return text
    })
  return { response, until }
})

const lastFrameOf = (text: string) =>
  text
    .trimEnd()
    .split(/\n\n|\n(?= *\{)/)
    .at(-1)!

/** As Express's `compression` does: it gathers what it compresses, and spares what has `no-transform`. */
const compressing = (target: () => string) =>
  serveNode((incoming, outgoing) => {
    const onward = nodeRequest(
      target() + incoming.url,
      { method: incoming.method, headers: incoming.headers },
      (answer) => {
        const isSpared = /no-transform/.test(answer.headers["cache-control"] ?? "")
        const { "content-length": _, ...headers } = answer.headers
        outgoing.writeHead(answer.statusCode!, { ...headers, ...(!isSpared && { "content-encoding": "gzip" }) })
        ;(isSpared ? answer : answer.pipe(createGzip())).pipe(outgoing)
      }
    )
    incoming.pipe(onward.on("error", () => outgoing.destroy()))
  })

// Under TestClock no keep-alive is due, so whatever arrives was sent at once.
describe("a released stream", () => {
  it.effect.each([sse, ndjson])("opens before its first element, in %s, and holds nobody up", (accept) =>
    Effect.gen(function* () {
      const { news, publish, url } = yield* start
      const { response, until } = yield* open(`${url}/news/pets`, accept)
      expect([response.status, response.headers.get("content-type")]).toEqual([200, accept])
      expect(yield* Agent.stats(news)).toMatchObject({ executing: 0, released: 1 })
      expect((yield* request(`${url}/once/end`)).status).toBe(200)
      yield* publish("cat")
      const text = yield* until("cat")
      if (accept === sse) expect(text).toBe(': keep-alive\n\ndata: "cat"\n\n')
      else expect(JSON.parse(text)).toEqual({ event: "message", data: "cat" })
    })
  )

  it.effect("has a true status if it fails before its release", () =>
    Effect.gen(function* () {
      expect(yield* request(`${(yield* start).url}/news/ufos`)).toMatchObject({
        status: 404,
        json: { _tag: "NoSuchTopic" }
      })
    })
  )

  it.live("leaves room for other requests, and has a limit of its own", () =>
    Effect.gen(function* () {
      const { answer, handlers } = yield* makeNewsroom
      const { url } = yield* serve(News, yield* News.make(handlers), { limits: { inFlight: 2 } })
      const statusOfNext = Effect.map(open(`${url}/news/pets`), ({ response }) => response.status)
      yield* Deferred.succeed(answer, "in")
      const first = yield* Scope.fork(yield* Effect.scope)
      expect([yield* Scope.provide(statusOfNext, first), yield* statusOfNext, yield* statusOfNext]).toEqual([
        200, 200, 503
      ])
      expect(yield* post(`${url}/News/wait`)).toMatchObject({ status: 200, json: "in" })
      yield* Scope.close(first, Exit.void)
      yield* Effect.repeat(Effect.delay(statusOfNext, 2), { until: (status) => status === 200 })
      expect([yield* statusOfNext, (yield* post(`${url}/News/wait`)).status]).toEqual([503, 200])
    })
  )

  const byKey = (papers: Papers["Service"]) =>
    Effect.gen(function* () {
      const api = AgentApi.make({ info, agents: [Papers], prefix: "/{key}", keepAlive: "1 hour" })
      const url = yield* listen(Layer.provide(AgentApi.layer(api), Layer.succeed(Papers, papers)))
      return yield* open(`${url}/daily/news/pets`)
    })

  it.live.each(["by key", "on another runner"])("opens at once %s", (placement) =>
    Effect.gen(function* () {
      const { handlers, publish } = yield* makeNewsroom
      const elsewhere = Effect.gen(function* () {
        const { caller, runner } = yield* overSockets
        yield* Effect.provide(Layer.build(AgentCluster.layer(Papers, () => handlers)), runner)
        return Context.get(yield* Effect.provide(Layer.build(AgentCluster.layerClient(Papers)), caller), Papers)
      })
      const { until } = yield* byKey(yield* placement === "by key" ? Papers.make(() => handlers) : elsewhere)
      yield* publish("cat")
      expect(yield* until("cat")).toBe(': keep-alive\n\ndata: "cat"\n\n')
    })
  )
})

describe("a quiet stream", () => {
  it.effect.each([sse, ndjson])("has bytes every five seconds in %s, which the client passes over", (accept) =>
    Effect.gen(function* () {
      const { publish, url } = yield* start
      const { until } = yield* open(`${url}/news/pets`, accept)
      const pulse = accept === sse ? ": keep-alive\n\n" : " "
      for (const count of [2, 3]) {
        yield* TestClock.adjust("5 seconds")
        expect(yield* until(pulse.repeat(count))).toBe(pulse.repeat(count))
      }
      yield* publish("cat")
      const recorded = yield* until("cat")
      const end = accept === sse ? "event: end\ndata: null\n\n" : '{"event":"end","data":null}\n'
      const replay = yield* serveNode((_, response) =>
        response.writeHead(200, { "content-type": accept }).end(recorded + end)
      )
      expect(yield* Stream.runCollect((yield* connect(News, replay)).watch({ topic: "pets" }))).toEqual(["cat"])
    })
  )
})

describe("events arrive one by one", () => {
  const proxies = {
    nginx: (target: string) => serveNginx(`proxy_pass ${target};`),
    "nginx with gzip": (target: string) => serveNginx(`proxy_pass ${target}; gzip on; gzip_types *;`),
    "a compressing proxy": (target: string) => compressing(() => target)
  }

  for (const [name, proxyTo] of Object.entries(proxies)) {
    it.live(`behind ${name}, and so do a call's`, ({ skip }) =>
      Effect.gen(function* () {
        if (name.startsWith("nginx")) skip(...withoutNginx)
        for (const accept of [sse, ndjson]) {
          const { publish, url: target } = yield* start
          const url = yield* proxyTo(target)
          const { until } = yield* open(`${url}/news/pets`, accept)
          for (const item of ["cat", "dog"]) expect(yield* Effect.andThen(publish(item), until(item))).toContain(item)
          const { json } = yield* post(`${url}/News/wait`, undefined, { prefer: "respond-async" })
          expect(yield* (yield* open(`${url}/calls/${json.id}/events`)).until("Executing")).toContain("Executing")
        }
      })
    )
  }
})

describe("a server that stops", () => {
  const isClosed = /problem.*"status":503.*"reason":\{"_tag":"Closed"\}/s

  it.effect("ends its released streams at once with Closed, and has stopped when they have", () =>
    Effect.gen(function* () {
      const { news, stop, url } = yield* start
      const streams = [yield* open(`${url}/news/pets`), yield* open(`${url}/news/pets`, ndjson)]
      const client = yield* Effect.forkChild(
        Effect.flip(Stream.runDrain((yield* connect(News, url)).watch({ topic: "pets" })))
      )
      const poll = Effect.andThen(TestClock.withLive(Effect.sleep(1)), Agent.stats(news))
      yield* Effect.repeat(poll, { until: ({ released }) => released === 3 })
      const stopping = yield* stop
      for (const { until } of streams) expect(lastFrameOf(yield* until())).toMatch(isClosed)
      expect(yield* Fiber.join(client)).toMatchObject({ agent: "News", method: "watch", reason: { _tag: "Closed" } })
      // A connection that was left idle would hold it for four seconds or more.
      yield* TestClock.withLive(Effect.timeout(Fiber.join(stopping), "3 seconds"))
      expect(yield* Agent.stats(news)).toMatchObject({ released: 0 })
    })
  )

  it.effect("still answers an ordinary request, long after that", () =>
    Effect.gen(function* () {
      const { answer, stop, url, waiting } = yield* start
      const { until } = yield* open(`${url}/news/pets`)
      const ordinary = yield* Effect.forkChild(post(`${url}/News/wait`))
      yield* Effect.andThen(Deferred.await(waiting), stop)
      expect(lastFrameOf(yield* until())).toMatch(isClosed)
      yield* Effect.andThen(TestClock.adjust("10 seconds"), Deferred.succeed(answer, "late"))
      expect(yield* Fiber.join(ordinary)).toMatchObject({ status: 200, json: "late" })
    })
  )

  it.effect.each([
    ["999 millis", /^event: end$/m],
    ["1 second", isClosed]
  ] as const)("gives a stream that is not released a second: after %s", ([time, lastFrame]) =>
    Effect.gen(function* () {
      const { publish, stop, url } = yield* start
      yield* publish("first")
      const { until } = yield* open(`${url}/tail`)
      yield* Effect.andThen(stop, TestClock.adjust(time))
      if (lastFrame !== isClosed) yield* publish("last")
      expect(lastFrameOf(yield* until())).toMatch(lastFrame)
    })
  )

  it.effect("ends the events of a call in the same way, and the call goes on", () =>
    Effect.gen(function* () {
      const { news, stop, url } = yield* start
      const { json } = yield* post(`${url}/News/wait`, undefined, { prefer: "respond-async" })
      const { until } = yield* open(`${url}/calls/${json.id}/events`)
      yield* Effect.all([until("Executing"), stop, TestClock.adjust("1 second")])
      expect(lastFrameOf(yield* until())).toMatch(isClosed)
      expect(yield* Agent.stats(news)).toMatchObject({ released: 1 })
    })
  )
})

describe("an EventSource", () => {
  it.effect("is the only reader whose last frame has an id, and gets 204 for it", () =>
    Effect.gen(function* () {
      const { runs, url } = yield* start
      const get = (headers: Record<string, string>) => request(`${url}/once/end`, { headers })
      expect((yield* get({ accept: "*/*" })).text).toBe("data: 1\n\nevent: end\ndata: null\n\n")
      expect((yield* get({ accept: sse })).text).toBe("data: 2\n\nid: end\nevent: end\ndata: null\n\n")
      expect([(yield* get({ accept: sse, "last-event-id": "end" })).status, runs.end]).toEqual([204, 2])
    })
  )

  it.live("is left to reconnect when the way to its agent is lost", () =>
    Effect.gen(function* () {
      const backend = yield* serveNode((_, response) =>
        response.writeHead(200, { "content-type": sse }).end('data: "cat"\n\n')
      )
      const { url } = yield* serve(News, yield* connect(News, backend))
      expect(lastFrameOf(yield* (yield* open(`${url}/news/pets`)).until())).toMatch(/^event: problem\n.*Unreachable.*$/)
    })
  )

  it.live.each([
    ["news/pets", /^event: problem\n.*Closed.*$/],
    ["tail", /^id: end\nevent: problem\n/]
  ] as const)("reconnects after a Closed that is passed on only if the stream is released: %s", ([path, lastFrame]) =>
    Effect.gen(function* () {
      const closed = new AgentError.AgentError({ agent: "Wire", method: "watch", reason: new AgentError.Closed() })
      const relayed = Stream.concat(Stream.make("cat"), Stream.fail(closed))
      const watch = () => Stream.unwrap(Effect.as(Call.release, relayed))
      const news = yield* News.make({ ...(yield* makeNewsroom).handlers, watch, tail: () => relayed })
      const { url } = yield* serve(News, news)
      expect(lastFrameOf(yield* (yield* open(`${url}/${path}`)).until())).toMatch(lastFrame)
    })
  )

  it.live(
    "in Chromium runs a handler once however it ends, and follows a subscription to the next server",
    ({ skip }) =>
      Effect.gen(function* () {
        skip(...withoutChromium)
        const [first, second] = [yield* start, yield* start]
        const origin = yield* compressing(() => (first.isStopped() ? second.url : first.url))
        const browser = yield* Effect.acquireRelease(Effect.promise(launch), (browser) =>
          Effect.promise(() => browser.close())
        )
        const { page } = yield* openPage(browser)
        yield* Effect.promise(() => page.goto(`${origin}/openapi.json`))
        const follow = (path: string) =>
          new Promise<Array<string>>((resolve) => {
            const [source, seen] = [new EventSource(path), Array<string>()]
            for (const name of ["message", "end", "failure", "problem"])
              source.addEventListener(name, () => seen.push(name))
            source.addEventListener("message", ({ data }) => data === '"dog"' && resolve(seen))
            source.onerror = () => source.readyState === EventSource.CLOSED && resolve(seen)
          })
        const paths = [...Ending.literals.map((ending) => `/once/${ending}`), "/news/pets"]
        const seen = Promise.all(paths.map((path) => page.evaluate(follow, path)))
        const poll = Effect.delay(Agent.stats(first.news), 5)
        yield* Effect.repeat(poll, { until: ({ released, totals }) => released === 1 && totals.Handled === 3 })
        yield* Effect.andThen(second.publish("dog"), first.stop)
        expect(yield* Effect.promise(() => seen)).toEqual([
          ["message", "end"],
          ["message", "failure"],
          ["message", "problem"],
          ["problem", "message"]
        ])
        expect(second.runs).toEqual({ end: 0, failure: 0, defect: 0 })
      })
  )
})

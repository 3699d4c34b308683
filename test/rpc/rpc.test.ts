import { describe, expect, it } from "@effect/vitest"
import { Cause, Context, Duration, Effect, Layer, Logger, Option, Schema, SchemaGetter, Stream, Tracer } from "effect"
import { Agent, AgentError, Call, Method } from "effect-agents"
import { Field, Route } from "effect-agents/http"
import { AgentRpc } from "effect-agents/rpc"
import { FetchHttpClient } from "effect/http"
import { Rpc, RpcClient, RpcGroup, RpcMiddleware, RpcSerialization, RpcServer } from "effect/rpc"
import { listen, post } from "../http/fixtures/harness.ts"
import { Auctions, TooLow } from "./auction.ts"
import { dial, overWebSocket, serveRpc } from "./support.ts"

const User = Call.Value("test/rpc/User", Schema.String)

class Member extends Schema.Class<Member>("Member")({
  name: Schema.String,
  role: Field.readOnly(Schema.String),
  password: Field.writeOnly(Schema.String)
}) {}

class Taken extends Schema.TaggedError<Taken>()("Taken", { by: Member }) {}

class Club extends Agent.Service<Club>()("Club", {
  whoAmI: Method.make({ success: Schema.String }),
  square: Method.make({ payload: Schema.Int, success: Schema.Int }),
  terms: Method.make({ success: Schema.Int, runTimeout: "1 minute" }),
  crash: Method.make(),
  misreply: Method.make({ success: Schema.Literal("fine") }),
  misstream: Method.make({ success: Schema.Literal("fine"), stream: true }),
  unbuilt: Method.make(),
  join: Method.make({ payload: Member, success: Schema.String }),
  members: Method.make({ success: Schema.Option(Schema.Array(Member)), error: Taken, stream: true }),
  reset: Method.make().pipe(Route.local)
}) {}

const ada = new Member({ name: "ada", role: "chair", password: "secret" })

const ClubLive = Club.toLayer({
  whoAmI: () =>
    Effect.map(
      Effect.serviceOption(User),
      Option.getOrElse(() => "nobody")
    ),
  square: (n) => Effect.succeed(n * n),
  terms: () =>
    Effect.map(Effect.flatMap(Call.current, Call.remaining), (left) => Math.ceil(Duration.toSeconds(left) / 10) * 10),
  crash: () => Effect.die(new Error("secret")),
  misreply: () => Effect.succeed("secret" as "fine"),
  misstream: () => Stream.make("fine", "secret" as "fine"),
  unbuilt: () =>
    new AgentError.AgentError({ agent: "Db", method: "", reason: new AgentError.TaskUnavailable({ cause: "secret" }) }),
  join: (member) => Effect.succeed(JSON.stringify(member)),
  members: () => Stream.concat(Stream.make(Option.some([ada])), Stream.fail(new Taken({ by: ada }))),
  reset: () => Effect.die("A local method was called")
})

const ClubRpcs = AgentRpc.group(Club)
const Handlers = Layer.provide(AgentRpc.layer(Club), ClubLive)

const reasonOf = <A, E, R>(effect: Effect.Effect<A, E, R>) =>
  Effect.map(Effect.flip(effect), (error) => (error as AgentError.AgentError).reason)

const clientAt = (url: string) => Effect.map(dial(url, AgentRpc.layerClient(Club)), Context.get(Club))

/** A peer with none of this library: it posts RPC's own messages, and gets the text of the answer. */
const stranger = Effect.gen(function* () {
  const routes = RpcServer.layerHttp({ group: ClubRpcs, path: "/rpc", protocol: "http" })
  const url = yield* listen(Layer.provide(routes, [Handlers, RpcSerialization.layerJson]))
  return (tag: string, payload: unknown = null, more: object = {}) =>
    Effect.map(post(`${url}/rpc`, { _tag: "Request", id: 1, tag, payload, headers: [], ...more }), ({ text }) => text)
})

describe("the group", () => {
  it("has an RPC for each method that is not local, with the method's schemas", () => {
    const names = Object.keys(Club.methods).filter((name) => name !== "reset")
    expect([...ClubRpcs.requests.keys()]).toEqual(names.map((name) => `Club.${name}`))
    expect(ClubRpcs.requests.get("Club.join")!.payloadSchema).toBe(Member)
    expect(ClubRpcs.requests.get("Club.join")!.successSchema).toBe(Schema.String)
  })

  it.live("merges with others, and is called by Effect's own client, by key too", () =>
    Effect.gen(function* () {
      const own = RpcGroup.make(Rpc.make("ping", { success: Schema.String }))
      const group = own.merge(ClubRpcs, AgentRpc.group(Auctions))
      const AuctionsLive = Auctions.toLayer((lot) => ({
        bid: ({ price }) => (price < 5 ? Effect.fail(new TooLow({ price: 5 })) : Effect.succeed(price + lot.length)),
        watch: () => Stream.make(lot.length)
      }))
      const handlers = Layer.mergeAll(
        own.toLayer({ ping: () => Effect.succeed("pong") }),
        Handlers,
        Layer.provide(AgentRpc.layer(Auctions), AuctionsLive)
      )
      const protocol = yield* Layer.build(overWebSocket(yield* serveRpc(group, handlers)))
      const rpc = yield* Effect.provide(RpcClient.make(group), protocol)
      expect([yield* rpc.ping(), yield* rpc["Club.square"](3)]).toEqual(["pong", 9])
      expect(yield* rpc["Auction.bid"]({ key: "vase", payload: { price: 10 } })).toBe(14)
      const refusal = yield* Effect.flip(rpc["Auction.bid"]({ key: "vase", payload: { price: 1 } }))
      expect(refusal).toStrictEqual(new TooLow({ price: 5 }))
      expect(yield* Stream.runCollect(rpc["Auction.watch"]({ key: "urn" }))).toEqual([3])
    })
  )

  it("refuses what is no agent, and a misspelt option", () => {
    expect(() => AgentRpc.group(Member as never)).toThrow("AgentRpc.group: the agent must be made by Agent.Service")
    expect(() => AgentRpc.layer(Club, { limits: { priorty: 1 } as never })).toThrow('there is no option "priorty"')
    expect(() => AgentRpc.layerClient(Club, { middleware: [1 as never] })).toThrow("middleware must be an array")
  })
})

describe("a peer", () => {
  it.live("cannot call a local method", () =>
    Effect.gen(function* () {
      expect(yield* (yield* stranger)("Club.reset")).toContain("Unknown request tag")
      const club = yield* clientAt(yield* serveRpc(ClubRpcs, Handlers))
      expect(yield* reasonOf(club.reset())).toMatchObject({ _tag: "Unsupported", operation: "a local method" })
    })
  )

  it.live("gets no call value from its request, nor from whoever built the handlers", () =>
    Effect.gen(function* () {
      const forged = { values: [["test/rpc/User", "ada"]], headers: [[User.key, "ada"]] }
      expect(yield* (yield* stranger)("Club.whoAmI", null, forged)).toContain('"nobody"')
      const club = yield* clientAt(yield* serveRpc(ClubRpcs, Layer.provide(Handlers, Layer.succeed(User, "root"))))
      expect(yield* club.whoAmI()).toBe("nobody")
    })
  )

  it.live.each(["crash", "misreply", "unbuilt"])("learns nothing from %s, which the server logs", (name) => {
    const logged: Array<string> = []
    const logger = Logger.make(({ cause, message }) => void logged.push(`${message} ${Cause.pretty(cause)}`))
    return Effect.gen(function* () {
      const answer = yield* (yield* stranger)(`Club.${name}`)
      expect(answer).toContain(name === "unbuilt" ? "TaskUnavailable" : '"status":500')
      expect(answer).not.toMatch(/secret|fine|Die|Defect/)
      expect(logged.join()).toContain(name === "misreply" ? "the reply cannot be encoded" : "secret")
    }).pipe(Effect.provide(Logger.layer([logger])))
  })

  it.live("gets the elements before one that cannot be encoded, though they are of one chunk", () =>
    Effect.gen(function* () {
      const club = yield* clientAt(yield* serveRpc(ClubRpcs, Handlers))
      const seen = yield* Stream.runCollect(Stream.catch(club.misstream(), ({ reason }) => Stream.make(reason)))
      expect(seen).toMatchObject(["fine", { _tag: "Rejected", status: 500 }])
    })
  )

  it.live("neither sets a read-only field nor reads a write-only one", () =>
    Effect.gen(function* () {
      const call = yield* stranger
      const joined = yield* call("Club.join", { name: "bo", role: "chair", password: "open" })
      expect(JSON.parse(JSON.parse(joined)[0].exit.value)).toEqual({ name: "bo", password: "open" })
      const listed = yield* call("Club.members")
      expect(listed.match(/\{"name":"ada"[^}]*\}/g)).toEqual(Array(2).fill('{"name":"ada","role":"chair"}'))
    })
  )

  it.live("can shorten a limit but not lengthen it, and is told of a wrong one", () =>
    Effect.gen(function* () {
      const call = yield* stranger
      const within = (limit: string) => call("Club.terms", null, { headers: [["agent-run-timeout", limit]] })
      expect(yield* within("PT1H")).toContain('"value":60}')
      expect(yield* within("PT20S")).toContain('"value":20}')
      expect(yield* within("soon")).toMatch(/InvalidPayload.*Agent-Run-Timeout/)
    })
  )

  it.live("cannot raise its priority by default", () =>
    Effect.gen(function* () {
      const order: Array<number> = []
      class Line extends Agent.Service<Line>()("Line", { note: Method.make({ payload: Schema.Int }) }) {}
      const home = yield* Line.make({ note: (n) => Effect.sync(() => void order.push(n)) })
      const url = yield* serveRpc(AgentRpc.group(Line), Layer.provide(AgentRpc.layer(Line), Layer.succeed(Line, home)))
      const line = Context.get(yield* dial(url, AgentRpc.layerClient(Line)), Line)
      yield* Agent.pause(home)
      for (const priority of [-1, 0, 9]) yield* line.note.send(priority, { priority })
      yield* Effect.andThen(Agent.resume(home), Agent.awaitIdle(home))
      expect(order).toEqual([0, 9, -1])
    })
  )
})

describe("middleware", () => {
  class Banned extends Schema.TaggedError<Banned>()("Banned", { message: Schema.String }) {}

  class Auth extends RpcMiddleware.Service<Auth, { provides: typeof User.Identifier }>()("Auth", {
    error: Schema.Union([AgentError.AgentError, Banned])
  }) {}

  const guarded = Effect.gen(function* () {
    const ended: Array<string> = []
    const AuthLive = Layer.succeed(Auth, (next, { headers: { user }, rpc }) => {
      if (user === "eve") return Effect.fail(new Banned({ message: "not you" }))
      if (user !== undefined) {
        return Effect.tap(Effect.provideService(next, User, user), () => Effect.sync(() => ended.push(rpc._tag)))
      }
      const reason = new AgentError.Unauthorized({ detail: "sign in" })
      return Effect.fail(new AgentError.AgentError({ agent: "Club", method: "", reason }))
    })
    return { ended, url: yield* serveRpc(ClubRpcs.middleware(Auth), Layer.merge(Handlers, AuthLive)) }
  })

  it.live("gives a handler its call values, and guards asks, sends and streams under the method's tag", () =>
    Effect.gen(function* () {
      const { ended, url } = yield* guarded
      const club = yield* clientAt(url)
      for (const use of [club.whoAmI(), club.whoAmI.send(), Stream.runDrain(club.members())]) {
        expect(yield* reasonOf(use)).toMatchObject({ _tag: "Unauthorized", detail: "sign in" })
      }
      expect(yield* RpcClient.withHeaders(club.whoAmI(), { user: "ada" })).toBe("ada")
      yield* RpcClient.withHeaders(club.square.send(2), { user: "ada" })
      expect(ended).toEqual(["Club.whoAmI", "Club.square"])
    })
  )

  it.live("runs on a client that names it, where its own errors are Rejected", () =>
    Effect.gen(function* () {
      const { url } = yield* guarded
      const as = (user: string) => {
        const sign = RpcMiddleware.layerClient(Auth, ({ next, request }) =>
          next({ ...request, headers: { ...request.headers, user } })
        )
        const client = Layer.provide(AgentRpc.layerClient(Club, { middleware: [Auth] }), sign)
        return Effect.map(dial(url, client), Context.get(Club))
      }
      expect(yield* (yield* as("bo")).whoAmI()).toBe("bo")
      expect(yield* reasonOf((yield* as("eve")).whoAmI())).toMatchObject({ _tag: "Rejected", detail: "not you" })
    })
  )
})

describe("the client", () => {
  it.live("works over HTTP, and in Effect's binary serialization", () =>
    Effect.gen(function* () {
      const routes = RpcServer.layerHttp({ group: ClubRpcs, path: "/rpc", protocol: "http" })
      const url = `${yield* listen(Layer.provide(routes, [Handlers, RpcSerialization.layerNdjson]))}/rpc`
      const binary = RpcSerialization.layerSchemaBinary()
      const protocols = [
        Layer.provide(RpcClient.layerProtocolHttp({ url }), [FetchHttpClient.layer, RpcSerialization.layerNdjson]),
        overWebSocket(yield* serveRpc(ClubRpcs, Handlers, binary), binary)
      ]
      for (const protocol of protocols) {
        const club = Context.get(yield* Layer.build(Layer.provide(AgentRpc.layerClient(Club), protocol)), Club)
        expect([yield* club.square(4), yield* club.square.send(4)]).toEqual([16, undefined])
        const seen = yield* Stream.runCollect(Stream.catchTag(club.members(), "Taken", ({ by }) => Stream.make(by)))
        const shown = new Member({ name: "ada", role: "chair" })
        expect(seen).toStrictEqual([Option.some([shown]), shown])
      }
    })
  )

  it.live("has an AgentError, not a defect, where the server's definition is another", () =>
    Effect.gen(function* () {
      class Newer extends Agent.Service<Newer>()("Club", {
        whoAmI: Method.make({ success: Schema.Int }),
        square: Method.make({ payload: Schema.String }),
        leave: Method.make()
      }) {}
      const club = Context.get(yield* dial(yield* serveRpc(ClubRpcs, Handlers), AgentRpc.layerClient(Newer)), Newer)
      expect(yield* reasonOf(club.whoAmI())).toMatchObject({ _tag: "InvalidResponse" })
      expect(yield* reasonOf(club.square("2"))).toMatchObject({ _tag: "Rejected", status: 400 })
      expect((yield* reasonOf(club.leave())).message).toContain("Unknown request tag: Club.leave")
    })
  )

  it.live.each([Schema.Struct({ message: Schema.String }), Schema.Unknown, Schema.Defect()])(
    "tells an AgentError from a declared error whose schema would take one (%#)",
    (error) =>
      Effect.gen(function* () {
        class Loose extends Agent.Service<Loose>()("Loose", { run: Method.make({ payload: Schema.Boolean, error }) }) {}
        const LooseLive = Loose.toLayer({ run: (dies) => (dies ? Effect.die("torn") : Effect.fail({ message: "no" })) })
        const url = yield* serveRpc(AgentRpc.group(Loose), Layer.provide(AgentRpc.layer(Loose), LooseLive))
        const loose = Context.get(yield* dial(url, AgentRpc.layerClient(Loose)), Loose)
        expect(yield* loose.run.send(false)).toBeUndefined()
        expect(yield* Effect.flip(loose.run(false))).toMatchObject({ message: "no" })
        expect(yield* reasonOf(loose.run(true))).toBeInstanceOf(AgentError.Rejected)
      })
  )

  it.live("refuses a key that does not fit, and is Unreachable with no server", () =>
    Effect.gen(function* () {
      const url = yield* Effect.scoped(serveRpc(ClubRpcs, Handlers))
      const auctions = Context.get(yield* dial(url, AgentRpc.layerClient(Auctions)), Auctions)
      expect(yield* reasonOf(auctions.get(7 as never).bid({ price: 1 }))).toMatchObject({ _tag: "InvalidPayload" })
      expect(yield* reasonOf(auctions.get("vase").bid({ price: 1 }))).toMatchObject({ _tag: "Unreachable" })
    })
  )

  it.live("leaves no failed span for a send", () => {
    const spans: Array<Tracer.Span> = []
    const tracer = Tracer.make({ span: (options) => spans[spans.push(new Tracer.NativeSpan(options)) - 1]! })
    return Effect.gen(function* () {
      yield* (yield* clientAt(yield* serveRpc(ClubRpcs, Handlers))).square.send(2)
      const ends = spans.flatMap(({ status }) => (status._tag === "Ended" ? status.exit._tag : []))
      expect(new Set(ends)).toEqual(new Set(["Success"]))
    }).pipe(Effect.withTracer(tracer))
  })

  it.live("gives a schema the services of its layer, at each end", () =>
    Effect.gen(function* () {
      class Shift extends Context.Service<Shift, number>()("Shift") {}
      const by = (sign: number) =>
        SchemaGetter.transformEffect((n: number) => Shift.useSync((shift) => n + sign * shift))
      const Shifted = Schema.Int.pipe(Schema.decodeTo(Schema.Int, { decode: by(-1), encode: by(1) }))
      class Echo extends Agent.Service<Echo>()("Echo", {
        once: Method.make({ payload: Shifted, success: Shifted }),
        many: Method.make({ payload: Shifted, success: Shifted, stream: true })
      }) {}
      const shift = Layer.succeed(Shift, 100)
      const EchoLive = Echo.toLayer({ once: (n) => Effect.succeed(n * 2), many: (n) => Stream.make(n * 3) })
      const url = yield* serveRpc(AgentRpc.group(Echo), Layer.provide(AgentRpc.layer(Echo), [EchoLive, shift]))
      const echo = Context.get(yield* dial(url, Layer.provide(AgentRpc.layerClient(Echo), shift)), Echo)
      expect([yield* echo.once(2), yield* Stream.runCollect(echo.many(2))]).toEqual([4, [6]])
    })
  )
})

import { describe, expect, it } from "@effect/vitest"
import { Context, Effect, Exit, Layer, Schema, Scope, Stream } from "effect"
import { Agent, Call, Method } from "effect-agents"
import { AgentApi, Reply, Route, Security } from "effect-agents/http"
import { FetchHttpClient } from "effect/http"
import { info, listen, post, request } from "../fixtures/harness.ts"
import { publish } from "../fixtures/truth.ts"

const Fault = Schema.Struct({
  code: Schema.Int,
  message: Schema.String,
  at: Schema.String,
  more: Schema.optionalKey(Schema.Json)
}).annotate({ identifier: "Fault" })

const fromProblem: Reply.ProblemMapping<typeof Fault.Type>["fromProblem"] = (problem, { path, verb }) => {
  const { agent, detail, method, reason, status, title } = problem
  const more = reason && { more: { agent: agent!, method: method!, reason } }
  return { code: status, message: detail ?? title, at: `${verb} ${path}`, ...more }
}

const problems = Reply.problemsAs(Fault, {
  fromProblem,
  toProblem: ({ code, message, more }) => ({ status: code, detail: message, ...(more as object) })
})

class Odd extends Schema.TaggedError<Odd>()("Odd", {}, { httpApiStatus: 400 }) {}

class Desk extends Agent.Service<Desk>()("Desk", {
  halve: Method.make({ payload: { n: Schema.Int }, success: Schema.Int, error: Odd }),
  crash: Method.make(),
  count: Method.make({ success: Schema.Int, stream: true }),
  locked: Method.make().pipe(Route.configure({ security: [{ token: [] }] }))
}) {}

const handlers = Desk.handlers({
  halve: ({ n }) => (n % 2 === 0 ? Effect.succeed(n / 2) : Effect.fail(new Odd())),
  crash: () => Effect.die("secret"),
  count: () => Stream.concat(Stream.make(1), Stream.die("secret")),
  locked: () => Effect.void
})

const securitySchemes = { token: Security.bearer({ verify: () => Effect.fail(new Security.Invalid()) }) }

const open = Effect.fnUntraced(function* (shape = problems) {
  return yield* publish(Desk, yield* Desk.make(handlers), {
    problems: shape,
    securitySchemes,
    calls: true,
    brief: true
  })
})

describe("an API's own shape of errors", () => {
  it.effect("is what the server sends and the document shows, with the status and headers of the problem", () =>
    Effect.gen(function* () {
      const { call, document, url } = yield* open()
      expect(JSON.stringify(document)).not.toMatch(/AgentProblem|problem\+json|`errors`/)
      const invalid = yield* call("halve", {})
      expect([invalid.type, invalid.json]).toEqual([
        "application/json",
        { code: 400, message: "body/n: Missing key", at: "POST /Desk/halve" }
      ])
      const root = new URL(url).origin
      const answers = yield* Effect.all([
        call("locked"),
        call("halve", { n: 2 }, { accept: "image/png" }),
        call("crash"),
        call("crash", undefined, { "idempotency-key": "k" }),
        request(`${url}/halve?x=1`),
        request(`${url}/none`),
        request(`${root}/calls/none`),
        request(`${root}/openapi.json?group=none`)
      ])
      expect(answers.map(({ json, status }) => `${status} ${json.code} ${json.at}`)).toEqual([
        "401 401 POST /Desk/locked",
        "406 406 POST /Desk/halve",
        "500 500 POST /Desk/crash",
        "500 500 POST /Desk/crash",
        "405 405 GET /Desk/halve",
        "404 404 GET /Desk/none",
        "404 404 GET /calls/none",
        "404 404 GET /openapi.json"
      ])
      expect(answers[0].headers.get("www-authenticate")).toMatch(/^Bearer/)
      expect(answers[4].headers.get("allow")).toBe("POST")
    })
  )

  it.effect("is in a stream's last event, and in a call", () =>
    Effect.gen(function* () {
      const { call, url } = yield* open()
      const fault = (name: string) => ({ code: 500, message: "Internal Server Error", at: `POST /Desk/${name}` })
      expect((yield* call("count")).text).toContain(`event: problem\ndata: ${JSON.stringify(fault("count"))}`)
      const { json } = yield* call("crash", undefined, { prefer: "respond-async" })
      const finished = yield* request(new URL(`/calls/${json.id}`, url).href, { headers: { prefer: "wait=30" } })
      expect(finished.json.problem).toEqual(fault("crash"))
    })
  )

  it.effect("is read by the client, beside a declared error of the same status and type", () =>
    Effect.gen(function* () {
      const scope = yield* Scope.make()
      const local = yield* Scope.provide(Desk.make(handlers), scope)
      const api = AgentApi.make({ info, agents: [Desk], problems, securitySchemes, calls: true })
      const baseUrl = yield* listen(Layer.provide(AgentApi.layer(api), Layer.succeed(Desk, local)))
      const client = Layer.provide(AgentApi.layerClient(api, Desk, { baseUrl }), FetchHttpClient.layer)
      const remote = Context.get(yield* Layer.build(client), Desk)
      const defect = { reason: { _tag: "Rejected", status: 500, detail: "Internal Server Error" } }
      expect(yield* Effect.flip(remote.halve({ n: 1 }))).toEqual(new Odd())
      expect(yield* Effect.flip(remote.locked())).toMatchObject({ reason: { _tag: "Unauthorized" } })
      expect(yield* Effect.flip(remote.crash())).toMatchObject(defect)
      expect(yield* Effect.flip(Stream.runDrain(remote.count()))).toMatchObject(defect)
      expect(yield* Effect.flip(Effect.flatMap(remote.crash.fork(), Call.join))).toMatchObject(defect)
      yield* Scope.close(scope, Exit.void)
      expect(yield* Effect.flip(remote.halve({ n: 2 }))).toMatchObject({ reason: { _tag: "Closed" } })
    })
  )

  it.effect("gives the client its status and its text when it has no toProblem", () =>
    Effect.gen(function* () {
      const contentType = "application/vnd.fault+json"
      const { call, remote } = yield* open(Reply.problemsAs(Fault, { fromProblem, contentType }))
      const { text, type } = yield* call("crash")
      expect(type).toBe(contentType)
      expect(yield* Effect.flip(remote.crash())).toMatchObject({ reason: { status: 500, detail: text } })
    })
  )

  it.effect("gives way to the problem if the mapping fails", () =>
    Effect.gen(function* () {
      const { remote, url } = yield* open(Reply.problemsAs(Schema.Int, { fromProblem: () => 0.5 }))
      expect(yield* post(`${url}/locked`)).toMatchObject({ status: 401, type: "application/problem+json" })
      expect(yield* Effect.flip(remote.locked())).toMatchObject({ reason: { _tag: "Unauthorized" } })
    })
  )

  it.effect("stays with its own API on a shared router", () =>
    Effect.gen(function* () {
      const at = (prefix: string, shape?: Reply.ProblemShape) =>
        AgentApi.layer(AgentApi.make({ info, prefix, agents: [Desk], securitySchemes, problems: shape }), {
          docs: false
        })
      const url = yield* listen(Layer.provide(Layer.merge(at("/a"), at("/b", problems)), Desk.toLayer(handlers)))
      for (const path of ["/Desk/halve", "/Desk/none", "/none"]) {
        const types = [(yield* post(`${url}/a${path}`)).type, (yield* post(`${url}/b${path}`)).type]
        expect(types, path).toEqual(["application/problem+json", "application/json"])
      }
    })
  )

  it("is refused when it is declared wrongly", () => {
    expect(() => Reply.problemsAs(Fault, {} as never)).toThrow("fromProblem must be a function")
    expect(() => Reply.problemsAs(Fault, { fromProblem, contentType: "text/xml" })).toThrow("a JSON media type")
    expect(() => AgentApi.make({ info, agents: [], problems: Fault as never })).toThrow("made by Reply.problemsAs")
  })
})

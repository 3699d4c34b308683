import { describe, expect, it, vi } from "@effect/vitest"
import { Effect, Redacted, Schema } from "effect"
import { Agent, Method } from "effect-agents"
import { AgentApi, Route } from "effect-agents/http"
import { info, request } from "../fixtures/harness.ts"
import { documentOf, makeAjv } from "../fixtures/official.ts"
import { resolve } from "../fixtures/truth.ts"
import { apiOf, finished, key, later, open } from "../fixtures/works.ts"

const callbacks = { origins: ["https://hooks.example.com"], secret: Redacted.make("s".repeat(24)) }
const options = { calls: { callbacks }, security: [{ key: [] }], servers: [{ url: "/" }] }
const ann = { "x-key": "ann" }

type Json = ReturnType<typeof documentOf>

const validatorIn = ({ components }: Json, schema: object) => makeAjv().compile({ ...schema, components })

const expectDocumented = (document: Json, responses: Json, answer: Effect.Success<ReturnType<typeof request>>) => {
  const { content, headers = {} } = resolve(document, responses[answer.status])
  const required = Object.keys(headers).filter((name) => headers[name].required)
  expect(required.filter((name) => !answer.headers.has(name))).toEqual([])
  if (answer.type === null) return
  const validate = validatorIn(document, content[answer.type].schema)
  const events = Array.from(answer.text.matchAll(/^data: (.*)/gm), ([, data]) => JSON.parse(data!))
  for (const body of events.length > 0 ? events : [answer.json]) expect(validate(body) || validate.errors).toBe(true)
}

describe.each(["3.1", "3.0"] as const)("calls in the %s document", { timeout: 120_000 }, (version) => {
  it.effect("are what the server sends", () =>
    Effect.gen(function* () {
      const { api, call, url } = yield* open({ api: options, agent: { concurrency: 2 } })
      const document = documentOf(api, { version })
      const check = Effect.fnUntraced(function* (
        path: string,
        verb: string,
        sent: ReturnType<typeof request>,
        status: number
      ) {
        const answer = yield* sent
        expect(answer.status).toBe(status)
        expectDocumented(document, document.paths[path][verb].responses, answer)
        return answer.json
      })
      const job = { job: "a" }
      for (const [method, payload] of [
        ["hold", job],
        ["jam", job],
        ["crash"],
        ["account"],
        ["print"],
        ["stamp"],
        ["login", { password: "" }]
      ] as const) {
        const made = call(method, payload, { ...ann, ...later, "idempotency-key": "k" })
        const at = `${url}/calls/${(yield* check(`/Works/${method}`, "post", made, 202)).id}`
        yield* check("/calls/{id}", "get", request(at, { headers: ann }), 200)
        if (method !== "hold") yield* finished(at, ann)
        yield* check("/calls/{id}", "delete", request(at, { method: "DELETE", headers: ann }), 200)
        yield* check("/calls/{id}/events", "get", request(`${at}/events`, { headers: ann }), 200)
      }
      yield* check("/Works/jam", "post", call("jam", { job: "b" }, { ...ann, "idempotency-key": "k" }), 422)
      yield* check("/Works/jam", "post", call("jam", job, { ...ann, prefer: "respond-async, no-reply" }), 202)
      yield* check("/calls/{id}", "get", request(`${url}/calls/1`, { headers: ann }), 404)
      yield* check("/calls/{id}", "get", request(`${url}/calls/1`), 401)
    })
  )

  it("have typed results, links and a callback", () => {
    const document = documentOf(apiOf(options), { version })
    const { callbacks, parameters, responses } = document.paths["/Works/hold"].post
    const resolved = (object: object) => Object.values(object).map((each) => resolve(document, each))
    expect(
      resolved(parameters)
        .map(({ name }) => name)
        .slice(3)
    ).toEqual(["Prefer", "Idempotency-Key", "Agent-Callback"])
    expect(resolved(responses[202].links)).toEqual(
      ["get", "events", "cancel"].map((name) => ({
        operationId: `AgentCalls.${name}`,
        parameters: { id: "$response.body#/id" }
      }))
    )
    const { requestBody } = callbacks.callFinished["{$request.header.Agent-Callback}"].post
    expect(requestBody.content).toEqual(responses[202].content)
    const fits = validatorIn(document, { $ref: "#/components/schemas/AgentCall" })
    const call = { id: "1", agent: "Works", state: "Finished", times: { created: "2020-01-01T00:00:00Z" }, result: 1 }
    expect(["count", "hold"].map((method) => fits({ ...call, method }))).toEqual([true, false])
    for (const name of ["lines", "plain"])
      expect(JSON.stringify(document.paths[`/Works/${name}`])).not.toContain("Idempotency")
    expect(JSON.stringify(documentOf(apiOf({}), { version }))).not.toContain("Agent-Callback")
  })

  it("pass Redocly's recommended rules", async () => {
    vi.stubEnv("REDOCLY_TELEMETRY", "off")
    const redocly = await import("@redocly/openapi-core")
    const found = await redocly.lintFromString({
      source: JSON.stringify(documentOf(apiOf(options), { version })),
      config: await redocly.createConfig({ extends: ["recommended"] })
    })
    const problems = found.map(({ location, ruleId }) => `${ruleId} ${location[0]?.pointer}`)
    // The agent of these tests has no summaries and no licence.
    expect(
      problems.filter((problem) => !/(info-license|tag-description|operation-summary #\/paths\/~1Works)/.test(problem))
    ).toEqual([])
  })
})

it("a group's document has the operations on calls only for its own", () => {
  const reply = (identifier: string) =>
    Method.make({ success: Schema.Struct({ n: Schema.Int }).annotate({ identifier }) })
  class Front extends Agent.Service<Front>()("Front", { ask: reply("Answer") }) {}
  class Back extends Agent.Service<Back>()("Back", {
    audit: reply("Secret").pipe(Route.configure({ security: [{ key: ["admin"] }] }))
  }) {}
  class Side extends Agent.Service<Side>()("Side", { ping: Method.make() }) {}
  const groups = { front: { agents: [Front] }, side: { agents: [Side] } }
  const api = AgentApi.make({
    info,
    agents: [{ calls: true, agents: [Front, Back] }, Side],
    securitySchemes: { key },
    groups
  })
  expect(documentOf(api).paths["/calls/{id}"].get.security).toEqual([{}, { key: ["admin"] }])
  const front = documentOf(api, { group: "front" })
  expect(Object.keys(front.paths)).toEqual(["/Front/ask", "/calls/{id}", "/calls/{id}/events"])
  expect(JSON.stringify(front)).not.toMatch(/Secret|Back|admin/)
  expect(Object.keys(documentOf(api, { group: "side" }).paths)).toEqual(["/Side/ping"])
})

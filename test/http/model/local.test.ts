import { describe, expect, it } from "@effect/vitest"
import { Effect, Schema, Stream } from "effect"
import { Agent, Method } from "effect-agents"
import { AgentApi, Body, Route } from "effect-agents/http"
import { info, post, serve } from "../fixtures/harness.ts"
import { documentOf } from "../fixtures/official.ts"

class Till extends Agent.Service<Till>()("Till", {
  total: Method.make({ success: Schema.Int }),
  add: Method.make({ payload: { amount: Schema.Int } }).pipe(Route.post("/add"), Route.local),
  // A route could not reply with files.
  receipts: Method.make({ success: Body.File, stream: true }).pipe(Route.local)
}) {}

describe("a local method", () => {
  it.live("is called in process, and by no request or client", () =>
    Effect.gen(function* () {
      let total = 0
      const till = yield* Till.make({
        total: () => Effect.sync(() => total),
        add: ({ amount }) => Effect.sync(() => void (total += amount)),
        receipts: () => Stream.empty
      })
      const { remote, url } = yield* serve(Till, till)
      yield* till.add({ amount: 1 })
      for (const path of ["/add", "/Till/add", "/Till/receipts"]) {
        expect((yield* post(url + path, { amount: 10 })).status).toBe(404)
      }
      const payload = { amount: 100 }
      const calls = [
        remote.add(payload),
        remote.add.send(payload),
        remote.add.fork(payload),
        Stream.runDrain(remote.receipts())
      ]
      for (const call of calls) {
        const error = yield* Effect.flip(Effect.asVoid(call))
        expect(error.reason).toMatchObject({ _tag: "Unsupported", operation: "a local method" })
      }
      expect(yield* remote.total()).toBe(1)
    })
  )

  it("is in no document, and cannot be a webhook", () => {
    expect(Object.keys(documentOf(AgentApi.make({ info, agents: [Till] })).paths)).toEqual(["/Till/total"])
    expect(() => AgentApi.make({ info, agents: [], webhooks: { added: Till.methods.add } })).toThrow(
      'Webhook "added": a local method receives no requests'
    )
  })
})

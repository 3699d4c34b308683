import { describe, expect, it } from "@effect/vitest"
import { Effect, Logger, Redacted } from "effect"
import { AgentApi } from "effect-agents/http"
import { TestClock } from "effect/testing"
import { createHmac } from "node:crypto"
import type { ServerResponse } from "node:http"
import { text } from "node:stream/consumers"
import { vi } from "vitest"
import { eventually, finished, open, serveRaw } from "../fixtures/works.ts"

vi.setConfig({ testTimeout: 60_000 })

const keyBytes = Buffer.alloc(32, 7)
const secret = Redacted.make(`whsec_${keyBytes.toString("base64")}`)

const receiver = Effect.fnUntraced(function* (answer: (response: ServerResponse, count: number) => unknown) {
  const got: Array<{ url: string; headers: Record<string, string>; body: string }> = []
  const origin = yield* serveRaw(async (request, response) => {
    const body = await text(request).catch(() => "")
    answer(response, got.push({ url: request.url!, headers: request.headers as never, body }))
  })
  return { origin, got }
})

const ok = (response: ServerResponse) => response.end()

const serving = Effect.fnUntraced(function* (origins: Array<string>, settings?: Partial<AgentApi.CallbackSettings>) {
  const logs: Array<string> = []
  const callbacks = { origins, secret: Effect.succeed(secret), ...settings }
  const logger = Logger.layer([Logger.make(({ message }) => logs.push(String(message)))])
  const works = yield* Effect.provide(open({ api: { calls: { callbacks } } }), logger)
  const callBack = (url: string, headers = {}) => works.call("count", { of: 1 }, { "agent-callback": url, ...headers })
  return { ...works, logs, callBack }
})

const ticking = (isSo: () => boolean) => eventually(Effect.map(TestClock.adjust("1 second"), isSo))

// No attempt can run out of time while a test moves the clock.
const timeout = "1000 days"

describe("a completion callback", () => {
  it.effect("posts the call once, signed", () =>
    Effect.gen(function* () {
      const { got, origin } = yield* receiver(ok)
      const { callBack, url } = yield* serving([`${origin}/`])
      yield* TestClock.adjust("1 hour")
      for (const _ of [1, 2])
        expect((yield* callBack(`${origin}/done?t=a%2Cb#x`, { "idempotency-key": "k" })).json).toBe(1)
      yield* eventually(() => got.length > 0)
      const { body, headers } = got[0]!
      const call = yield* AgentApi.verifyCallback({ secret, headers, body })
      expect(call).toEqual(yield* finished(`${url}/calls/${call.id}`))
      const signature = createHmac("sha256", keyBytes).update(`${call.id}.3600.${body}`).digest("base64")
      const signed = { "webhook-id": call.id, "webhook-timestamp": "3600", "webhook-signature": `v1,${signature}` }
      expect(got).toMatchObject([{ url: "/done?t=a%2Cb", headers: { ...signed, "content-type": "application/json" } }])

      const refusalOf = (changes: Partial<AgentApi.ReceivedCallback>) =>
        Effect.map(Effect.flip(AgentApi.verifyCallback({ secret, headers, body, ...changes })), ({ detail }) => detail)
      for (const changes of [
        { body: `${body} ` },
        { secret: Redacted.make("s".repeat(24)) },
        { headers: { ...headers, "webhook-id": "other" } },
        { headers: { ...headers, "webhook-timestamp": "3601" } }
      ]) {
        expect(yield* refusalOf(changes)).toContain("signature is wrong")
      }
      expect(yield* refusalOf({ headers: {} })).toContain("lacks")
      const rotated = new Headers({ ...signed, "webhook-signature": `v1,b2xk v1,${signature}` })
      expect(yield* AgentApi.verifyCallback({ secret, headers: rotated, body: Buffer.from(body) })).toEqual(call)
      yield* TestClock.adjust("301 seconds")
      expect(yield* refusalOf({})).toContain("too far")
    })
  )

  it.effect("is refused, with no call made, unless its origin is allowed", () =>
    Effect.gen(function* () {
      const [allowed, other] = [yield* receiver(ok), yield* receiver(ok)]
      const [host, otherHost] = [allowed, other].map(({ origin }) => new URL(origin).host)
      const { call, callBack } = yield* serving([allowed.origin])
      for (const url of [
        other.origin,
        `https://${host}`,
        `http://${host}@${otherHost}`,
        `http://user:password@${host}`,
        `http://${host}\\@${otherHost}`,
        `http://${otherHost}#@${host}`,
        `blob:${allowed.origin}/1`,
        `//${host}`,
        `${allowed.origin}/a, ${other.origin}`,
        `${allowed.origin}/${"a".repeat(2048)}`
      ]) {
        expect((yield* callBack(url)).json).toMatchObject({ status: 400, errors: [{ pointer: "/Agent-Callback" }] })
      }
      const byDefault = yield* (yield* open()).call("count", { of: 1 }, { "agent-callback": allowed.origin })
      expect(byDefault.json.detail).toContain("allows no callbacks")
      expect([(yield* call("count", { of: 1 })).json, allowed.got, other.got]).toEqual([1, [], []])
    })
  )

  it.effect("is tried again, after growing pauses, until it is received", () =>
    Effect.gen(function* () {
      const { got, origin } = yield* receiver((response, count) =>
        count === 1 ? response.destroy() : response.writeHead(count === 2 ? 500 : 204).end()
      )
      const { callBack, logs, stop } = yield* serving([origin], { timeout })
      yield* callBack(origin)
      yield* ticking(() => got.length === 3)
      const [, second, third] = got.map(({ headers }) => Number(headers["webhook-timestamp"]))
      expect([second! >= 2, third! - second! >= 4]).toEqual([true, true])
      expect(new Set(got.map(({ body, headers }) => headers["webhook-id"] + body)).size).toBe(1)
      expect(logs).toEqual([])
      yield* stop
    })
  )

  it.effect.each([
    ["600", 600],
    ["Thu, 01 Jan 1970 00:20:00 GMT", 1200],
    ["Thu Jan  1 00:20:00 1970", 1200],
    ["8640000", 3600],
    ["soon", 2]
  ] as const)("waits for a Retry-After of %s", ([header, seconds]) =>
    Effect.gen(function* () {
      const { got, origin } = yield* receiver((response, count) =>
        response.writeHead(count === 1 ? 429 : 204, { "retry-after": header }).end()
      )
      const { callBack } = yield* serving([origin], { timeout })
      yield* callBack(origin)
      yield* eventually(() => got.length === 1)
      yield* eventually(Effect.map(TestClock.adjust(seconds * 100), () => got.length === 2))
      const sentAt = Number(got[1]!.headers["webhook-timestamp"])
      expect([sentAt >= seconds, sentAt < 8_640_000]).toEqual([true, true])
    })
  )

  it.effect.each([
    [307, 3],
    [302, 3],
    [410, 1]
  ] as const)("gives up on %d after %d attempts, and follows no redirect", ([status, attempts]) =>
    Effect.gen(function* () {
      const target = yield* receiver(ok)
      const { got, origin } = yield* receiver((response) =>
        response.writeHead(status, { location: target.origin }).end()
      )
      const { callBack, logs } = yield* serving([origin, target.origin], { attempts: 3, timeout })
      yield* callBack(`${origin}/token`)
      yield* ticking(() => logs.length > 0)
      expect([got.length, target.got]).toEqual([attempts, []])
      expect(logs).toEqual([
        `The callback of a call to Works.count was not delivered to ${origin}: attempt ${attempts} ended in ${status}`
      ])
    })
  )

  it.effect("to a receiver that stalls is bounded, times out, and holds up nothing", () =>
    Effect.gen(function* () {
      let dropped = 0
      const stalled = yield* receiver((response) => response.on("close", () => dropped++))
      const healthy = yield* receiver(ok)
      const { callBack, logs } = yield* serving([stalled.origin, healthy.origin], {
        attempts: 1,
        concurrency: 2,
        backlog: 3
      })
      for (const count of [1, 2, 3, 4]) expect((yield* callBack(stalled.origin)).json).toBe(count)
      yield* callBack(healthy.origin)
      yield* eventually(() => healthy.got.length === 1 && stalled.got.length >= 2)
      expect([stalled.got.length, logs]).toEqual([2, [expect.stringContaining("backlog is 3")]])
      yield* TestClock.adjust("10 seconds")
      yield* eventually(() => dropped === 2 && stalled.got.length === 3)
      expect(logs.filter((line) => line.includes(`${stalled.origin}: attempt 1 ended in a timeout`))).toHaveLength(2)
    })
  )
})

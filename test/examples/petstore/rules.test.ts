/** What the store itself promises. */
import { describe, expect, it } from "@effect/vitest"
import { Effect, Redacted } from "effect"
import { TestClock } from "effect/testing"
import { Sessions, SessionsLive } from "../../../examples/petstore/Sessions.ts"
import { request } from "../../http/fixtures/harness.ts"
import { authorize, logIn, open } from "./store.ts"

const inventory = (url: string, api_key: string) =>
  Effect.map(request(`${url}/store/inventory`, { headers: { api_key } }), ({ status }) => status)

describe("orders", () => {
  it.live("give a pet to one of many buyers, and leave no trace of the others", () =>
    Effect.gen(function* () {
      const { send } = yield* open
      const ids = Array.from({ length: 20 }, (_, index) => index + 1)
      const placed = yield* Effect.forEach(ids, (id) => send("POST", "/store/order", { id, petId: 1 }), {
        concurrency: "unbounded"
      })
      expect(placed.map(({ status }) => status).sort()).toEqual([200, ...Array(19).fill(422)])
      const found = yield* Effect.forEach(ids, (id) => send("GET", `/store/order/${id}`))
      expect(found.map(({ status }) => status)).toEqual(placed.map(({ status }) => (status === 200 ? 200 : 404)))
    })
  )

  it.live("are the only way to reserve a pet", () =>
    Effect.gen(function* () {
      const { send } = yield* open
      expect((yield* send("POST", "/Pets/reserve", { petId: 1 })).status).toBe(404)
    })
  )

  it.live("do not make a sold pet available when they are withdrawn", () =>
    Effect.gen(function* () {
      const { send } = yield* open
      yield* send("POST", "/store/order", { id: 1, petId: 1 })
      yield* send("POST", "/pet/1?status=sold")
      expect((yield* send("DELETE", "/store/order/1")).status).toBe(200)
      expect((yield* send("GET", "/pet/1")).json.status).toBe("sold")
    })
  )
})

it.live("a list of users is added whole or not at all", () =>
  Effect.gen(function* () {
    const { send } = yield* open
    for (const other of [{ username: "demo" }, { username: "ann" }, { username: "login" }, {}]) {
      expect((yield* send("POST", "/user/createWithList", [{ username: "ann" }, other])).status).toBe(422)
    }
    expect((yield* send("GET", "/user/ann")).status).toBe(404)
  })
)

describe("an API key", () => {
  it.live("ends with logging out, a new password or its account", () =>
    Effect.gen(function* () {
      const { key, send, url } = yield* open
      const second = yield* logIn(url)
      yield* request(`${url}/user/logout`, { headers: { cookie: second.headers.get("set-cookie")!.split(";")[0]! } })
      expect([yield* inventory(url, key), yield* inventory(url, second.json)]).toEqual([200, 401])

      yield* send("PUT", "/user/demo", { password: "new" })
      const third = yield* logIn(url, "demo", "new")
      expect([yield* inventory(url, key), yield* inventory(url, third.json)]).toEqual([401, 200])
      expect((yield* logIn(url)).status).toBe(400)

      yield* send("DELETE", "/user/demo")
      expect(yield* inventory(url, third.json)).toBe(401)
    })
  )

  it.effect("lasts for as long, and as many calls, as logging in says", () =>
    Effect.gen(function* () {
      const sessions = yield* Sessions
      const [busy, idle] = [yield* sessions.open({ username: "a" }), yield* sessions.open({ username: "b" })]
      const owners = yield* Effect.replicateEffect(sessions.spend(busy), busy.calls + 1)
      expect(owners).toEqual([...Array(busy.calls).fill("a"), undefined])
      expect(yield* sessions.spend({ key: Redacted.make("") })).toBeUndefined()
      yield* TestClock.setTime(idle.expires.epochMilliseconds - 1)
      expect(yield* sessions.spend(idle)).toBe("b")
      yield* TestClock.adjust(1)
      expect(yield* sessions.spend(idle)).toBeUndefined()
    }).pipe(Effect.provide(SessionsLive))
  )
})

describe("the demo issuer", () => {
  it.live("redirects to its own docs page, and nowhere else", () =>
    Effect.gen(function* () {
      const { url } = yield* open
      const granted = yield* authorize(url, { redirect_uri: `${url}/docs/oauth2-redirect.html`, state: "a&b\r\n" })
      const [path, fragment] = granted.headers.get("location")!.split("#")
      expect([granted.status, path]).toEqual([302, "/docs/oauth2-redirect.html"])
      expect(new URLSearchParams(fragment).get("state")).toBe("a&b\r\n")
      for (const query of [
        { redirect_uri: "https://other.invalid/docs/oauth2-redirect.html" },
        { redirect_uri: `${url}/other` },
        { response_type: "code" },
        { scope: "read:pets admin" }
      ]) {
        const { headers, status } = yield* authorize(url, query)
        expect([status, headers.get("location")]).toEqual([400, null])
      }
    })
  )

  it.live("issues tokens that no other store takes", () =>
    Effect.gen(function* () {
      const [one, other] = [yield* open, yield* open]
      const answer = yield* other.send("GET", "/pet/1", undefined, { authorization: `Bearer ${one.token}` })
      expect([(yield* one.send("GET", "/pet/1")).status, answer.status]).toEqual([200, 401])
    })
  )
})

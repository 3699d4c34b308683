import { describe, expect, it } from "@effect/vitest"
import { Chunk, Duration, Effect, Exit, HashMap, Layer, Option, Redacted, Schema, Scope } from "effect"
import { Agent } from "effect-agents"
import { Headers } from "effect/http"
import { show } from "../../src/inspector/internal/show.ts"
import { Desk, handlers, quiet, Refused, serve } from "./support.ts"

/** All that a viewer can get after calls whose key, payloads, results and errors are marked. */
const everything = Effect.fnUntraced(function* (payloads: boolean | undefined) {
  const { look, next } = yield* serve({ payloads })
  yield* look()
  const Desks = Agent.keyed(Desk, Schema.String)
  const desks = yield* Effect.provideContext(Desks, yield* Layer.build(Desks.toLayer(() => handlers, quiet)))
  const desk = desks.get("marked-key")
  yield* desk.echo({ text: "marked-payload", deep: [{ card: Redacted.make("secret") }] })
  yield* Effect.exit(desk.refuse("marked-error"))
  yield* Effect.exit(desk.crash("marked-defect"))
  // Its error may be passed on, as here, to a call that is shown.
  yield* desk.echo(yield* Effect.exit(desk.login({ password: "secret" as never })))
  yield* desk.hang.send()
  yield* desk.echo.send("marked-queued")
  const { calls } = yield* next()
  expect(calls).toHaveLength(7)
  return JSON.stringify(yield* Effect.forEach(calls, ({ id }) => look(`call=${id}`)))
})

describe("payloads", () => {
  it.effect("are hidden by default, with keys, results and messages", () =>
    Effect.map(everything(undefined), (sent) => expect(sent).not.toMatch(/marked|secret/))
  )

  it.effect("are shown on request, but for what is or should be Redacted", () =>
    Effect.map(everything(true), (sent) => {
      for (const what of ["key", "payload", "error", "defect", "queued"]) expect(sent).toContain(`marked-${what}`)
      expect(sent).toContain("<redacted>")
      expect(sent).not.toContain("secret")
    })
  )
})

describe("a bare secret where the schema wants a Redacted", () => {
  it.effect.each(["does not validate", "is closing"])("is hidden if the agent %s", (how) =>
    Effect.gen(function* () {
      const { look, next } = yield* serve({ payloads: true })
      yield* look()
      const scope = yield* Scope.fork(yield* Effect.scope)
      const desk = yield* Scope.provide(
        Desk.make(handlers, { validate: how !== "does not validate", drain: "1 second" }),
        scope
      )
      if (how === "is closing") {
        yield* desk.nap.send()
        yield* Effect.forkChild(Scope.close(scope, Exit.void), { startImmediately: true })
      }
      for (const password of ["secret" as never, Redacted.make("secret")]) yield* Effect.exit(desk.login({ password }))
      const ids = (yield* next()).calls.filter(({ method }) => method === "login").map(({ id }) => id)
      const seen = yield* Effect.forEach(ids, (id) => look(`call=${id}`))
      expect(seen.map(({ call }) => call!.texts!.payload)).toEqual([
        "{ password: <redacted> }",
        "<hidden, because it does not fit its schema>"
      ])
    })
  )
})

describe("a value as text", () => {
  const secret = Redacted.make("secret")
  class Careless {
    readonly inner = secret
    toJSON = () => Redacted.value(this.inner)
    toString = this.toJSON
  }
  const wrappers: ReadonlyArray<(value: unknown) => unknown> = [
    (value) => [value],
    (value) => ({ value }),
    (value) => new Map([[value, value]]),
    (value) => new Set([value]),
    (value) => new Error("failed", { cause: value }),
    (value) => HashMap.make(["key", value]),
    Chunk.of,
    Option.some,
    Exit.succeed
  ]

  it("hides a Redacted in any nest of containers", () => {
    for (const value of wrappers.flatMap((outer) => wrappers.map((inner) => outer(inner(secret))))) {
      expect(show(value)).toContain("<redacted>")
      expect(show(value)).not.toContain("secret")
    }
  })

  it("runs nothing that could unwrap one, and hides the secrets of headers", () => {
    const getter = Object.defineProperty({}, "plain", { enumerable: true, get: () => Redacted.value(secret) })
    expect(show([new Careless(), getter, Headers.fromInput({ authorization: "secret" })])).not.toContain("secret")
  })

  it("reads like the value", () => {
    expect(show({ a: [1, 2n, null], "b c": Option.some("x"), d: Duration.seconds(1) })).toBe(
      '{ a: [1, 2, null], "b c": Some { value: "x" }, d: 1000 millis }'
    )
    expect(show(new Refused({ why: "no" }))).toMatch(/^Refused {.*why: "no" }$/)
  })

  it("is short for a huge, deep, circular or unreadable value", () => {
    const circle: Array<unknown> = []
    circle.push(circle)
    const wide = Array.from({ length: 12 }).reduce((inner) => Array.from({ length: 40 }, () => inner), "leaf")
    const { proxy, revoke } = Proxy.revocable({}, {})
    revoke()
    expect([show(circle), show(new Uint8Array(1e6)), show(proxy)]).toEqual([
      "[<circular>]",
      "<1000000 bytes>",
      "<unreadable>"
    ])
    for (const value of ["x".repeat(1e7), Array.from({ length: 1e6 }), wide])
      expect(show(value).length).toBeLessThan(40_000)
  })
})

/** The mapping to RPC over JSON text, as the cluster uses it. */
import { expect, it } from "@effect/vitest"
import { Cause, Duration, Effect, Exit, Schema } from "effect"
import { Method } from "effect-agents"
import { makeMember } from "../../src/internal/definition/blueprint.ts"
import { type AgentError, Expired, makeError, passedOn } from "../../src/internal/definition/errors.ts"
import { Mapping, termsOf } from "../../src/internal/remote/rpc/mapping.ts"
import { Failure, toRpc } from "../../src/internal/remote/rpc/messages.ts"

const member = makeMember("Shop", "buy", Method.make({ payload: Schema.BigInt, error: Schema.Date }))
const mapping = new Mapping(member, Schema.toCodecJson)

const overJson = <A>(schema: Schema.Codec<A, unknown>, value: A): A => {
  const codec = Schema.fromJsonString(Schema.toCodecJson(schema))
  return Schema.decodeSync(codec)(Schema.encodeSync(codec)(value))
}

const received = (cause: Cause.Cause<unknown>): Effect.Effect<Cause.Cause<unknown>> =>
  Effect.flatMap(mapping.failure.encode(cause), (failure) => mapping.failure.decode(overJson(Failure, failure)))

it.effect("carries a payload and the time left, where no limit differs from no option", () =>
  Effect.gen(function* () {
    const terms = termsOf(member, { runTimeout: Duration.infinity, expiration: "2 seconds" })
    const request = overJson(toRpc(member).payloadSchema, yield* mapping.encodeRequest(5n, undefined, terms))
    expect(yield* mapping.decodeRequest(request)).toEqual({
      payload: 5n,
      options: { expiration: 2000, runTimeout: Infinity }
    })
  })
)

it.effect("keeps each reason of a cause, and whether an AgentError was passed on", () =>
  Effect.gen(function* () {
    const expired = () => makeError("Stock", "take", new Expired({ expiration: Duration.seconds(1) }))
    const inner = expired()
    passedOn.add(inner)
    const { reasons } = yield* received(
      Cause.fromReasons([...[new Date(1), inner, expired()].map(Cause.makeFailReason), Cause.makeDieReason("oops")])
    )
    expect(reasons).toMatchObject([{ error: new Date(1) }, { error: inner }, { error: inner }, { defect: "oops" }])
    const errors = reasons.filter(Cause.isFailReason).map(({ error }) => passedOn.has(error as AgentError))
    expect(errors).toEqual([false, true, false])
  })
)

it.effect("carries any defect as a defect", () =>
  Effect.gen(function* () {
    const cyclic: Record<string, unknown> = { big: 1n }
    cyclic.self = cyclic
    for (const defect of [undefined, NaN, 1n, Symbol(), () => {}, cyclic, new Error("a", { cause: cyclic })]) {
      expect(Cause.hasDies(yield* received(Cause.die(defect)))).toBe(true)
    }
  })
)

it.effect("gives a transport's error as Unreachable", () =>
  Effect.map(Effect.exit(mapping.receive(Effect.fail(new Error("reset")))), (exit) => {
    expect(Exit.isFailure(exit) && Cause.squash(exit.cause)).toMatchObject({
      message: "Shop.buy: the agent is unreachable: reset"
    })
  })
)

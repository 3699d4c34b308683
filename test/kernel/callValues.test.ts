import { assert, it } from "@effect/vitest"
import { Deferred, Effect, Option, Schema, Scope, Stream } from "effect"
import { Agent, Call } from "effect-agents"
import { A, B, type Client, handlers } from "../support/scripted.ts"

const User = Call.Value("User", Schema.String)
const Tenant = Call.Value("Tenant", Schema.UndefinedOr(Schema.Int))
const user = Effect.map(Effect.serviceOption(User), Option.getOrNull)

it.effect("a handler reads the value that its own caller provided", () =>
  Effect.gen(function* () {
    const a = yield* A.make(handlers)
    yield* Agent.pause(a)
    const calls = yield* Effect.all([
      Effect.provideService(a.run.fork(user), User, "ada"),
      Effect.provideService(a.run.fork(user), User, "bob"),
      a.run.fork(user)
    ])
    yield* Agent.resume(a)
    assert.deepStrictEqual(yield* Effect.forEach(calls, Call.join), ["ada", "bob", null])
  })
)

it.effect("onward calls of every form inherit a value", () =>
  Effect.gen(function* () {
    const [a, b] = yield* Effect.all([A.make(handlers), B.make(handlers)])
    const sent = yield* Deferred.make<string | null>()
    const onward = Effect.all([
      b.run(user),
      Effect.flatMap(b.run.fork(user), Call.join),
      Effect.andThen(b.run.send(Deferred.complete(sent, user)), Deferred.await(sent)),
      a.reenter(user),
      Stream.runCollect(b.stream(Stream.fromEffect(user)))
    ])
    assert.deepStrictEqual(yield* Effect.provideService(a.run(onward), User, "ada"), [
      "ada",
      "ada",
      "ada",
      "ada",
      ["ada"]
    ])
  })
)

it.effect("a handler may replace a value for one onward call", () =>
  Effect.gen(function* () {
    const [a, b] = yield* Effect.all([A.make(handlers), B.make(handlers)])
    assert.deepStrictEqual(
      yield* Effect.provideService(
        a.run(Effect.all([Effect.provideService(b.run(user), User, "system"), b.run(user)])),
        User,
        "ada"
      ),
      ["system", "ada"]
    )
  })
)

it.effect("several values travel together, undefined among them", () =>
  Effect.gen(function* () {
    const a = yield* A.make(handlers)
    assert.deepStrictEqual(
      yield* a
        .run(Effect.all([user, Effect.serviceOption(Tenant)]))
        .pipe(Effect.provideService(User, "ada"), Effect.provideService(Tenant, undefined)),
      ["ada", Option.some(undefined)]
    )
  })
)

it.effect("the maker's values never reach a handler", () =>
  Effect.gen(function* () {
    const a = yield* Effect.provideService(A.make(handlers), User, "maker")
    assert.deepStrictEqual(yield* a.run(user), null)
  })
)

it.effect("a maker's value of undefined never reaches a handler either", () =>
  Effect.gen(function* () {
    const a = yield* Effect.provideService(A.make(handlers), Tenant, undefined)
    assert.deepStrictEqual(yield* a.run(Effect.serviceOption(Tenant)), Option.none())
  })
)

it.effect("an agent made inside a handler does not keep the values of that call", () =>
  Effect.gen(function* () {
    const scope = yield* Effect.scope
    const a = yield* A.make(handlers)
    const b = (yield* Effect.provideService(a.run(Scope.provide(B.make(handlers), scope)), User, "ada")) as Client
    assert.deepStrictEqual(yield* b.run(user), null)
  })
)

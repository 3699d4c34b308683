/** What a mistake that gets past the compiler says. */
import { assert, it } from "@effect/vitest"
import { Effect } from "effect"
import { Agent, Call, Method, Tasks } from "effect-agents"
import { inspect } from "node:util"
import { A, handlers, outcome } from "../support/scripted.ts"

const typo = { concurency: 2 } as never
const nothing = undefined as never

const said = (effect: Effect.Effect<unknown, unknown, never>) => Effect.map(outcome(effect), String)

it.effect("an option that does not exist is refused by name", () =>
  Effect.gen(function* () {
    const a = yield* A.make(handlers)
    const mistakes: Array<[owner: string, Effect.Effect<unknown, unknown>]> = [
      ["Method.make", Effect.sync(() => Method.make(typo))],
      ["T", Effect.sync(() => Agent.Service()("T", {}, typo))],
      ["A", Effect.scoped(A.make(handlers, typo))],
      ["A: capacity", Effect.scoped(A.make(handlers, { capacity: typo }))],
      ["A: Tasks.dynamic", Effect.scoped(A.make(Tasks.dynamic(Effect.succeed(handlers), typo)))],
      ["A", Agent.configure(a, typo)],
      ["A.run", Agent.configure(a, { concurrency: 3, methods: { run: typo } })]
    ]
    for (const [owner, mistake] of mistakes) {
      assert.include(yield* said(mistake), `defect: ${owner}: there is no option "concurency"; the options are `)
    }
    assert.strictEqual((yield* Agent.config(a)).concurrency, 1)
    assert.strictEqual(Method.make({ ...A.methods.urgent, barrier: "leading" }).priority, 5)
  })
)

it.effect("a missing client, call or listener is named", () =>
  Effect.gen(function* () {
    const a = yield* A.make(handlers)
    const call = yield* a.run.fork(Effect.never)
    const mistakes = [
      Agent.stats(nothing),
      Call.join(nothing),
      Effect.scoped(Agent.listen(a, nothing)),
      Call.listen(call, nothing)
    ]
    assert.deepStrictEqual(yield* Effect.forEach(mistakes, said), [
      "defect: Agent.stats: the agent must be a client, but is undefined",
      "defect: Call.join: the call must be a Call, but is undefined",
      "defect: Agent.listen: listener must be a function, but is undefined",
      "defect: Call.listen: listener must be a function, but is undefined"
    ])
  })
)

it.effect("printing a client shows its methods and nothing of the agent", () =>
  Effect.map(A.make(handlers), (a) => {
    assert.include(inspect(a), "reenter")
    assert.notInclude(inspect(a), "kernel")
  })
)

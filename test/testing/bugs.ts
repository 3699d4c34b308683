/** Programs with a planted bug, each of which is its corrected twin when `isFixed`. */
import { Effect, Exit, Ref, Schema } from "effect"
import { Agent, Method } from "effect-agents"
import type { AgentTest } from "effect-agents/testing"
import assert from "node:assert/strict"

const together = { concurrency: "unbounded" } as const

class Counter extends Agent.Service<Counter>()("Counter", {
  add: Method.make(),
  get: Method.make({ success: Schema.Int })
}) {}

const lostUpdate = (isFixed: boolean) =>
  Effect.gen(function* () {
    const count = yield* Ref.make(0)
    const counter = yield* Counter.make(
      { add: () => Effect.flatMap(Ref.get(count), (n) => Ref.set(count, n + 1)), get: () => Ref.get(count) },
      { concurrency: isFixed ? 1 : 2 }
    )
    yield* Effect.all([counter.add(), counter.add()], together)
    assert.equal(yield* counter.get(), 2)
  })

class Stock extends Agent.Service<Stock>()("Stock", {
  left: Method.make({ success: Schema.Int }),
  take: Method.make(),
  takeIfAny: Method.make()
}) {}

const checkThenAct = (isFixed: boolean) =>
  Effect.gen(function* () {
    let left = 1
    const stock = yield* Stock.make({
      left: () => Effect.succeed(left),
      take: () => Effect.sync(() => void left--),
      takeIfAny: () => Effect.sync(() => void (left > 0 && left--))
    })
    const buy = isFixed ? stock.takeIfAny() : Effect.flatMap(stock.left(), (n) => (n > 0 ? stock.take() : Effect.void))
    yield* Effect.all([buy, buy], together)
    assert.equal(yield* stock.left(), 0)
  })

const missingBarrier = (isFixed: boolean) => {
  class Log extends Agent.Service<Log>()("Log", {
    write: Method.make({ payload: Schema.Int }),
    flush: Method.make({ success: Schema.Int, barrier: isFixed ? "trailing" : undefined })
  }) {}
  return Effect.gen(function* () {
    const lines: Array<number> = []
    const log = yield* Log.make(
      { write: (line) => Effect.sync(() => void lines.push(line)), flush: () => Effect.sync(() => lines.length) },
      { concurrency: 4 }
    )
    for (const line of [1, 2, 3]) yield* log.write.send(line)
    assert.equal(yield* log.flush(), 3)
  })
}

class Peer extends Agent.Service<Peer>()("Peer", {
  sync: Method.make({ payload: Schema.Literals([0, 1]) }),
  tell: Method.make()
}) {}

/** One peer syncs at once and the other after twenty calls, so they meet only if the first is held up throughout. */
const rareCycle = (isFixed: boolean) =>
  Effect.gen(function* () {
    const peers: Array<Peer["Service"]> = []
    const handlers = Peer.handlers({
      sync: (other) => Effect.suspend(() => (isFixed ? peers[other]!.tell.send() : peers[other]!.tell())),
      tell: () => Effect.void
    })
    peers.push(yield* Peer.make(handlers), yield* Peer.make(handlers))
    const late = Effect.andThen(Effect.replicateEffect(peers[1]!.tell(), 20), peers[1]!.sync(0))
    yield* Effect.all([peers[0]!.sync(1), late], together)
  })

class Ledger extends Agent.Service<Ledger>()("Ledger", {
  move: Method.make(),
  total: Method.make({ success: Schema.Int, reentrant: true })
}) {}

const abandonedHandler = (isFixed: boolean) =>
  Effect.gen(function* () {
    const [from, to] = [yield* Ref.make(10), yield* Ref.make(0)]
    const move = Effect.all([Ref.update(from, (n) => n - 1), Effect.sleep(5), Ref.update(to, (n) => n + 1)])
    const ledger = yield* Ledger.make({
      move: () => Effect.asVoid(isFixed ? Effect.uninterruptible(move) : move),
      total: () => Effect.zipWith(Ref.get(from), Ref.get(to), (a, b) => a + b)
    })
    yield* Effect.ignore(ledger.move())
    const total = yield* Effect.exit(ledger.total())
    if (Exit.isSuccess(total)) assert.equal(total.value, 10)
  })

/** The audit runs on a child fiber, and re-enters before the move has begun unless it is held up. */
const brokenInvariant = (isFixed: boolean) =>
  Effect.gen(function* () {
    let [from, to] = [10, 0]
    const audit = Ledger.use((self) => Effect.map(self.total(), (total) => assert.equal(total, 10)))
    const move = Effect.all([Effect.sync(() => from--), Effect.sync(() => to++)])
    const ledger = yield* Ledger.make({
      move: () => Effect.asVoid(Effect.all([audit, move], isFixed ? undefined : together)),
      total: () => Effect.sync(() => from + to)
    })
    yield* ledger.move()
  })

interface Bug {
  readonly program: (isFixed: boolean) => Effect.Effect<unknown, unknown, any>
  readonly options?: AgentTest.Options
  /** What its counterexample says. */
  readonly shows: RegExp
}

export const bugs: Record<string, Bug> = {
  "a lost update": { program: lostUpdate, shows: /Counter\.get\(\).*Finished with 1/ },
  "check-then-act": { program: checkThenAct, shows: /Stock\.left.*Finished with -1/ },
  "a missing barrier": { program: missingBarrier, shows: /Log\.flush.*Finished with 2/ },
  "a cycle that needs a rare order": { program: rareCycle, shows: /deadlock: Peer\.\w+ → / },
  "state damaged by an abandoned handler": {
    program: abandonedHandler,
    options: { faults: ["abandon"] },
    shows: /fault: abandon #1 Ledger\.move\n[^]*Finished with 9/
  },
  "a re-entry that sees a broken invariant": { program: brokenInvariant, shows: /Ledger\.total.*Finished with 9/ }
}

/** A feed of prices with many subscribers, as an agent and as a bare `PubSub`, and what is measured of it. */
import { Effect, Latch, PubSub, Schema, Scope, Stream } from "effect"
import { Agent, Call, Method } from "effect-agents"
import type { Turn } from "../alternating.ts"
import { check, growth } from "../calls/memory.ts"

export const subscriberCount = 10_000
const updateCounts = { warmUp: 10, timed: 40 }
const callsPerBatch = 2000

class Ticker extends Agent.Service<Ticker>()("Ticker", {
  set: Method.make({ payload: Schema.Int }),
  get: Method.make({ success: Schema.Int }),
  watch: Method.make({ success: Schema.Int, stream: true })
}) {}

type Chunk = readonly [number, ...Array<number>]

interface Feed {
  readonly set: (price: number) => Effect.Effect<void, unknown>
  readonly get: () => Effect.Effect<number, unknown>
  readonly watch: () => Stream.Stream<number, unknown>
}

/** The same code on every side: the current value, and then each later one. */
const makeFeed = <E>(release: Effect.Effect<void, E>) =>
  Effect.map(PubSub.sliding<number>(16), (updates) => {
    let price = 0
    const subscribe = Effect.gen(function* () {
      const [now, later] = [price, yield* PubSub.subscribe(updates)]
      yield* release
      return Stream.concat(Stream.make(now), Stream.fromSubscription(later))
    })
    return {
      set: (next: number) => Effect.asVoid(PubSub.publish(updates, (price = next))),
      get: () => Effect.sync(() => price),
      watch: () => Stream.unwrap(subscribe)
    }
  })

/**
 * The least that a stream costs if it has a fiber of its own, as a call must: each chunk is handed to the reader's fiber.
 * It has no back-pressure, and relies on a reader that is always waiting.
 */
const onOwnFiber = <E>(stream: Stream.Stream<number, E>): Stream.Stream<number> =>
  Stream.fromPull(
    Effect.sync(() => {
      let hand: ((chunk: Effect.Effect<Chunk>) => void) | undefined
      const produce = Stream.runForEachArray(stream, (chunk) => (hand!(Effect.succeed(chunk)), Effect.void))
      return Effect.callback<Chunk>((resume) => {
        const isFirst = hand === undefined
        hand = resume
        if (isFirst) Effect.runFork(produce)
        return Effect.void
      })
    })
  )

const feeds = {
  agent: Ticker.make(makeFeed(Effect.orDie(Call.release))),
  PubSub: makeFeed(Effect.void),
  "two fibers": Effect.map(makeFeed(Effect.void), (feed) => ({ ...feed, watch: () => onOwnFiber(feed.watch()) }))
} satisfies Record<string, Effect.Effect<Feed, unknown, Scope.Scope>>

export type Side = keyof typeof feeds

/** Gives an effect that makes one update, and ends when every subscriber has had it. */
const attach = Effect.fnUntraced(function* (feed: Feed, count: number) {
  const allHeard = Latch.makeUnsafe(count === 0)
  let [price, heard] = [0, 0]
  const hear = (value: number) =>
    Effect.sync(() => {
      check("update", value, price)
      if (++heard === count) allHeard.openUnsafe()
    })
  for (let i = 0; i < count; i++) {
    yield* Effect.forkScoped(Effect.orDie(Stream.runForEach(feed.watch(), hear)), { startImmediately: true })
  }
  yield* allHeard.await
  return Effect.suspend(() => {
    heard = 0
    allHeard.closeUnsafe()
    return Effect.andThen(feed.set(++price), allHeard.await)
  })
})

/** The process ends with its subscribers attached. */
const open = <A>(effect: Effect.Effect<A, unknown, Scope.Scope>): Promise<A> =>
  Effect.runPromise(Scope.provide(effect, Scope.makeUnsafe()))

/** Processor time, since much of it is the collector's, whose threads would go on while another side had its turn. */
export const updates = (side: Side): Promise<{ readonly bytes: number; readonly millis: number }> =>
  open(
    Effect.gen(function* () {
      const feed: Feed = yield* feeds[side]
      let update: Effect.Effect<void, unknown> = Effect.void
      const bytes = yield* growth(Effect.map(attach(feed, subscriberCount), (made) => (update = made)))
      yield* Effect.replicateEffect(update, updateCounts.warmUp, { discard: true })
      const before = process.cpuUsage()
      yield* Effect.replicateEffect(update, updateCounts.timed, { discard: true })
      const { system, user } = process.cpuUsage(before)
      return { bytes: bytes / subscriberCount, millis: (system + user) / 1000 / updateCounts.timed }
    })
  )

export const ordinaryCalls = async (count: number): Promise<Turn> => {
  const feed = await open(Effect.tap(feeds.agent, (made) => attach(made, count)))
  const call = Effect.map(
    Effect.suspend(() => feed.get()),
    (price) => check("reply", price, 0)
  )
  const batch = Effect.replicateEffect(call, callsPerBatch, { discard: true })
  return async (millis) => {
    let done = 0
    for (const until = performance.now() + millis; performance.now() < until; done += callsPerBatch) {
      await Effect.runPromise(batch)
    }
    return done
  }
}

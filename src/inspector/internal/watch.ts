/**
 * Keeps an observatory for as long as someone looks.
 *
 * Viewers poll, and are answered from the latest census. So ten cost what one does, and nothing is ever buffered for
 * one who is slow or gone.
 */
import * as Clock from "effect/Clock"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as FiberSet from "effect/FiberSet"
import { takeCensus } from "./census.ts"
import { Observatory } from "./observatory.ts"
import type { Census } from "./protocol.ts"
import type { Policy } from "./settings.ts"

const tickMillis = 200
const ticksPerCensus = 5
/** Past 100,000 instances the census is taken less often, so its share of the time stays the same. */
const instancesPerTick = 20_000
/** Ten seconds. */
const ticksUntilIdle = 50

export interface Seen {
  readonly observatory: Observatory
  readonly census: Census
  readonly now: number
  readonly nextAt: number
}

interface Session {
  readonly first: Deferred.Deferred<void>
  latest: Omit<Seen, "now"> | undefined
  idleTicks: number
}

export const makeWatch = Effect.fnUntraced(function* (policy: Policy) {
  const fork = yield* FiberSet.makeRuntime()
  const clock = yield* Clock.clockWith(Effect.succeed)
  let current: Session | undefined

  const run = Effect.fnUntraced(function* (session: Session) {
    const observatory = yield* Effect.acquireRelease(
      Effect.sync(() => new Observatory(policy)),
      (observatory) => Effect.sync(() => observatory.close())
    )
    yield* observatory.open
    yield* observatory.stores.tick
    while (session.idleTicks < ticksUntilIdle) {
      const census = yield* takeCensus(observatory, session.latest?.census.at)
      const ticks = Math.max(ticksPerCensus, Math.ceil(observatory.size / instancesPerTick))
      session.latest = { observatory, census, nextAt: clock.currentTimeMillisUnsafe() + ticks * tickMillis }
      yield* Deferred.succeed(session.first, undefined)
      for (let tick = 0; tick < ticks; tick++) {
        yield* Effect.sleep(tickMillis)
        session.idleTicks++
        observatory.tick()
        yield* observatory.stores.tick
      }
    }
    current = undefined
  }, Effect.scoped)

  const start = (): Session => {
    const session: Session = (current = { first: Deferred.makeUnsafe(), latest: undefined, idleTicks: 0 })
    const logged = Effect.tapDefect(run(session), (defect) => Effect.logError("The inspector failed", defect))
    fork(logged).addObserver((exit) => {
      if (current === session) current = undefined
      Deferred.doneUnsafe(session.first, exit)
    })
    return session
  }

  const look: Effect.Effect<Seen> = Effect.suspend(() => {
    const session = current ?? start()
    session.idleTicks = 0
    return Effect.map(Deferred.await(session.first), () => ({
      ...session.latest!,
      now: clock.currentTimeMillisUnsafe()
    }))
  })
  return { look }
})

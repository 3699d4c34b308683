/** Making calls that outlive their requests, and following each to its end. */
import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Digest from "effect/crypto/Digest"
import * as SecureRandom from "effect/crypto/SecureRandom"
import * as Effect from "effect/Effect"
import * as Hex from "effect/encoding/Hex"
import * as Exit from "effect/Exit"
import type { HttpServerRequest } from "effect/http/HttpServerRequest"
import * as Layer from "effect/Layer"
import * as Call from "../../../../Call.ts"
import type { Listener } from "../../../../internal/definition/callTypes.ts"
import { Finished, stageOf } from "../../../../internal/definition/stage.ts"
import type { Settings } from "../../model/callSettings.ts"
import type { Route } from "../../model/route.ts"
import * as problem from "../../wire/problem.ts"
import { holdUploads } from "../request/spool.ts"
import type { Tally } from "../response/problems.ts"
import { makeDeliver, warnUndelivered } from "./callbacks.ts"
import { ofProblem, outcomeOf } from "./outcome.ts"
import { type Claim, makeStore, Resource } from "./store.ts"

export interface Order {
  readonly request: HttpServerRequest
  readonly route: Route
  readonly owner: string | undefined
  readonly claim: Claim | undefined
  readonly callback: URL | undefined
  /** Makes the call, and ends once it is accepted. */
  readonly start: (listener: Listener) => Effect.Effect<unknown, unknown>
}

const closed = ofProblem(problem.make(503, "The server is closing"))

export const makeHost = Effect.fnUntraced(function* (settings: Settings, inFlight: Tally) {
  const clock = yield* Clock.Clock
  const crypto = yield* Layer.build(Layer.merge(Digest.layerWebCrypto, SecureRandom.layerWebCrypto))
  const store = yield* makeStore(settings.retention)
  const deliver = settings.callbacks && (yield* makeDeliver(settings.callbacks))
  const scope = yield* Effect.scope
  const newId = Effect.map(Context.get(crypto, SecureRandom.SecureRandom).randomBytes(16), Hex.encode)
  const now = () => clock.currentTimeMillisUnsafe()

  /** Runs with the request's services, which its schemas may need. */
  const follow = Effect.fnUntraced(function* (resource: Resource, order: Order, releaseUploads: Effect.Effect<void>) {
    let call: Call.Call | undefined
    const listener: Listener = (heard) => {
      call = heard
      // The resource is Finished only once it has its outcome. Detached, because a closing agent interrupts listeners.
      if (heard.state === "Finished") return Effect.forkDetach(releaseUploads)
      return Effect.sync(() => resource.advance(stageOf(order.route.label, heard.state), now()))
    }
    const admission = yield* Effect.exit(Effect.onError(order.start(listener), () => releaseUploads))
    if (Exit.isFailure(admission)) {
      const refusal = yield* outcomeOf(order.route, admission)
      store.remove(resource)
      return resource.end(refusal)
    }
    resource.call = call
    resource.accept()
    const { callback, route } = order
    const outcome = yield* Effect.exit(Call.join(call!)).pipe(
      Effect.flatMap((exit) => outcomeOf(route, exit)),
      Effect.onInterrupt(() => (callback ? warnUndelivered(route, callback, "the server closed") : Effect.void))
    )
    resource.finish(call!.completion ?? "Failed", outcome, now())
    store.retain(resource)
    if (callback !== undefined) deliver!(callback, resource)
  })

  /** Makes a call, unless its key already has one, and lets a request wait on it. */
  const withResource = <A>(order: Order, use: (resource: Resource) => Effect.Effect<A>): Effect.Effect<A> =>
    Effect.uninterruptibleMask(
      Effect.fnUntraced(function* (restore) {
        const { callback, claim, owner, request, route } = order
        const id = yield* newId
        // Nothing is yielded between the look and the claim, so of racing repeats one makes the call.
        const first = claim && store.findByKey(claim.key)
        if (first !== undefined) return yield* restore(use(first))
        const resource = new Resource(id, route, owner, claim, now())
        store.add(resource)
        const follower = yield* Effect.forkIn(follow(resource, order, holdUploads(request)), scope, {
          startImmediately: true
        })
        follower.addObserver(() => {
          if (resource.stage === Finished || resource.isOver) return
          store.remove(resource)
          resource.end(closed)
        })
        // The call takes over the place of its request.
        const leave = Effect.sync(() => {
          inFlight.count++
          follower.addObserver(() => inFlight.count--)
        })
        // A client that leaves before its answer has no id, so only a key or a callback could tell it of the call.
        const withdraw = Effect.suspend(() => {
          if (claim !== undefined) return Effect.void
          if (!resource.isAccepted) return Effect.sync(() => follower.interruptUnsafe())
          if (callback !== undefined || resource.call === undefined) return Effect.void
          return Effect.asVoid(
            Effect.forkIn(Effect.ignore(Call.cancel(resource.call)), scope, { startImmediately: true })
          )
        })
        return yield* restore(use(resource)).pipe(
          Effect.onInterrupt(() => withdraw),
          Effect.ensuring(leave)
        )
      })
    )

  /** The seconds that a request is held at most. */
  const allowedWait = (seconds: number): number => Math.min(seconds, Math.ceil(settings.maxWait / 1000))

  const waitFor = (resource: Resource, seconds: number): Effect.Effect<unknown> =>
    seconds === 0 ? Effect.void : Effect.timeoutOption(resource.until(), Math.min(seconds * 1000, settings.maxWait))

  return { settings, store, digest: Context.get(crypto, Digest.Digest), withResource, allowedWait, waitFor }
})

export type Host = Effect.Success<ReturnType<typeof makeHost>>

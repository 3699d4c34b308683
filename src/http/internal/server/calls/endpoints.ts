/** Reading, watching and cancelling a call, for the principal that made it. */
import type * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Sse from "effect/encoding/Sse"
import type { HttpServerRequest } from "effect/http/HttpServerRequest"
import * as HttpServerResponse from "effect/http/HttpServerResponse"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import * as Call from "../../../../Call.ts"
import { Finished } from "../../../../internal/definition/stage.ts"
import { closing } from "../../closingStreams.ts"
import type { CallRoutes } from "../../model/callRoutes.ts"
import type { Route } from "../../model/route.ts"
import { preferencesOf } from "../../wire/callHeaders.ts"
import * as media from "../../wire/mediaTypes.ts"
import * as problem from "../../wire/problem.ts"
import * as frames from "../../wire/streamFrames.ts"
import { decoder } from "../request/readRequest.ts"
import type { BodyLimits } from "../request/receive.ts"
import { unbuffered } from "../response/openStreams.ts"
import { inShape } from "../response/ownShape.ts"
import { type Answer, answerWith, makeLimiter, recover } from "../response/problems.ts"
import type { Endpoint } from "../response/respond.ts"
import { nothingMore } from "../response/stream.ts"
import { type Guard, identity } from "../security/guard.ts"
import type { Host } from "./host.ts"
import type { Resource } from "./store.ts"

interface Asked extends Call.StopOptions {
  readonly id: string
}

const notFound = answerWith(problem.make(404, "There is no such call"), { "cache-control": "no-store" })

const badEventId = answerWith(
  problem.invalid([{ in: "header", pointer: "/Last-Event-ID", detail: "Expected the id of an event of this stream" }])
)

/** An event's id is the place of its state among the five, so a reader can resume with nothing kept for it. */
const eventsOf = (resource: Resource, after: number): Stream.Stream<string> =>
  Stream.unfold(after, (last) => {
    const next = () => resource.times.findIndex((time, stage) => stage > last && time !== undefined)
    const heard = resource.until(() => next() >= 0)
    return Effect.map(Effect.timeoutOption(heard, resource.route.calls!.keepAlive), (changed) => {
      const stage = next()
      if (stage < 0) return Option.isSome(changed) ? undefined : ([frames.keepAlive, last] as const)
      const data = resource.toText(stage)
      return [Sse.encoder.write({ _tag: "Event", id: String(stage), event: "message", data }), stage] as const
    })
  })

const sendEvents = Effect.fnUntraced(function* (resource: Resource, after: number) {
  const { route } = resource
  const write = frames.writer(media.sse)
  const lastLine = (cause: Cause.Cause<unknown>) =>
    recover(route, cause, Effect.die, (details) =>
      Effect.map(inShape(route.response.problems, details), (data) => write({ event: "problem", data }))
    )
  // The headers go with the first bytes.
  const texts = Stream.concat(Stream.succeed(frames.keepAlive), eventsOf(resource, after)).pipe(
    Stream.interruptWhen(yield* closing(route.agent.key, route.name, Effect.never)),
    Stream.catchCause((cause) => Stream.fromEffect(lastLine(cause)))
  )
  // A web handler reads the body outside the request's fiber.
  const body = Stream.provideContext(Stream.encodeText(texts), yield* Effect.context<never>())
  return HttpServerResponse.stream(body, { contentType: media.sse, headers: unbuffered })
})

export const callEndpoints = (
  host: Host,
  routes: CallRoutes,
  guard: Guard,
  limits: BodyLimits & { readonly inFlight: number }
): ReadonlyArray<Endpoint> => {
  // Those who wait have a limit of their own, or a server that is full of calls would let nobody watch them.
  const limited = makeLimiter(limits.inFlight, "requests that wait on calls", { count: 0 })
  const watching = (answer: Answer): Answer => limited(true, () => answer)

  const get = (request: HttpServerRequest, resource: Resource): Answer => {
    const { wait } = preferencesOf(request.headers.prefer)
    const seconds = wait === undefined ? undefined : host.allowedWait(wait)
    const headers = { vary: "Prefer", "preference-applied": seconds === undefined ? undefined : `wait=${seconds}` }
    const read = Effect.sync(() => resource.toResponse(200, headers))
    return !seconds || resource.isOver ? read : watching(Effect.andThen(host.waitFor(resource, seconds), read))
  }

  const events = ({ headers }: HttpServerRequest, resource: Resource): Answer => {
    const lastId = headers["last-event-id"] || undefined
    if (lastId !== undefined && !(/^\d$/.test(lastId) && Number(lastId) <= resource.stage)) return badEventId
    const after = Number(lastId ?? -1)
    // An EventSource reconnects after any end of its stream, and stops at this status.
    return after === Finished ? Effect.succeed(nothingMore) : watching(sendEvents(resource, after))
  }

  const cancel = (_: HttpServerRequest, resource: Resource, { abandon, interrupt }: Asked): Answer => {
    const { call, route } = resource
    return Effect.gen(function* () {
      const cancelled = call !== undefined && (yield* Call.cancel(call, { abandon, interrupt }))
      if (call?.state === "Finished") yield* resource.until()
      return resource.toResponse(200, {}, { cancelled })
    }).pipe(Effect.catchCause((cause) => recover(route, cause, Effect.die, answerWith)))
  }

  const endpoint = (route: Route, use: typeof cancel): Endpoint => {
    const decode = decoder(route, limits)
    // All but the owner get this, whether or not there is such a call: 401 or 403 as from any operation, or else 404.
    const stranger = guard.protect(route.label, route.security, () => notFound)
    const forOwner = (request: HttpServerRequest, asked: Asked): Answer => {
      const resource = host.store.find(asked.id)
      if (resource === undefined) return stranger(request)
      let isOwner = false
      const guarded = guard.protect(resource.route.label, resource.route.security, () =>
        Effect.flatMap(identity, (who) => {
          isOwner = resource.owner === undefined || who === resource.owner
          return isOwner ? use(request, resource, asked) : notFound
        })
      )
      return Effect.flatMap(guarded(request), (response) => (isOwner ? Effect.succeed(response) : stranger(request)))
    }
    return {
      route,
      handle: (request, captures) =>
        Effect.matchEffect(decode(request, captures), {
          onFailure: (refusal) => guard.protect(route.label, route.security, () => answerWith(refusal))(request),
          onSuccess: ({ payload }) => forOwner(request, payload as Asked)
        })
    }
  }

  return [endpoint(routes.get, get), endpoint(routes.events, events), endpoint(routes.cancel, cancel)]
}

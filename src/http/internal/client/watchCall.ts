/** The client's side: a `Call` that stands for a resource, and is told of its states by the event stream. */
import * as Cause from "effect/Cause"
import type * as Clock from "effect/Clock"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as HttpClientRequest from "effect/http/HttpClientRequest"
import type { HttpClientResponse } from "effect/http/HttpClientResponse"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { Completion, type Options, State } from "../../../internal/definition/callTypes.ts"
import {
  type AgentError,
  Cancelled,
  Closed,
  InvalidResponse,
  isAgentError,
  passedOn,
  type Reason,
  Unreachable
} from "../../../internal/definition/errors.ts"
import * as checks from "../../../internal/definition/optionChecks.ts"
import { Finished } from "../../../internal/definition/stage.ts"
import type { Stop } from "../../../internal/definition/stop.ts"
import { RemoteCall } from "../../../internal/remote/remoteCall.ts"
import { includes } from "../model/responseStatuses.ts"
import type { Route } from "../model/route.ts"
import { preferencesOf } from "../wire/callHeaders.ts"
import { parse, type Representation, timeNames } from "../wire/callResource.ts"
import * as media from "../wire/mediaTypes.ts"
import { sseEvents } from "../wire/streamFrames.ts"
import { agentError, toAgentError, withoutCredentials } from "./errors.ts"
import type { Reader } from "./readResponse.ts"

type Exchange = Effect.Effect<HttpClientResponse, AgentError, Scope.Scope>

export interface Link {
  readonly route: Route
  readonly reader: Reader
  /** Of the API's calls. */
  readonly url: string
  /** Sends a request with the route's credentials. */
  readonly send: (request: HttpClientRequest.HttpClientRequest) => Exchange
  readonly clock: Clock.Clock
  /** That of the client's layer. */
  readonly scope: Scope.Scope
}

/** Between attempts to get the stream back. Anything that the server sends on it starts the list again. */
const pauses = [50, 200, 750, 2000, 4000]
/** A stream that has missed this many keep-alives is taken to be cut. */
const missedKeepAlives = 3
/** An interrupted caller waits no longer than this for the server to cancel its call. */
const parting = 5000
const passingStatuses = [408, 429, 502, 503, 504]

/** For a call of which the server keeps no record. */
const completionOf = (exit: Exit.Exit<unknown, unknown>): Completion => {
  if (Exit.isSuccess(exit)) return "Handled"
  const error = Cause.squash(exit.cause)
  if (!isAgentError(error)) return Cause.hasDies(exit.cause) ? "Failed" : "Handled"
  return passedOn.has(error) ? "Handled" : (Completion.literals.find((each) => each === error.reason._tag) ?? "Failed")
}

export const makeWatched = ({ clock, reader, route, scope, send, url }: Link) => {
  const errorOf = (reason: Reason) => agentError(route, reason)
  const unreachable = (cause: unknown) => errorOf(new Unreachable({ cause }))
  const urlOf = (id: string) => `${url}/${encodeURIComponent(id)}`
  const patience = route.calls!.keepAlive * missedKeepAlives
  const silence = Effect.suspend(() => Effect.fail(unreachable(new Error("the server has stopped answering"))))

  const read = (text: string) =>
    Effect.mapError(parse(text), ({ message }) => errorOf(new InvalidResponse({ detail: `it is no call: ${message}` })))

  const readBody = (response: HttpClientResponse) => Effect.flatMap(Effect.mapError(response.text, unreachable), read)

  /** The times show which states it went through, so a listener hears of each, however quick the call was. */
  const hear = (call: RemoteCall, news: Representation): Effect.Effect<void> =>
    Effect.suspend(() => {
      State.literals.forEach((state, stage) => {
        if (state !== "Finished" && news.times[timeNames[stage]!] !== undefined) call.advance(state)
      })
      if (news.state !== "Finished") return Effect.void
      return Effect.map(Effect.exit(reader.outcome(news)), (exit) => call.finish(news.completion ?? "Failed", exit))
    })

  const refusalOf = (response: HttpClientResponse): Effect.Effect<never, AgentError> => {
    if (response.status === 404) return Effect.fail(unreachable(new Error("the server no longer has the call")))
    return Effect.flatMap(
      Effect.orElseSucceed(response.json, () => undefined),
      (json) => Effect.flatMap(toAgentError(route, json, response.status), Effect.fail)
    )
  }

  /** Ends when the call is Finished, and fails if the server is lost. */
  const follow = (call: RemoteCall, id: string): Effect.Effect<void, AgentError> => {
    let lastId: string | undefined
    let failures = 0
    let isWorthRetrying = true
    const listen = Effect.gen(function* () {
      const headers = { accept: media.sse, "last-event-id": lastId }
      const request = HttpClientRequest.get(`${urlOf(id)}/events`, { headers })
      const response = yield* Effect.timeoutOrElse(send(request), { duration: patience, orElse: () => silence })
      if (passingStatuses.includes(response.status)) {
        return yield* unreachable(new Error(`the call's events are answered with status ${response.status}`))
      }
      isWorthRetrying = response.status === 200
      if (!isWorthRetrying)
        return yield* Effect.timeoutOrElse(refusalOf(response), { duration: patience, orElse: () => silence })
      if (media.essence(response.headers["content-type"]) !== media.sse) {
        return yield* errorOf(new InvalidResponse({ detail: "the call's events are no event stream" }))
      }
      const bytes = Stream.mapError(response.stream, unreachable).pipe(
        Stream.timeoutOrElse({ duration: patience, orElse: () => Stream.fromEffect(silence) }),
        Stream.tap(() => Effect.sync(() => (failures = 0)))
      )
      yield* Stream.runForEach(sseEvents(bytes), ({ data, event, id }) => {
        lastId = id ?? lastId
        return event === "message" ? Effect.flatMap(read(data), (news) => hear(call, news)) : Effect.void
      })
      return yield* unreachable(new Error("the call's events were cut short"))
    })
    const persist: Effect.Effect<never, AgentError> = Effect.catch(Effect.scoped(listen), (error) => {
      const pause = isWorthRetrying && error.reason._tag === "Unreachable" ? pauses[failures++] : undefined
      return pause === undefined ? Effect.fail(error) : Effect.delay(persist, pause)
    })
    return Effect.raceFirst(persist, call.reach(Finished))
  }

  const cancel = Effect.fnUntraced(function* (call: RemoteCall, id: string, { abandon, interrupt }: Stop) {
    const request = HttpClientRequest.delete(`${urlOf(id)}?interrupt=${interrupt}&abandon=${abandon}`)
    const response = yield* send(HttpClientRequest.acceptJson(request))
    if (response.status !== 200) return yield* refusalOf(response)
    const news = yield* readBody(response)
    yield* hear(call, news)
    return news.cancelled === true
  }, Effect.scoped)

  /** A method may have a 202 of its own, and a server without resources gives the method's answer. */
  const isResource = ({ headers, status }: HttpClientResponse): boolean =>
    status === 202 &&
    (preferencesOf(headers["preference-applied"]).isAsync ||
      !route.response.successes.some(({ statuses }) => includes(statuses, status)))

  const fork = (payload: unknown, options: Options | undefined, exchange: Exchange) =>
    Effect.withFiber((fiber) => {
      const listener = checks.callback(route.label, "listener", options?.listener)
      const known = Deferred.makeUnsafe<string | undefined>()
      const lost = Deferred.makeUnsafe<never, AgentError>()
      const stop = (how: Stop) =>
        Effect.flatMap(Deferred.await(known), (id) =>
          id === undefined
            ? Effect.succeed(false)
            : Effect.raceFirst(Effect.mapError(cancel(call, id, how), withoutCredentials), Deferred.await(lost))
        ) as Effect.Effect<boolean, AgentError>
      const origin = { agent: route.agent.key, method: route.name, payload, clock, cancel: stop }
      const call: RemoteCall = new RemoteCall(origin, listener, fiber.context)

      const begin = Effect.gen(function* () {
        const response = yield* exchange
        if (!isResource(response)) return call.finish("Handled", Exit.succeed(yield* reader.reply(response)))
        return yield* readBody(response)
      })
      const lifetime = Effect.gen(function* () {
        const news = yield* Effect.scoped(begin)
        if (news === undefined) return
        yield* Deferred.succeed(known, news.id)
        yield* hear(call, news)
        if (!call.isFinished) yield* follow(call, news.id)
      })

      return Effect.uninterruptibleMask((restore) =>
        Effect.flatMap(Effect.forkIn(Effect.mapError(lifetime, withoutCredentials), scope), (follower) => {
          follower.addObserver((exit) => {
            Deferred.doneUnsafe(known, Effect.undefined)
            if (call.isFinished || Exit.isSuccess(exit)) return
            const failure = Cause.hasInterruptsOnly(exit.cause) ? Exit.fail(errorOf(new Closed())) : exit
            call.finish(completionOf(failure), failure)
            Deferred.doneUnsafe(lost, failure as Exit.Exit<never, AgentError>)
          })
          // Dropping the request cancels a call that is still Pending.
          const withdraw = Effect.sync(() => {
            disown(call)
            follower.interruptUnsafe()
          })
          const leave = Effect.suspend(() => (Deferred.isDoneUnsafe(known) ? giveUp(call) : withdraw))
          return Effect.onInterrupt(restore(call.whenAccepted), () => leave)
        })
      )
    })

  const disown = (call: RemoteCall) => call.finish("CallerInterrupted", Exit.fail(errorOf(new Cancelled())))

  const giveUp = (call: RemoteCall) =>
    call.cancel({ interrupt: true, abandon: false }).pipe(
      Effect.timeout(parting),
      Effect.ignore,
      Effect.map(() => disown(call))
    )

  /** A waiting call that has a listener. */
  const ask = (payload: unknown, options: Options | undefined, exchange: Exchange) =>
    Effect.uninterruptibleMask((restore) =>
      Effect.flatMap(restore(fork(payload, options, exchange)), (call) =>
        Effect.onInterrupt(restore(Effect.flatMap(call.reach(Finished), () => call.exit!)), () => giveUp(call))
      )
    )

  return { fork, ask }
}

/** Putting routes on an `HttpRouter`, where several APIs may need the same wildcard. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as HttpRouter from "effect/http/HttpRouter"
import * as HttpServerError from "effect/http/HttpServerError"
import type { HttpServerRequest } from "effect/http/HttpServerRequest"
import * as Result from "effect/Result"
import { Matcher } from "../model/pathMatcher.ts"
import type { Route } from "../model/route.ts"
import { pathOf } from "../wire/pathTemplate.ts"
import * as problem from "../wire/problem.ts"
import { badEscape } from "../wire/styles.ts"
import type { Reshape } from "./response/ownShape.ts"
import { type Answer, answerWith } from "./response/problems.ts"
import type { Endpoint } from "./response/respond.ts"

/** The way into one layer's routes, through the `HttpRouter.middleware` that was provided to that layer. */
interface Gate {
  enter: Answer
  readonly reshape: Reshape
}

/** What all the layers on one router share. */
interface Site {
  readonly matcher: Matcher<Endpoint & { readonly gate: Gate }>
  /** Each pattern and root has the shape of errors of the first API that needed it. */
  readonly patterns: Map<string, Reshape>
  /** The first segments of all paths. */
  readonly roots: Map<unknown, Reshape>
  gates: number
}

const sites = new WeakMap<HttpRouter.HttpRouter, Site>()

// The router takes these as syntax, or never decodes them.
const unroutable = /[#$%&(*+,/:;=?@]/

/** The pattern by which the router hands over all that is under a route's prefix and first segment. */
const patternOf = ({ request: { baseLength, segments } }: Route): HttpRouter.PathInput => {
  let path = ""
  for (const segment of segments.slice(0, baseLength)) {
    const text = typeof segment === "string" ? segment : `${segment.literals[0]}*`
    const end = text.search(unroutable)
    if (end >= 0) return `${path}/${text.slice(0, end)}*` as HttpRouter.PathInput
    path += `/${text}`
  }
  return (path === "" ? "/" : `${path}/*`) as HttpRouter.PathInput
}

const notFound = answerWith(problem.make(404, "There is no operation at this path"))

const malformed = answerWith(problem.invalid([{ in: "path", pointer: "", detail: badEscape.detail }]))

const isDecodable = (path: string) => Result.isSuccess(Result.try(() => decodeURIComponent(path)))

const refuse = ({ matcher }: Site, url: string): Answer => {
  const verbs = matcher.allAt(url).flatMap(({ route: { verb } }) => (verb === "GET" ? [verb, "HEAD"] : verb))
  if (verbs.length === 0) return notFound
  const allow = [...new Set(verbs)].join(", ")
  return answerWith(problem.make(405, `This path takes ${allow}`), { allow })
}

/** Only a router can apply a layer's middleware, so each layer gets one of its own. */
const makeGate = Effect.fnUntraced(function* (site: Site, reshape: Reshape) {
  const router = yield* HttpRouter.make
  const viaRouter = router.asHttpEffect() as Answer
  const gate: Gate = { enter: viaRouter, reshape }
  const dispatch = (request: HttpServerRequest): Answer => {
    const found = site.matcher.match(request.method, request.url)
    if (found === undefined) return reshape(refuse(site, request.url))
    return reshape(found.endpoint.gate === gate ? found.endpoint.handle(request, found.captures) : notFound)
  }
  let isFirst = true
  yield* router.add("*", "/*", (request) => {
    if (!isFirst) return dispatch(request)
    // The route is the handler inside its middleware. Once that is known, requests need not be routed twice.
    return HttpRouter.RouteContext.use(({ route }) => {
      if (isFirst) gate.enter = route.handler as Answer
      isFirst = false
      return dispatch(request)
    })
  })
  site.gates++
  return gate
})

const makeSite = Effect.fnUntraced(function* (router: HttpRouter.HttpRouter) {
  const site: Site = { matcher: new Matcher(), patterns: new Map(), roots: new Map(), gates: 0 }
  sites.set(router, site)
  // A wildcard for the whole of a prefix would take paths from other routes, so this waits until none has matched.
  const answerTo = (error: unknown) => {
    if (!HttpServerError.isHttpServerError(error) || error.reason._tag !== "RouteNotFound") return undefined
    const { method, url } = error.request
    const path = pathOf(url)
    // The router gives up on a path that it cannot decode.
    const found = isDecodable(path) ? undefined : site.matcher.match(method, url)
    if (found !== undefined) return found.endpoint.gate.reshape(malformed)
    return (site.roots.get(path.split("/")[1]) ?? site.patterns.get("/*"))?.(notFound)
  }
  yield* router.addGlobalMiddleware((routing) =>
    Effect.catch(routing, (error) => answerTo(error) ?? Effect.fail(error))
  )
  return site
})

export const mount = Effect.fnUntraced(function* (owner: string, endpoints: ReadonlyArray<Endpoint>, reshape: Reshape) {
  const router = yield* HttpRouter.HttpRouter
  const site = sites.get(router) ?? (yield* makeSite(router))
  const gate = yield* makeGate(site, reshape)
  const choose = ({ method, url }: HttpServerRequest): Answer => {
    if (site.gates === 1) return gate.enter
    return ((site.matcher.match(method, url)?.endpoint ?? site.matcher.allAt(url)[0])?.gate ?? gate).enter
  }
  for (const endpoint of endpoints) {
    site.matcher.add(owner, { ...endpoint, gate })
    const root = endpoint.route.request.path.split("/")[1]
    if (!site.roots.has(root)) site.roots.set(root, reshape)
    const pattern = patternOf(endpoint.route)
    if (site.patterns.has(pattern)) continue
    // With no context, the router applies no middleware: that is for the gate which is chosen.
    const add = Effect.setContext(router.add("*", pattern, choose), Context.empty())
    // A router that ignores case refuses a second spelling, and the first one serves both.
    const isRespelled = [...site.patterns.keys()].some((known) => known.toLowerCase() === pattern.toLowerCase())
    site.patterns.set(pattern, reshape)
    yield* isRespelled ? Effect.catchDefect(add, () => Effect.void) : add
  }
})

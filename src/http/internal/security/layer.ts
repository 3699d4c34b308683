/** What security adds to the server's layer. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Headers from "effect/http/Headers"
import * as HttpRouter from "effect/http/HttpRouter"
import * as UrlParams from "effect/http/UrlParams"
import * as Layer from "effect/Layer"
import { secretNames } from "./carriers.ts"
import { definitionsOf, type Schemes } from "./scheme.ts"
import { makeVerifiers, Verifiers } from "./verification.ts"

const owner = "AgentApi.layer"

type Names = Array<string | RegExp>

/** Of several layers' values for a reference only one survives, so the APIs of a router add to the same lists. */
const redactedOf = new WeakMap<object, { readonly headers: Names; readonly query: Names }>()

/** The server's span is recorded outside any route, from the services that the routes' layer gives. */
const redaction = Effect.fnUntraced(function* (schemes: Schemes) {
  const { headers, query } = secretNames(definitionsOf(owner, schemes))
  if (headers.length + query.length === 0) return Context.empty()
  const router = yield* HttpRouter.HttpRouter
  const names = redactedOf.get(router) ?? { headers: [], query: [] }
  redactedOf.set(router, names)
  names.headers.push(...(yield* Headers.CurrentRedactedNames), ...headers)
  names.query.push(...(yield* UrlParams.CurrentRedactedNames), ...query)
  return Context.make(Headers.CurrentRedactedNames, names.headers).pipe(
    Context.add(UrlParams.CurrentRedactedNames, names.query)
  )
})

export const secure = <E, R>(
  routes: Layer.Layer<never, E, R>,
  schemes: Schemes
): Layer.Layer<never, unknown, unknown> =>
  Layer.merge(
    Layer.provide(routes, Layer.effect(Verifiers, makeVerifiers(owner, schemes))),
    Layer.effectContext(redaction(schemes))
  )

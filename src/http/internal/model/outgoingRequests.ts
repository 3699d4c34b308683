/** Callbacks and webhooks: requests that the API makes, compiled as the routes that their receivers would serve. */
import * as Agent from "../../../Agent.ts"
import type { Any } from "../../../internal/definition/agentTypes.ts"
import { isMethod, type Method } from "../../../internal/definition/method.ts"
import * as checks from "../../../internal/definition/optionChecks.ts"
import type { Wire } from "../wire/mediaCodecs.ts"
import { declarationsOf, isAgent, isLocal } from "./declaration.ts"
import { compile, type Route } from "./route.ts"
import type { Schemes } from "./securitySchemes.ts"

export interface Callback {
  readonly name: string
  /** The runtime expression, and then the receiver's own path. */
  readonly url: string
  readonly route: Route
}

export interface Webhook {
  readonly name: string
  readonly route: Route
}

interface Context {
  readonly wire: Wire
  readonly schemes: Schemes
}

// A receiver is not under the API, so it has none of its prefix, parameters or security.
const outsideApi = [{}]

const routesOf = (label: string, receiver: Method | Any, { schemes, wire }: Context): ReadonlyArray<Route> => {
  if (!isAgent(receiver) && isLocal(receiver)) throw new TypeError(`${label}: a local method receives no requests`)
  const declarations = isAgent(receiver)
    ? declarationsOf(receiver, outsideApi, wire)
    : declarationsOf(Agent.Service<unknown>()("Receiver", { receive: receiver }), outsideApi, wire).map(
        (declaration) => ({ ...declaration, label, template: declaration.template ?? "/" })
      )
  return declarations.map((declaration) => {
    const route = compile({ ...declaration, isReceiver: true }, schemes)
    if (route.request.path.includes("{")) {
      throw new TypeError(`${label}: a receiver cannot have path parameters, but its path is ${route.request.path}`)
    }
    if (Object.keys(route.operation.callbacks).length > 0) {
      throw new TypeError(`${label}: a receiver cannot have callbacks of its own`)
    }
    return route
  })
}

const source = String.raw`(header\.[\w!#$%&'*+.^|~-]+|(query|path)\.[^{}]+|body(#(/[^{}]*)?)?)`
const embedded = new RegExp(String.raw`\{\$(url|method|statusCode|(request|response)\.${source})\}`, "g")

const checkExpression = (label: string, expression: string): void => {
  if (!/^(\{|https?:\/\/)/.test(expression) || /[{}]/.test(expression.replace(embedded, ""))) {
    const accepts = 'a URL whose runtime expressions are in braces, such as "{$request.body#/url}"'
    checks.refuse(label, "the key", accepts, expression)
  }
}

export const compileCallbacks = (owner: Route, context: Context): ReadonlyArray<Callback> =>
  Object.entries(owner.operation.callbacks).flatMap(([name, byExpression]) => {
    const label = `${owner.label}, callback "${name}"`
    if (isMethod(byExpression) || isAgent(byExpression) || !checks.record(label, "its value", byExpression)) {
      throw new TypeError(`${label}: give its URL too, as in { "{$request.body#/url}": receiver }`)
    }
    const seen = new Set<string>()
    return Object.entries(byExpression).flatMap(([expression, receiver]) => {
      checkExpression(label, expression)
      if (!isMethod(receiver) && !isAgent(receiver)) checks.refuse(label, expression, "a method or an agent", receiver)
      return routesOf(label, receiver, context).map((route) => {
        const { path } = route.request
        const url = path === "/" ? expression : expression.replace(/\/$/, "") + path
        const key = `${route.verb} ${url}`
        if (seen.has(key)) throw new TypeError(`${label}: two methods are both ${key}`)
        seen.add(key)
        return { name, url, route }
      })
    })
  })

export const compileWebhooks = (
  owner: string,
  webhooks: { readonly [name: string]: Method } | undefined,
  context: Context
): ReadonlyArray<Webhook> => {
  checks.record(owner, "webhooks", webhooks)
  return Object.entries(webhooks ?? {}).flatMap(([name, method]) => {
    if (!isMethod(method)) checks.refuse(owner, `webhooks.${name}`, "a method", method)
    return routesOf(`Webhook "${name}"`, method, context).map((route) => ({ name, route }))
  })
}

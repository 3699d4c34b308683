/** Security in the document. */
import * as Duration from "effect/Duration"
import * as Equal from "effect/Equal"
import * as Option from "effect/Option"
import type { Compiled } from "../model/api.ts"
import { type CallRoutes, routesOf } from "../model/callRoutes.ts"
import type { Document } from "../model/openApiTypes.ts"
import type { Callback } from "../model/outgoingRequests.ts"
import { identityOf, type Location } from "../model/parameterPlacement.ts"
import type { Route } from "../model/route.ts"
import type { SecurityModel } from "../model/securityRequirements.ts"
import type { Schemes } from "../model/securitySchemes.ts"
import { withSchemas } from "../schema/jsonSchema/components.ts"
import { callOperations, callSchemas, callsTag, describeAsking } from "./callResources.ts"
import { type Catalogue, type Entry, plain, referenceTo, resolve } from "./catalogue.ts"
import type { ComponentKind, Describer } from "./content.ts"
import { ownSchemas } from "./problems.ts"
import { describeRequest, describeSecurity, requestStatuses, securityStatuses } from "./request.ts"
import { describeResponses } from "./responses.ts"

/** `components.securitySchemes`, for a document with these operations. */
export const describeSchemes = (schemes: Schemes, used: ReadonlyArray<SecurityModel>): object | undefined => {
  const objects = new Map(
    used.flatMap(({ alternatives }) => alternatives.flat()).map((it) => [it.name, it.scheme.object])
  )
  const names = Object.keys(schemes).filter((name) => objects.has(name))
  return names.length === 0 ? undefined : Object.fromEntries(names.map((name) => [name, objects.get(name)]))
}

const time = (input: Duration.Input | undefined): string | undefined =>
  input === undefined ? undefined : Option.getOrUndefined(Duration.formatIso(Duration.fromInputUnsafe(input)))

const count = (limit: number | "unbounded" | undefined) => (limit === Infinity ? "unbounded" : limit)

/** What the definition declares. A running agent may have been given other limits. */
const agentExtension = ({ agent: { key, limits }, method, name }: Route): object => ({
  agent: key,
  method: name,
  barrier: method.barrier,
  reentrant: method.reentrant,
  priority: method.priority,
  expiration: time(method.expiration ?? limits.expiration),
  runTimeout: time(method.runTimeout ?? limits.runTimeout),
  concurrency: count(limits.concurrency),
  methodConcurrency: method.concurrency === Infinity ? undefined : method.concurrency,
  capacity: limits.capacity && {
    accepted: count(limits.capacity.accepted),
    pending: count(limits.capacity.pending),
    timeout: time(limits.capacity.timeout)
  }
})

const isPublished = (route: Route): boolean => !route.operation.isHidden

const tagsOf = ({ agent: { description, key }, operation }: Route): ReadonlyArray<Document.Tag> =>
  operation.tags.length > 0 ? operation.tags : [{ name: key, ...(description !== undefined && { description }) }]

const namesOf = (tags: ReadonlyArray<Document.Tag>) =>
  tags.length === 0 ? undefined : [...new Set(tags.map(({ name }) => name))]

const outgoingOperation = (route: Route, describer: Describer): object => ({
  // One receiver may serve several callbacks, so it has no id by default.
  operationId: route.operation.isIdDeclared ? route.operation.id : undefined,
  tags: namesOf(route.operation.tags),
  ...route.operation.members,
  ...describeRequest(route, describer, false),
  responses: describeResponses(route, describer, undefined),
  ...describeSecurity(route.security),
  ...route.operation.extensions
})

const describeCallbacks = (callbacks: ReadonlyArray<Callback>, describer: Describer): object | undefined => {
  const byName: Record<string, Record<string, Record<string, object>>> = Object.create(null)
  for (const { name, route, url } of callbacks) {
    ;((byName[name] ??= {})[url] ??= {})[route.verb.toLowerCase()] = outgoingOperation(route, describer)
  }
  return callbacks.length === 0 ? undefined : byName
}

const servedOperation = (
  route: Route,
  callbacks: ReadonlyArray<Callback>,
  calls: CallRoutes | undefined,
  describer: Describer
): object => {
  const asking = route.calls && describeAsking(route, calls!, describer)
  const refusals = [...securityStatuses(route.security), ...requestStatuses(route), ...(asking ? [422 as const] : [])]
  const declared = describeCallbacks(callbacks, describer)
  const taken = Object.keys(asking?.callbacks ?? {}).find((name) => name in (declared ?? {}))
  if (taken !== undefined) throw new TypeError(`${route.label}: "${taken}" is the name of the completion callback`)
  return {
    operationId: route.operation.id,
    tags: namesOf(tagsOf(route)),
    ...route.operation.members,
    ...describeRequest(route, describer, true, asking?.parameters),
    responses: describeResponses(route, describer, refusals, asking?.accepting),
    callbacks: asking?.callbacks ? { ...declared, ...asking.callbacks } : declared,
    ...describeSecurity(route.security),
    ...route.operation.extensions,
    "x-agent": agentExtension(route)
  }
}

const kinds = ["parameters", "requestBodies", "responses", "headers", "examples", "links"] as const

const makeShelves = () => {
  const shelves = new Map(
    kinds.map((kind) => [kind, new Map<string, { readonly json: string; readonly owner: string }>()])
  )
  const share = (owner: string) => (kind: ComponentKind, name: string | undefined, object: object) => {
    if (name === undefined) return object
    if (!/^[\w.-]+$/.test(name)) {
      throw new TypeError(`${owner}: "${name}" cannot name a component; use letters, digits, ".", "-" and "_"`)
    }
    const shelf = shelves.get(kind)!
    const json = JSON.stringify(object)
    const earlier = shelf.get(name)
    if (earlier === undefined) shelf.set(name, { json, owner })
    else if (earlier.json !== json && !Equal.equals(JSON.parse(earlier.json), JSON.parse(json))) {
      throw new TypeError(
        `AgentApi.document: two different ${kind} are named "${name}": ` +
          `${earlier.json} in ${earlier.owner}, and ${json} in ${owner}`
      )
    }
    return { $ref: referenceTo(kind, name) }
  }
  const contents = () =>
    Object.fromEntries(
      Array.from(shelves, ([kind, shelf]) => [
        kind,
        Object.fromEntries(Array.from(shelf, ([name, { json }]) => [name, JSON.parse(json)]))
      ])
    )
  return { share, contents }
}

const checkCallbackSources = ({ operation, route }: Entry, components: Document.Components): void => {
  for (const url of Object.values(operation.callbacks ?? {}).flatMap(Object.keys)) {
    const parameters = (operation.parameters ?? []).flatMap((each) => resolve(each, components.parameters) ?? [])
    for (const [expression, location, name] of url.matchAll(/\{\$request\.(?:(query|path|header)\.(.+?)|body.*?)\}/g)) {
      const exists =
        location === undefined
          ? operation.requestBody !== undefined
          : parameters.some((each) => identityOf(each.in, each.name) === identityOf(location as Location, name!))
      if (!exists) throw new TypeError(`${route?.label}: a callback reads ${expression}, which the request lacks`)
    }
  }
}

export const describe = (compiled: Compiled): Catalogue => {
  const routes = compiled.routes.filter(isPublished)
  const webhooks = compiled.webhooks.filter(({ route }) => isPublished(route))
  const callbacksOf = (route: Route) => compiled.callbacks.get(route)!.filter((each) => isPublished(each.route))
  const receivers = [...routes.flatMap(callbacksOf), ...webhooks].map(({ route }) => route)
  const withCalls = routes.filter((route) => route.calls !== undefined)
  const calls = withCalls.length === 0 ? undefined : compiled.calls

  const { definitions, described } = withSchemas(compiled.wire, ownSchemas, (schemaOf) => {
    const { contents, share } = makeShelves()
    const describerOf = ({ label }: Route): Describer => ({
      schemaOf,
      share: share(label),
      problems: compiled.wire.problems,
      isBrief: compiled.options.brief ?? false,
      listsOneWay: compiled.options.listOneWay ?? false
    })
    const served = routes.map((route) => servedOperation(route, callbacksOf(route), calls, describerOf(route)))
    const sent = webhooks.map(({ route }) => outgoingOperation(route, describerOf(route)))
    const onCalls = calls ? callOperations(calls, describerOf(calls.get)) : []
    const ofCalls = calls ? callSchemas(withCalls, describerOf) : {}
    return { served, sent, onCalls, ofCalls, shared: contents() }
  })
  const taken = Object.keys(described.ofCalls).find((name) => Object.hasOwn(definitions, name))
  if (taken !== undefined) throw new TypeError(`AgentApi.document: "${taken}" names a call, so no schema can have it`)
  const schemas = { ...definitions, ...described.ofCalls }

  const used = [...routes, ...receivers].map(({ security }) => security)
  const securitySchemes = describeSchemes(compiled.schemes, used)
  const components: Document.Components = plain({ schemas, ...described.shared, securitySchemes })
  const entry = (route: Route, isWebhook: boolean, path: string, operation: unknown): Entry => ({
    isWebhook,
    path,
    verb: route.verb,
    operation: plain(operation),
    route
  })
  const served = routes.map((route, index) => entry(route, false, route.request.path, described.served[index]))
  for (const each of served) checkCallbackSources(each, components)
  const onCalls = routesOf(calls).map(({ request: { path }, verb }, index): Entry => ({
    isWebhook: false,
    isOfCalls: true,
    path,
    verb,
    operation: plain(described.onCalls[index])
  }))
  return {
    entries: [
      ...served,
      ...onCalls,
      ...webhooks.map(({ name, route }, index) => entry(route, true, name, described.sent[index]))
    ],
    tags: [
      ...routes.flatMap(tagsOf),
      ...receivers.flatMap(({ operation }) => operation.tags),
      ...(calls ? [callsTag(calls)] : [])
    ],
    components
  }
}

/** Calls as resources in the document. */
import * as Duration from "effect/Duration"
import type { JsonSchema } from "effect/JsonSchema"
import { Completion, State } from "../../../internal/definition/callTypes.ts"
import { type CallRoutes, requirementsOfAny } from "../model/callRoutes.ts"
import type { Settings } from "../model/callSettings.ts"
import type { Document } from "../model/openApiTypes.ts"
import type { Reply } from "../model/response.ts"
import type { Route } from "../model/route.ts"
import { eitherOf, objectOf, reference } from "../schema/jsonSchema/keywords.ts"
import { callbackHeader, keyHeader, longestKey, longestUrl } from "../wire/callHeaders.ts"
import { timeNames } from "../wire/callResource.ts"
import * as media from "../wire/mediaTypes.ts"
import type { Status } from "../wire/problem.ts"
import type { Entry } from "./catalogue.ts"
import { type Describer, describeShape, header, type Shape } from "./content.ts"
import { describeProblem, keyOf, problemSchema } from "./problems.ts"
import { describeRequest, describeSecurity, securityStatuses } from "./request.ts"
import { type Accepting, preferenceApplied } from "./responses.ts"
import { dataOf } from "./streams.ts"

/** The component for the call of any operation. */
const anyCall = "AgentCall"

const afterCancel = "AgentCallAfterCancel"

const escaped = (text: string) => text.replace(/[^\w.]/gu, (char) => `-${char.codePointAt(0)!.toString(16)}-`)

const nameOf = ({ operation }: Route): string => `${escaped(operation.id)}.Call`

const anyCallOf = (routes: ReadonlyArray<Route>) => ({
  description: "A call of any operation. `agent` and `method` tell which.",
  ...(routes.length === 1
    ? { allOf: [reference(nameOf(routes[0]!))] }
    : { oneOf: routes.map((route) => reference(nameOf(route))) })
})

const choice = (choices: ReadonlyArray<string>, description?: string) => ({
  type: "string",
  enum: choices,
  description
})

const callSchema = ({ agent, name, response: { errors, successes } }: Route, describer: Describer): object => {
  const { schemaOf } = describer
  const either = (schemas: ReadonlyArray<object>) => (schemas.length === 0 ? undefined : eitherOf(schemas))
  const bodiesOf = (replies: ReadonlyArray<Reply>) =>
    replies.flatMap(({ codec, content }): Array<JsonSchema> => {
      if (content === undefined) return []
      return [content.isBytes ? { type: "string", format: "byte", description: "In Base64." } : schemaOf(codec)]
    })
  const replies = [...successes, ...errors]
  const properties = {
    id: { type: "string" },
    agent: choice([agent.key]),
    method: choice([name]),
    state: choice(State.literals),
    times: {
      type: "object",
      description: "When the call entered each state that it has been in.",
      properties: Object.fromEntries(timeNames.map((time) => [time, { type: "string", format: "date-time" }])),
      required: ["created"]
    },
    completion: choice(Completion.literals, "How the call ended."),
    status: { type: "integer", description: "The status that a waiting request would have got." },
    result: either(bodiesOf(successes)),
    error: either(bodiesOf(errors)),
    problem: problemSchema(describer),
    headers: either(replies.flatMap(({ envelope }) => (envelope ? [schemaOf(envelope.model.codec)] : []))),
    filename: replies.some(({ content }) => content?.isBytes) ? { type: "string" } : undefined
  }
  return {
    type: "object",
    description: "A call. Once Finished it has `completion`, `status` and any body as `result`, `error` or `problem`.",
    properties: Object.fromEntries(Object.entries(properties).filter(([, schema]) => schema !== undefined)),
    required: ["id", "agent", "method", "state", "times"]
  }
}

/** The components for the calls of these routes. */
export const callSchemas = (routes: ReadonlyArray<Route>, describerOf: (route: Route) => Describer) => ({
  ...Object.fromEntries(routes.map((route) => [nameOf(route), callSchema(route, describerOf(route))])),
  [anyCall]: anyCallOf(routes),
  [afterCancel]: {
    description: "A call, after an attempt to cancel it.",
    allOf: [
      reference(anyCall),
      objectOf({ cancelled: { type: "boolean", description: "False if it was already Finished, or was left to run." } })
    ]
  }
})

const inHeader = (name: string, description: string, schema: object = { type: "string" }, required?: true) => ({
  name,
  in: "header",
  description,
  required,
  schema
})

const spell = (millis: number) => Duration.format(Duration.millis(millis))

const waitLimit = ({ maxWait }: Settings) => (maxWait === Infinity ? "" : `, and at most ${spell(maxWait)}`)

const completionCallback = (route: Route, { attempts }: NonNullable<Settings["callbacks"]>): object => ({
  [`{$request.header.${callbackHeader}}`]: {
    post: {
      summary: "The call is Finished",
      description: "Signed as Standard Webhooks are. It may come more than once.",
      parameters: [
        inHeader("webhook-id", "The call's id, the same in every attempt.", undefined, true),
        inHeader("webhook-timestamp", "When this attempt was made, in seconds since 1970.", { type: "integer" }, true),
        inHeader("webhook-signature", "`v1,` and the HMAC-SHA256 of `id.timestamp.body` in Base64.", undefined, true)
      ],
      requestBody: { required: true, content: { [media.json]: { schema: reference(nameOf(route)) } } },
      responses: {
        "2XX": { description: "It was received." },
        410: { description: "It is not wanted, and is not tried again." },
        default: { description: `It is tried again, up to ${attempts} times in all. No redirect is followed.` }
      },
      security: []
    }
  }
})

/** What an operation gains when its calls can be resources. */
export const describeAsking = (route: Route, calls: CallRoutes, { share }: Describer) => {
  const { settings } = calls
  const prefer = inHeader(
    "Prefer",
    "With `respond-async`, the answer is 202 and the call, once it is accepted. With `wait=N` too, it is the usual " +
      `one if the call ends within N seconds${waitLimit(settings)}. With \`respond-async, no-reply\`, it is an empty 202.`
  )
  const key = inHeader(
    keyHeader,
    `Up to ${longestKey} characters. While the call is kept, a repeat with this key gets it and makes no other.`,
    { type: "string", minLength: 1 }
  )
  const callback = inHeader(callbackHeader, "Where the Finished call is posted. The server must allow its origin.", {
    type: "string",
    format: "uri",
    maxLength: longestUrl
  })
  const link = (name: string, { operation }: Route) =>
    [name, { component: name, operationId: operation.id, parameters: { id: "$response.body#/id" } }] as const
  const accepting: Accepting = {
    shape: {
      description: "The call was accepted, after `Prefer: respond-async`.",
      headers: [header("Location", "Where the call is.", "string", true), preferenceApplied],
      bodies: [{ mediaType: media.json, schema: reference(nameOf(route)) }]
    },
    links: Object.fromEntries([
      link("GetCall", calls.get),
      link("WatchCall", calls.events),
      link("CancelCall", calls.cancel)
    ])
  }
  return {
    parameters: [
      share("parameters", "PreferAsync", prefer),
      share("parameters", keyHeader, key),
      ...(settings.callbacks ? [share("parameters", callbackHeader, callback)] : [])
    ],
    accepting,
    callbacks: settings.callbacks && { callFinished: completionCallback(route, settings.callbacks) }
  }
}

export const callsTag = ({ settings: { retention } }: CallRoutes): Document.Tag => ({
  name: "Calls",
  description:
    "Calls that outlive their requests. Each is visible only to the principal that made it." +
    (retention.time === Infinity ? "" : ` A finished call is kept for ${spell(retention.time)}.`) +
    (retention.count === Infinity ? "" : ` At most ${retention.count} finished calls are kept.`)
})

/** In the order of `routesOf`. */
export const callOperations = (calls: CallRoutes, describer: Describer): ReadonlyArray<object> => {
  const ok = (description: string, mediaType: string, schema: object, headers: Shape["headers"] = []) =>
    describeShape(anyCall, { description, headers, bodies: [{ mediaType, schema }] }, describer)

  const operation = (route: Route, parameters: Array<object>, responses: object, problems: Array<Status>) => ({
    operationId: route.operation.id,
    tags: [callsTag(calls).name],
    ...route.operation.members,
    ...describeRequest(route, describer, true, parameters),
    responses: {
      ...responses,
      404: describeProblem("404", describer, "There is no such call, it is no longer kept, or it is another's."),
      ...Object.fromEntries(
        [400 as const, ...securityStatuses(route.security), 500 as const, ...problems]
          .map((status) => keyOf(status, describer))
          .map((key) => [key, describeProblem(key, describer)])
      )
    },
    ...describeSecurity(route.security)
  })

  const call = reference(anyCall)
  const applied = header("Preference-Applied", "The wait that was allowed.", "string", false)
  return [
    operation(
      calls.get,
      [
        inHeader(
          "Prefer",
          `\`wait=N\` holds the answer until the call is Finished, for N seconds${waitLimit(calls.settings)}.`
        )
      ],
      { 200: ok("The call.", media.json, call, [applied]) },
      [503]
    ),
    operation(
      calls.events,
      [inHeader("Last-Event-ID", "Only the events after this one are sent.")],
      {
        200: ok(
          "A `message` event for each state, or a `problem` if the server stops first. The data of each is JSON.",
          media.sse,
          dataOf({ message: call, problem: problemSchema(describer) })
        ),
        204: { description: "`Last-Event-ID` is that of Finished, so there is no more." }
      },
      [503]
    ),
    operation(
      calls.cancel,
      [],
      { 200: ok("The call, after the attempt to cancel it.", media.json, reference(afterCancel)) },
      [502, 503]
    )
  ]
}

/**
 * The operations on calls for a document that has only `shown` of the API's, with no word of the others. Changes the
 * components in place.
 */
export const callEntriesFor = (
  all: ReadonlyArray<Entry>,
  shown: ReadonlyArray<Entry>,
  components: Document.Components
): ReadonlyArray<Entry> => {
  const routesIn = (entries: ReadonlyArray<Entry>) =>
    entries.flatMap(({ isWebhook, route }) => (route?.calls && !isWebhook ? [route] : []))
  const routes = routesIn(shown)
  if (routes.length === 0) return []
  Object.assign(components.schemas!, { [anyCall]: anyCallOf(routes) })
  const needed = new Set(requirementsOfAny(routes).map((each) => JSON.stringify(each)))
  return all
    .filter(({ isOfCalls }) => isOfCalls)
    .map((entry) => {
      const { security } = entry.operation
      if (security === undefined) return entry
      const own = security.filter((each) => needed.has(JSON.stringify(each)))
      // A hook may have put others in their place.
      return own.length === 0 && needed.size > 0
        ? entry
        : { ...entry, operation: { ...entry.operation, security: own } }
    })
}

/** From a payload to a request. */
import * as Effect from "effect/Effect"
import * as Equal from "effect/Equal"
import * as HttpClientRequest from "effect/http/HttpClientRequest"
import * as Option from "effect/Option"
import * as Predicate from "effect/Predicate"
import * as Result from "effect/Result"
import { type AgentError, InvalidPayload } from "../../../internal/definition/errors.ts"
import { keyField, type Parameter } from "../model/parameters.ts"
import { assemble, inHeader, readEach, type Source } from "../model/parameterValues.ts"
import { matchBeside } from "../model/pathMatcher.ts"
import type { Parameters } from "../model/requestParts.ts"
import type { Route } from "../model/route.ts"
import * as shape from "../schema/jsonShape.ts"
import * as deepObject from "../wire/deepObject.ts"
import { isLost, pathOf } from "../wire/pathTemplate.ts"
import { encodeOrExplain } from "../wire/refusal.ts"
import * as styles from "../wire/styles.ts"
import { toTexts } from "../wire/textValues.ts"
import { agentError } from "./errors.ts"
import { writeBody } from "./writeBody.ts"

const valueAt = (root: unknown, keys: ReadonlyArray<string>): unknown =>
  keys.reduce((value, key) => (Predicate.isObject(value) ? shape.own(value, key) : undefined), root)

const isPlain = (value: unknown): value is object =>
  Predicate.isObject(value) && Object.getPrototypeOf(value) === Object.prototype

/** JSON writes a key that holds `undefined` as null, but here it is simply absent. */
const withoutUndefined = (json: unknown, value: unknown): unknown => {
  if (!isPlain(json) || !Predicate.isObject(value)) return json
  const isUndefined = (key: string) => Object.hasOwn(value, key) && value[key] === undefined
  const entries = Object.entries(json).filter(([key, item]) => item !== null || !isUndefined(key))
  return Object.fromEntries(entries.map(([key, item]) => [key, withoutUndefined(item, valueAt(value, [key]))]))
}

const cannotCarry = ({ in: location, name, options, style }: Parameter, why = "so that it reads back the same") =>
  `The ${location} parameter "${name}" cannot be written as ${options.content ?? style} ${why}`

/** In ASCII, which every part of a request can carry. */
const stringify = (json: unknown) =>
  JSON.stringify(json).replace(/[^ -~]/g, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`)

const escapingOf = ({ in: location, kind, options }: Parameter): styles.Escaping => {
  if (options.allowReserved) return styles.reservedInQuery(kind)
  return location === "header" ? inHeader : styles.inPath
}

const headerValue = /^(?![ \t])[\t -~\xA0-\xFF]*(?<![ \t])$/

const write = ({ request }: Route, { all }: Parameters, json: unknown): Result.Result<Source, string> => {
  const inPath = new Map<string, string>()
  const query: Array<string> = []
  const cookies: Array<string> = []
  const headers = new Map<string, string>()
  for (const parameter of all) {
    const value = valueAt(json, parameter.keys)
    const isStyled = parameter.options.content === undefined
    if (value === undefined || (value === null && isStyled && parameter.isNullIfAbsent && parameter.in !== "path"))
      continue
    let text: string
    try {
      text = parameter.isNested
        ? deepObject.write(parameter.name, value, parameter.ast, escapingOf(parameter))
        : styles.serialize(parameter, isStyled ? toTexts(value) : stringify(value), escapingOf(parameter))
    } catch {
      return Result.fail(cannotCarry(parameter, "with a lone surrogate"))
    }
    if (parameter.in === "path") inPath.set(parameter.name, text)
    else if (parameter.in === "header") {
      if (!headerValue.test(text)) {
        return Result.fail(cannotCarry(parameter, "with outer spaces, control characters or any beyond Latin-1"))
      }
      headers.set(parameter.name.toLowerCase(), text)
    } else if (text !== "") (parameter.in === "query" ? query : cookies).push(text)
  }
  if (cookies.length > 0) headers.set("cookie", cookies.join("; "))
  const path = request.path.replace(/\{([^{}]+)\}/g, (_, name) => inPath.get(name) ?? "")
  if (request.path !== "/" && path.split("/").slice(1).some(isLost)) {
    return Result.fail(`The path ${request.path} cannot have a segment that is empty, "." or "..", as in ${path}`)
  }
  return Result.succeed({
    url: query.length > 0 ? `${path}?${query.join("&")}` : path,
    headers: Object.fromEntries(headers)
  })
}

/** Reads what was written as the server will, because styles cannot carry every value, and none may be changed. */
const verify = Effect.fnUntraced(function* (route: Route, parameters: Parameters, json: unknown, source: Source) {
  const path = pathOf(source.url)
  const found = matchBeside(route, path)
  if (found?.endpoint.route !== route) {
    return yield* Effect.fail(`The path ${path} would lead to ${found?.endpoint.route.label ?? "no operation"}`)
  }
  const { all, codec, members } = parameters
  const read = assemble(members, readEach(parameters, source, found.captures, Infinity))
  if (Equal.equals(read, json)) return
  // What is absent may yet come to the same, by a default.
  const settled = yield* codec.decode(read).pipe(
    Effect.flatMap((fields) => Effect.map(codec.encode(fields), (again) => withoutUndefined(again, fields))),
    Effect.orElseSucceed(() => read)
  )
  const differs = (keys: ReadonlyArray<string>) =>
    [read, settled].every((each) => !Equal.equals(valueAt(each, keys), valueAt(json, keys)))
  const isDropped = (keys: ReadonlyArray<string>) =>
    Predicate.isNotNullish(valueAt(json, keys)) && Predicate.isNullish(valueAt(settled, keys))
  const changed = all.find(
    ({ keys }) => differs(keys) || keys.some((_, end) => end > 0 && isDropped(keys.slice(0, end)))
  )
  if (changed !== undefined) return yield* Effect.fail(cannotCarry(changed))
})

const pick = (payload: Readonly<Record<string, unknown>>, keys: ReadonlyArray<string>) =>
  Object.fromEntries(keys.filter((key) => Object.hasOwn(payload, key)).map((key) => [key, payload[key]]))

const encodeParts = Effect.fnUntraced(function* (
  route: Route,
  parameters: Parameters,
  baseUrl: string,
  given: unknown,
  key: unknown
) {
  const { bodyField, bodyFields, codec, finish, isOnlyKey, members } = parameters
  const payload = isOnlyKey ? {} : given
  if (!Predicate.isObject(payload)) return yield* Effect.fail("Expected an object")
  if (finish !== undefined) yield* Effect.mapError(finish(payload), ({ message }) => message)
  const fields = pick(
    payload,
    members.map((member) => member.key)
  )
  if (route.keyed !== undefined) fields[keyField] = key
  const json = withoutUndefined(yield* encodeOrExplain(codec, fields), fields)
  const source = yield* Effect.fromResult(write(route, parameters, json))
  yield* verify(route, parameters, json, source)
  // `urlParams` would escape the delimiters, so the query is a part of the URL.
  const request = HttpClientRequest.make(route.verb)(baseUrl + source.url, { headers: source.headers })
  if (isOnlyKey)
    return route.request.body === undefined ? request : yield* writeBody(route.request.body, request, given)
  const content = bodyField === undefined ? pick(payload, bodyFields) : valueAt(payload, [bodyField.name])
  const isAbsent = content === undefined || (Option.isOption(content) && Option.isNone(content))
  if (route.request.body === undefined || (isAbsent && bodyField?.whenAbsent !== undefined)) return request
  return yield* writeBody(route.request.body, request, content)
})

/** Whoever runs it provides the schemas' services. */
export const encodeRequest = (
  route: Route,
  baseUrl: string,
  payload: unknown,
  key?: unknown
): Effect.Effect<HttpClientRequest.HttpClientRequest, AgentError> => {
  const { body, parameters, path } = route.request
  const refuse = (detail: string) => agentError(route, new InvalidPayload({ detail }))
  if (parameters !== undefined) return Effect.mapError(encodeParts(route, parameters, baseUrl, payload, key), refuse)
  const request = HttpClientRequest.make(route.verb)(baseUrl + path)
  return body === undefined ? Effect.succeed(request) : Effect.mapError(writeBody(body, request, payload), refuse)
}

/** Checking what users say about responses, and turning their examples into what would be sent. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import * as checks from "../../../internal/definition/optionChecks.ts"
import { only } from "../optionChecks.ts"
import type { Codec } from "../schema/codec.ts"
import { asExample } from "../schema/formats.ts"
import * as problem from "../wire/problem.ts"
import type { Reply, ResponseModel } from "./response.ts"
import type { Description, Example, Examples, HeaderDescription, Link } from "./responseOptions.ts"

/** Throws if the value does not fit, or if the schema needs a service or time to encode it. */
export const encodeExample = (owner: string, codec: Codec, value: unknown): unknown => {
  const exit = asExample(() => Effect.runSyncExit(codec.encode(value)))
  if (Exit.isSuccess(exit)) return exit.value ?? null
  throw new TypeError(`${owner}: an example cannot be encoded: ${(Cause.squash(exit.cause) as Error).message}`)
}

/** The body of an example, which is either a whole reply or its body alone. Nothing if it is not of this reply. */
export const bodyOfExample = ({ codec, covers, envelope }: Reply, value: unknown): { body: unknown } | undefined => {
  if (envelope !== undefined && covers(value)) return Effect.runSync(envelope.open(value))
  return Schema.is(codec.schema)(value) ? { body: value } : undefined
}

const valuesOf = ({ example, examples = {} }: Examples): ReadonlyArray<unknown> => [
  ...(example === undefined ? [] : [example]),
  ...Object.values(examples).flatMap((each) => (each.value === undefined ? [] : [each.value]))
]

const common = { description: true, component: true } as const

const checkKeys = {
  response: only<Description>({ ...common, example: true, examples: true, links: true, headers: true }),
  header: only<HeaderDescription>({ ...common, example: true, examples: true, deprecated: true }),
  example: only<Example>({ ...common, summary: true, value: true, externalValue: true }),
  link: only<Link>({
    ...common,
    operationId: true,
    operationRef: true,
    parameters: true,
    requestBody: true,
    server: true
  })
}

/** Most of these fields are copied to the document, where an unknown one would not be valid. */
const checkFields = (owner: string, kind: keyof typeof checkKeys, parts: ReadonlyArray<object>): void => {
  for (const part of parts) checkKeys[kind](owner, part)
}

const checkEither = (owner: string, entries: object | undefined, what: string, a: string, b: string): void => {
  for (const [name, entry] of Object.entries(checks.record(owner, what, entries) ?? {})) {
    if (!Predicate.isObject(entry) || (entry[a] === undefined) === (entry[b] === undefined)) {
      checks.refuse(owner, `${what}.${name}`, `an object with either ${a} or ${b}`, entry)
    }
  }
}

const checkShape = (owner: string, description: Description): void => {
  checkFields(owner, "response", [description])
  checkFields(owner, "header", Object.values(description.headers ?? {}))
  checkEither(owner, description.links, "links", "operationId", "operationRef")
  checkFields(owner, "link", Object.values(description.links ?? {}))
  const badName = Object.keys(description.links ?? {}).find((name) => !/^[\w.-]+$/.test(name))
  if (badName !== undefined) checks.refuse(owner, "the name of a link", "letters, digits, . - or _", badName)
  for (const each of [description, ...Object.values(description.headers ?? {})]) {
    checkEither(owner, each.examples, "examples", "value", "externalValue")
    checkFields(owner, "example", Object.values(each.examples ?? {}))
    if (each.example !== undefined && each.examples !== undefined) {
      throw new TypeError(`${owner}: give example or examples, not both`)
    }
  }
}

/** The headers that the server adds by itself. */
const builtIn = ["content-disposition", "preference-applied", "retry-after", "www-authenticate"]

const checkAgainst = (owner: string, description: Description, replies: ReadonlyArray<Reply>, isStream: boolean) => {
  const bodied = replies.filter(({ content }) => (content === undefined ? isStream : !content.isBytes))
  for (const value of valuesOf(description)) {
    const reply = bodied.find((reply) => bodyOfExample(reply, value)) ?? bodied[0]
    if (reply === undefined) throw new TypeError(`${owner}: it has no body that an example's value could be`)
    encodeExample(owner, reply.codec, (bodyOfExample(reply, value) ?? { body: value }).body)
  }
  const fields = replies.flatMap(({ envelope }) => envelope?.model.fields ?? [])
  for (const [name, header] of Object.entries(description.headers ?? {})) {
    const field = fields.find(({ lowerName }) => lowerName === name.toLowerCase())
    if (field !== undefined) for (const value of valuesOf(header)) encodeExample(owner, field.codec, value)
    else if (!builtIn.includes(name.toLowerCase())) throw new TypeError(`${owner}: it has no header ${name}`)
  }
}

export const isRange = (key: string): boolean => !/^\d+$/.test(key)

/** The keys that a response can have without a reply: each stands for problems, or for the 202 of `send`. */
const needsNoReply = (key: string, hasResources: boolean): boolean =>
  key === "422" ? hasResources : key in problem.catalogue || ["202", "4XX", "5XX", "default"].includes(key)

export const checkDescriptions = (
  label: string,
  { errors, inherited, own, stream, successes }: ResponseModel,
  { hasResources, isReceiver }: { readonly hasResources: boolean; readonly isReceiver: boolean }
) => {
  const replies = [...successes, ...errors, ...(stream ? [stream.reply] : [])]
  const ownerOf = (key: string) => `${label}, response ${key}`
  const check = (key: string, description: Description, replies: ReadonlyArray<Reply>) =>
    checkAgainst(ownerOf(key), description, replies, stream !== undefined && replies.includes(stream.reply))
  for (const [key, description] of [...inherited, own].flatMap(Object.entries<Description | undefined>)) {
    if (!/^([2-5](\d\d|XX)|default)$/.test(key)) {
      checks.refuse(label, "a key of responses", 'a status, a range such as "4XX", or "default"', key)
    }
    checkShape(ownerOf(key), description ?? {})
  }
  for (const [key, description = {}] of Object.entries(own)) {
    const under = replies.filter(({ statuses }) => statuses.key === key)
    if (under.length === 0 && !isReceiver && !needsNoReply(key, hasResources)) throw neverSent(label, key)
    check(key, description, under)
  }
  for (const { descriptions, statuses } of replies) {
    for (const description of descriptions) {
      checkShape(ownerOf(statuses.key), description)
      check(
        statuses.key,
        description,
        replies.filter((reply) => reply.descriptions.includes(description))
      )
    }
  }
}

export const neverSent = (label: string, key: string): TypeError =>
  new TypeError(`${label}: responses describes ${key}, but no success or error has that status`)

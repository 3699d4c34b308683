/** The request of a route: its path, its parts, and the options that shape them. */
import * as checks from "../../../internal/definition/optionChecks.ts"
import { isCallHeader } from "../wire/callHeaders.ts"
import * as template from "../wire/pathTemplate.ts"
import { keysOf } from "../wire/textValues.ts"
import type { Declaration } from "./declaration.ts"
import { compileDocumented, type DocumentedOptions, reserveNames } from "./documentedParameters.ts"
import { checkKeyIn, keyOf, type KeyOptions } from "./keyParameter.ts"
import { identityOf, type ParameterOptions } from "./parameterPlacement.ts"
import { isBare, type Parameter, structOf } from "./parameters.ts"
import type { BodyOptions, SharedBodyOptions } from "./requestBody.ts"
import { compileParts, type Parts } from "./requestParts.ts"

interface CommonOptions extends DocumentedOptions {
  /** For a keyed agent: the name of the key's path parameter, or its options. Default `"key"`. */
  readonly key?: KeyOptions | undefined
  /** Whether the `Agent-*` and `Prefer` headers are documented and honoured. Default true. */
  readonly callHeaders?: boolean | undefined
}

export interface SharedRequestOptions extends SharedBodyOptions, CommonOptions {
  /** Goes before the paths. Each `{name}` in it must be the key, or a payload field of every method under it. */
  readonly prefix?: string | undefined
  /** By payload field. One applies to the methods that have its field. */
  readonly params?: { readonly [field: string]: ParameterOptions | undefined } | undefined
}

export interface RequestOptions<Field extends string = string, Encoded = unknown> extends BodyOptions, CommonOptions {
  /** By payload field. */
  readonly params?:
    { readonly [K in Field]?: ParameterOptions<K extends keyof Encoded ? Encoded[K] : unknown> | undefined } | undefined
  /** The field that is the whole body. The other fields are then parameters. */
  readonly body?: Field | undefined
}

export interface RequestModel extends Parts {
  /** The whole path, as the document shows it. */
  readonly path: string
  readonly segments: ReadonlyArray<template.Segment>
  /** How many segments the prefixes have, and one more. */
  readonly baseLength: number
  /** Whether a request can set its call's options, or ask for a 202. */
  readonly callHeaders: boolean
  /** Those that only the document has. */
  readonly documented: ReadonlyArray<Parameter>
  /** The fields that shared parameters name, each with whether this payload has it. */
  readonly shared: ReadonlyArray<readonly [field: string, isUsed: boolean]>
}

export const compileRequest = (declaration: Declaration): RequestModel => {
  const { agent, label, levels, name, options } = declaration
  const prefixes = levels.flatMap(({ prefix }) => (prefix === undefined ? [] : [prefix]))
  const written = template.namesIn([...prefixes, declaration.template ?? ""].join("/"))
  const key = keyOf(declaration, written)
  const keySegments = key?.names.flatMap((each) => (written.includes(each) ? [] : `/{${each}}`)).join("") ?? ""
  const own = declaration.template ?? `/${encodeURIComponent(agent.key)}${keySegments}/${encodeURIComponent(name)}`
  // `join` would take an empty name for a trailing slash.
  if (declaration.template === undefined && name === "")
    throw new TypeError(`${label}: "" cannot be a segment of a URL's path`)
  const path = template.join(label, [...prefixes, own])
  const inTemplate = template.namesIn(path)
  if (key !== undefined) checkKeyIn(label, path, key, inTemplate)
  const { body, parameters } = compileParts(declaration, inTemplate, key)
  const unused = (["consumes", "encoding", "requestBody"] as const).find((option) => options[option] !== undefined)
  if (body === undefined && unused !== undefined) {
    throw new TypeError(`${label}: ${unused} is given, but the request has no body`)
  }
  const find = (location: string, isNamed: (name: string) => boolean) =>
    parameters?.all.find((parameter) => parameter.in === location && isNamed(parameter.name))
  const segments = template.parse(label, path, (name) => {
    const parameter = find("path", (each) => each === name)
    if (parameter === undefined) throw new TypeError(`${label}: the payload has no field for {${name}} in ${path}`)
    return parameter.style
  })
  const callHeaders = [...levels, options].reduce(
    (outer, level) => checks.flag(label, "callHeaders", level.callHeaders) ?? outer,
    true
  )
  const taken = callHeaders ? find("header", isCallHeader) : undefined
  if (taken !== undefined) throw new TypeError(`${label}: the header "${taken.name}" needs callHeaders: false`)
  const read = parameters?.all ?? []
  const namesOf = (each: Parameter) => [each.name, ...((isBare(each) && keysOf(each.ast)) || [])]
  const identities = new Set(read.flatMap((each) => namesOf(each).map((name) => identityOf(each.in, name))))
  const documented = compileDocumented(
    declaration,
    ({ in: location, name }) =>
      identities.has(identityOf(location, name)) || (callHeaders && location === "header" && isCallHeader(name))
  )
  reserveNames(read, documented)
  const baseLength = prefixes.join("").split("/").filter(Boolean).length + 1
  const fields = structOf(declaration.method.payload.ast)?.propertySignatures ?? []
  const shared = levels.flatMap(({ params = {} }) =>
    Object.entries(params).map(([field, given]) => {
      const isSame =
        given?.in !== undefined && find(given.in, (name) => name.toLowerCase() === (given.name ?? field).toLowerCase())
      return [field, Boolean(isSame) || fields.some(({ name }) => name === field)] as const
    })
  )
  return { shared, path, segments, baseLength, parameters, body, callHeaders, documented }
}

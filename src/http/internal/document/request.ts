/** What an operation asks of a request: its parameters, its body and its credentials. */
import type { JsonSchema } from "effect/JsonSchema"
import * as Predicate from "effect/Predicate"
import * as Record from "effect/Record"
import type { Parameter } from "../model/parameters.ts"
import type { BodyFormat, BodyModel } from "../model/requestBody.ts"
import type { Route } from "../model/route.ts"
import type { SecurityModel } from "../model/securityRequirements.ts"
import { extensionsOf } from "../optionChecks.ts"
import { callParameters } from "../wire/callHeaders.ts"
import type { Field } from "../wire/formFields.ts"
import * as media from "../wire/mediaTypes.ts"
import type { MultipartFormat } from "../wire/multipart.ts"
import type { Status } from "../wire/problem.ts"
import type { FormFormat } from "../wire/urlEncoded.ts"
import type { Describer } from "./content.ts"

// Tools disagree on the defaults, so each is spelled out.
const formEncoding = ({ styled }: FormFormat, field: Field, name: string): object | undefined => {
  const layout = styled.get(name)?.layout
  if (layout) return { style: layout.style, explode: layout.explode, allowReserved: field.encoding.allowReserved }
  if (field.contentTypes.length > 0) return { contentType: field.contentTypes.join(", ") }
  return field.list && { style: "form", explode: true }
}

const partEncoding = ({ partHeaders }: MultipartFormat, field: Field, { schemaOf }: Describer): object => {
  const headers = partHeaders
    .get(field)
    ?.filter(({ isHidden }) => !isHidden)
    .map(({ codec, isRequired, name }) => [name, { required: isRequired, schema: schemaOf(codec) }])
  return {
    contentType: field.contentTypes.join(", ") || undefined,
    // This is the default, but Swagger UI would join the items with commas.
    ...(field.list && !field.isFile && field.contentTypes.length === 0 && { style: "form", explode: true }),
    headers: headers?.length ? Object.fromEntries(headers) : undefined
  }
}

/** The Media Type Object, without examples. */
const describeFormat = (format: BodyFormat, describer: Describer): object => {
  if (format.kind === "bytes" || format.kind === "file") {
    const contentMediaType = media.isRange(format.mediaType) ? media.bytes : media.essence(format.mediaType)
    return { schema: { type: "string", format: "binary", contentMediaType } }
  }
  const schema = describer.schemaOf(format.codec)
  if (format.kind === "structured" || format.kind === "text") return { schema }
  const entries = [...format.fields.named].flatMap(([name, field]) => {
    const own = format.kind === "form" ? formEncoding(format, field, name) : partEncoding(format, field, describer)
    const encoding = { ...own, ...extensionsOf(field.encoding) }
    return Object.values(encoding).some(Predicate.isNotUndefined) ? [[name, encoding]] : []
  })
  return { schema, encoding: entries.length === 0 ? undefined : Object.fromEntries(entries) }
}

const describeBody = ({ about, examples, formats, isOptional }: BodyModel, describer: Describer): object => {
  const content = formats.map((format, index) => {
    const shown = Record.map(Object.fromEntries(examples[index]!), ({ component, ...example }) =>
      // One component cannot be both the value and its text in another media type.
      describer.share("examples", index === 0 ? component : undefined, example)
    )
    return [
      format.mediaType,
      { ...describeFormat(format, describer), examples: Record.isEmptyRecord(shown) ? undefined : shown }
    ]
  })
  return describer.share("requestBodies", about?.component, {
    description: about?.description,
    required: !isOptional,
    content: Object.fromEntries(content),
    ...extensionsOf(about)
  })
}

const describeParameter = (parameter: Parameter, { schemaOf, share }: Describer): ReadonlyArray<object> => {
  const { explode, kind, options, style } = parameter
  if (options.hidden) return []
  const schema = (schemaOf(parameter.codec).properties as Record<string, JsonSchema> | undefined)?.value
  // The field itself is hidden.
  if (schema === undefined) return []
  const value = { schema, example: options.example, examples: options.examples }
  const isPlain = kind === "scalar" && (options.style ?? options.explode) === undefined
  return [
    share("parameters", options.component, {
      name: parameter.name,
      in: parameter.in,
      description: options.description ?? schema.description,
      required: parameter.isRequired,
      deprecated: (options.deprecated ?? schema.deprecated) || undefined,
      allowEmptyValue: options.allowEmptyValue || undefined,
      ...(options.content === undefined
        ? { ...(isPlain ? {} : { style, explode }), allowReserved: options.allowReserved || undefined, ...value }
        : { content: { [options.content]: value } }),
      ...extensionsOf(options)
    })
  ]
}

/** The `parameters` and `requestBody` of an Operation Object. A callback or webhook is not served here. */
export const describeRequest = (
  { calls, method, request }: Route,
  describer: Describer,
  isServed: boolean,
  ofCalls: ReadonlyArray<object> = []
): object => {
  const { prefer, ...options } = callParameters
  const own =
    isServed && request.callHeaders && !describer.isBrief
      ? [...Object.values(options), ...(method.stream || calls ? [] : [prefer])]
      : []
  const parameters = [
    ...[...(request.parameters?.all ?? []), ...request.documented].flatMap((each) =>
      describeParameter(each, describer)
    ),
    ...own.map(({ name, ...rest }) => describer.share("parameters", name, { name, in: "header", ...rest })),
    ...ofCalls
  ]
  return {
    parameters: parameters.length > 0 ? parameters : undefined,
    requestBody: request.body && describeBody(request.body, describer)
  }
}

/** The problems that reading a request can end in. */
export const requestStatuses = ({ request }: Route): ReadonlyArray<Status> => {
  if (request.body !== undefined) return [400, 413, 415]
  return request.parameters !== undefined || request.callHeaders ? [400] : []
}

/** The members that an Operation Object gets. */
export const describeSecurity = ({ requirements, stated }: SecurityModel): object =>
  stated ? { security: requirements } : {}

/** The problems that checking credentials can end in. */
export const securityStatuses = ({ alternatives, anonymous }: SecurityModel): ReadonlyArray<Status> => {
  if (alternatives.length === 0) return []
  return !anonymous && alternatives.flat().some(({ scopes }) => scopes.length > 0) ? [401, 403] : [401]
}

/** Requests in the document. */
import type { JsonSchema } from "effect/JsonSchema"
import { type Describer, extensionsOf } from "../document/describer.ts"
import type { Status } from "../response/problem.ts"
import type { Route } from "../route.ts"
import * as callOptions from "./callOptions.ts"
import type { Parameter } from "./parameter.ts"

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
  const { prefer, ...options } = callOptions.parameters
  const own =
    isServed && request.callHeaders ? [...Object.values(options), ...(method.stream || calls ? [] : [prefer])] : []
  const parameters = [
    ...(request.parameters?.all.flatMap((parameter) => describeParameter(parameter, describer)) ?? []),
    ...own.map(({ name, ...rest }) => describer.share("parameters", name, { name, in: "header", ...rest })),
    ...ofCalls
  ]
  return { parameters: parameters.length > 0 ? parameters : undefined, requestBody: request.body?.describe(describer) }
}

/** The problems that reading a request can end in. */
export const requestStatuses = ({ request }: Route): ReadonlyArray<Status> => {
  if (request.body !== undefined) return [400, 413, 415]
  return request.parameters !== undefined || request.callHeaders ? [400] : []
}

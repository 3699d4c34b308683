/**
 * Where a method is served, and how its payload and replies go on the wire.
 *
 * @module
 */
import { type Annotation, TypeId } from "../internal/definition/annotations.ts"
import { extend, type Method } from "../internal/definition/method.ts"
import {
  Declared,
  type RouteOptions,
  sharedAnnotation,
  type SharedOptions,
  type Verb
} from "./internal/model/declaration.ts"

export type { RouteOptions as Options, SharedOptions } from "./internal/model/declaration.ts"
export type { DocumentedParameter } from "./internal/model/documentedParameters.ts"
export type { ParameterOptions } from "./internal/model/parameterPlacement.ts"

type FieldsOf<M extends Method> = [M] extends [never] ? string : Extract<keyof M["payload"]["Type"], string>

type OptionsOf<M extends Method> = RouteOptions<FieldsOf<M>, [M] extends [never] ? unknown : M["payload"]["Encoded"]>

/** Never required of the options: it only infers the names that they give to fields. */
interface Renames<Name> {
  readonly params?: { readonly [field: string]: { readonly name?: Name; readonly spread?: Renames<Name>["params"] } }
  readonly key?: Name | { readonly name?: Name; readonly spread?: Renames<Name>["params"] }
}

/** Likewise, for the fields of a key that is spread. */
interface KeyFields<Field extends string> {
  readonly key?: string | { readonly spread?: boolean | { readonly [F in Field]: unknown } }
}

type NamesIn<Template> = Template extends `${string}{${infer Name}}${infer Rest}` ? Name | NamesIn<Rest> : never

/** The fields of a spread struct can be in the path too. */
type InnerFieldsOf<Payload> = {
  [K in keyof Payload]-?: Payload[K] extends string | number | boolean | ReadonlyArray<unknown> | null | undefined
    ? never
    : keyof Payload[K]
}[keyof Payload]

/** A method does not know if its agent is keyed, so `{key}` is always let through. */
type Checked<Template, M extends Method, Name> =
  Exclude<
    NamesIn<Template>,
    FieldsOf<M> | InnerFieldsOf<M["payload"]["Type"]> | Name | "key"
  > extends infer Stray extends string
    ? [Stray] extends [never]
      ? Template
      : `The payload has no field for {${Stray}}`
    : never

/** In `pipe`, `M` is known from the context, so a mistake is reported where it is made. Elsewhere it is `never`. */
type Step<M> = [M] extends [never] ? <Any extends Method>(method: Any) => Any : (method: M) => M

/** Gives a method a verb, a path template and options. */
export type Declare = <
  const Template extends string,
  M extends Method = never,
  const Name extends string = never,
  Field extends string = never
>(
  template: Checked<Template, NoInfer<M>, NoInfer<Name | Field>>,
  options?: [Name] extends [string] ? OptionsOf<NoInfer<M>> : Renames<Name> | KeyFields<Field>
) => Step<M>

const declare = (verb: Verb) =>
  ((template: string | undefined, options: RouteOptions = {}) =>
    (method: Method) =>
      extend(method, Declared, { verb, template, options })) as Declare

/**
 * Serves a method at `GET template`, with the fields that are not in the path as query parameters.
 *
 * ```ts
 * import { Schema } from "effect"
 * import { Agent, Method } from "effect-agents"
 * import { AgentApi, Route } from "effect-agents/http"
 *
 * class Pets extends Agent.Service<Pets>()("Pets", {
 *   find: Method.make({ payload: { shop: Schema.String, cart: Schema.String } }).pipe(
 *     Route.get("/shops/{shop}/pets", { params: { cart: { in: "cookie" } } })
 *   )
 * }) {}
 *
 * const api = AgentApi.make({ info: { title: "Shop", version: "1.0.0" }, agents: [Pets] })
 *
 * console.log(Object.keys(AgentApi.document(api).paths).join()) // => /shops/{shop}/pets
 * ```
 */
export const get: Declare = declare("GET")

/** Serves a method at `HEAD template`, in place of the answer that a `GET` route gives to `HEAD`. */
export const head: Declare = declare("HEAD")

/** Serves a method at `POST template`, with the fields that are no parameters as the body. */
export const post: Declare = declare("POST")

/** Serves a method at `PUT template`, with the fields that are no parameters as the body. */
export const put: Declare = declare("PUT")

/** Serves a method at `PATCH template`, with the fields that are no parameters as the body. */
export const patch: Declare = declare("PATCH")

const delete_: Declare = declare("DELETE")

export {
  /** Serves a method at `DELETE template`, with the fields that are not in the path as query parameters. */
  delete_ as delete
}

/** Serves a method at `OPTIONS template`, with the fields that are no parameters as the body. */
export const options: Declare = declare("OPTIONS")

/** Gives options to a method that stays at its default route, `POST /{agent}/{method}`. */
export const configure = <M extends Method = never>(options: OptionsOf<NoInfer<M>>): Step<M> =>
  post(undefined as never, options as never) as never

/** Keeps a method off HTTP, for callers in its own process: it has no route, and is in no document. */
export const local = <M extends Method>(method: M): M => extend(method, Declared, "local")

/** An annotation for an agent, which gives a prefix, parameters and other options to all its routes. */
export const shared = (options: SharedOptions): Annotation<SharedOptions> => ({
  [TypeId]: TypeId,
  name: sharedAnnotation,
  value: options,
  json: null
})

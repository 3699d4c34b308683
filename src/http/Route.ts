/**
 * Where a method is served, and how its payload and replies go on the wire.
 *
 * @module
 */
import { type Annotation, TypeId } from "../internal/annotations.ts"
import { extend, type Method } from "../internal/method.ts"
import { Declared, type RouteOptions, sharedAnnotation, type SharedOptions, type Verb } from "./internal/declaration.ts"

export type { RouteOptions as Options, SharedOptions } from "./internal/declaration.ts"

const declare =
  (verb: Verb) =>
  (template: string | undefined, options: RouteOptions = {}) =>
  <M extends Method>(method: M): M =>
    extend(method, Declared, { verb, template, options })

export const get = declare("GET")
export const head = declare("HEAD")
export const post = declare("POST")
export const put = declare("PUT")
export const patch = declare("PATCH")
const delete_ = declare("DELETE")
export { delete_ as delete }
export const options = declare("OPTIONS")

/** Gives options to a method that stays at its default route. */
export const configure = (options: RouteOptions) => post(undefined, options)

/** An annotation for an agent, which gives options to all its routes. */
export const shared = (options: SharedOptions): Annotation<SharedOptions> => ({
  [TypeId]: TypeId,
  name: sharedAnnotation,
  value: options,
  json: null
})

/** Where each part of a payload goes in a request. */
import * as AST from "effect/SchemaAST"
import type { Declaration } from "../declaration.ts"
import { type BodyModel, type BodyOptions, compileBody, type SharedBodyOptions } from "../body/model.ts"
import * as paths from "./paths.ts"

export interface SharedRequestOptions extends SharedBodyOptions {}

export interface RequestOptions<_Field extends string = string> extends BodyOptions {}

export interface RequestModel {
  /** The whole path, as the document shows it. */
  readonly path: string
  /** The leading part of the path that holds no parameter, as plain segments. */
  readonly prefix: ReadonlyArray<string>
  /** Absent when the request needs no body. */
  readonly body: BodyModel | undefined
}

export const compileRequest = (declaration: Declaration): RequestModel => {
  const { agent, label, method, name } = declaration
  return {
    path: paths.format(label, [agent.key, name]),
    prefix: [agent.key],
    body: AST.isVoid(method.payload.ast) ? undefined : compileBody(declaration, method.payload, false)
  }
}

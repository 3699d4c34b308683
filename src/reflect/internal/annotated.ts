/** Every annotation of an index, by its name and by the things that it is on or inside. */
import { structOf } from "./assemble.ts"
import { append, freeze } from "./data.ts"
import type { Agent, Annotation, AnnotationUse, Definitions, Method, State, Target, Type } from "./indexTypes.ts"
import { walk } from "./walk.ts"

export interface Annotated {
  readonly byName: ReadonlyMap<string, ReadonlyArray<AnnotationUse>>
  readonly inside: ReadonlyMap<object, ReadonlyArray<AnnotationUse>>
}

type Uses = ReadonlyArray<AnnotationUse>
type Owner = Pick<Extract<Target, { kind: "type" }>, "agent" | "method" | "definition" | "state">

const on = (target: Target, { annotations }: { readonly annotations: ReadonlyArray<Annotation> }): Uses =>
  annotations.map((annotation) => ({ ...annotation, target }))

/** `except` is a type whose own annotations are told as a parameter's. */
const inType = (owner: Owner, root: Type | undefined, start: ReadonlyArray<string>, except?: Type): Uses => {
  const uses: Array<AnnotationUse> = []
  if (root === undefined) return uses
  walk(root, start, (type, path) => {
    if (type !== except) for (const use of on({ kind: "type", ...owner, path, type }, type)) uses.push(use)
  })
  return uses
}

export const collectAnnotations = (
  { agents, states }: { readonly agents: ReadonlyArray<Agent>; readonly states: ReadonlyArray<State> },
  definitions: Definitions
): Annotated => {
  const inside = new Map<object, Uses>()
  const keep = (thing: object, uses: Uses): Uses => {
    inside.set(thing, freeze(uses))
    return uses
  }

  const inMethod = (method: Method): Uses => {
    const { parameters, payload } = method
    const owner = { agent: method.agent, method: method.name }
    const isWhole = parameters.length > 0 && structOf(definitions, payload) === undefined
    // What is deeper in the fields of a named payload is its definition's.
    const isOwn = isWhole || payload.kind === "struct"
    const ofParameters = parameters.flatMap((parameter) => {
      const { name, type } = parameter
      return keep(parameter, [
        ...on({ kind: "parameter", ...owner, parameter: name }, parameter),
        ...(isOwn ? inType(owner, type, isWhole ? ["payload"] : ["payload", name], type) : [])
      ])
    })
    const besideParameters = payload.kind === "struct" ? { ...payload, fields: [] } : payload
    return keep(method, [
      ...on({ kind: "method", ...owner }, method),
      ...(isWhole ? [] : on({ kind: "type", ...owner, path: ["payload"], type: payload }, payload)),
      ...ofParameters,
      ...(isWhole ? [] : inType(owner, besideParameters, ["payload"], besideParameters)),
      ...inType(owner, method.success, ["success"]),
      ...inType(owner, method.error, ["error"])
    ])
  }

  const inAgent = (agent: Agent): Uses => {
    const ofMethods = new Map(agent.methods.map((method) => [method.name, inMethod(method)]))
    const ofInterfaces = agent.interfaces.flatMap((part) => {
      const own = on({ kind: "interface", agent: agent.name, interface: part.name }, part)
      keep(part, [...own, ...part.methods.flatMap((name) => ofMethods.get(name)!)])
      return own
    })
    return keep(agent, [
      ...on({ kind: "agent", agent: agent.name }, agent),
      ...inType({ agent: agent.name }, agent.key, ["key"]),
      ...ofInterfaces,
      ...[...ofMethods.values()].flat()
    ])
  }

  const inState = (state: State): Uses =>
    keep(
      state,
      state.versions.flatMap(({ type, version }) => inType({ state: state.name }, type, [String(version)]))
    )

  const byName = new Map<string, Array<AnnotationUse>>()
  const ofTypes = [...definitions.values()].flatMap((one) => keep(one, inType({ definition: one.id }, one.type, [])))
  for (const use of [...agents.flatMap(inAgent), ...states.flatMap(inState), ...ofTypes]) append(byName, use.name, use)
  byName.forEach(freeze)
  return { byName, inside }
}

/** An index, or the part of it that a query asks for, as data and as text. */
import * as AgentIndex from "../../reflect/AgentIndex.ts"
import { oneLine } from "./diff/report.ts"

type Index = AgentIndex.AgentIndex

/** Whatever is given must all hold. */
export type Query = {
  readonly [Name in "agent" | "method" | "interface" | "type" | "error" | "state" | "annotation"]: string | undefined
}

export type Answer =
  Pick<Index, "agents" | "states" | "types"> | { readonly annotations: ReadonlyArray<AgentIndex.AnnotationUse> }

const asksForMethods = (query: Query): boolean => (query.method ?? query.type ?? query.error) !== undefined

/** Each has only the methods that match. */
const agentsFor = (index: Index, query: Query): ReadonlyArray<AgentIndex.Agent> => {
  if (query.state !== undefined) return []
  const using = query.type === undefined ? undefined : new Set(AgentIndex.methodsUsing(index, query.type))
  const failing = query.error === undefined ? undefined : new Set(AgentIndex.methodsFailingWith(index, query.error))
  const candidates = query.interface === undefined ? index.agents : AgentIndex.agentsWith(index, query.interface)
  return candidates.flatMap((agent) => {
    if (query.agent !== undefined && query.agent !== agent.name) return []
    const part = agent.interfaces.find(({ name }) => name === query.interface)
    const methods = agent.methods.filter(
      (method) =>
        (query.method === undefined || [method.name, `${agent.name}.${method.name}`].includes(query.method)) &&
        (part?.methods.includes(method.name) ?? true) &&
        (using?.has(method) ?? true) &&
        (failing?.has(method) ?? true)
    )
    return methods.length === 0 && asksForMethods(query) ? [] : { ...agent, methods }
  })
}

const definitionOf = (index: Index, type: AgentIndex.Type): AgentIndex.TypeDefinition | undefined =>
  type.kind === "named" || type.kind === "recursive" ? AgentIndex.definition(index, type.id) : undefined

/** These types and all that they hold, at any depth. */
const within = (index: Index, roots: ReadonlyArray<AgentIndex.Type>, isEncodingIn: boolean): Array<AgentIndex.Type> => {
  const reached = new Set(roots)
  for (const type of reached) {
    const others = [isEncodingIn ? type.encoded : undefined, definitionOf(index, type)?.type]
    for (const child of [...AgentIndex.children(type), ...others]) if (child !== undefined) reached.add(child)
  }
  return [...reached]
}

const typesOfAgent = ({ key, methods }: AgentIndex.Agent): Array<AgentIndex.Type> => [
  ...(key === undefined ? [] : [key]),
  ...methods.flatMap((each) => [each.payload, each.success, each.error])
]

const typesOfState = ({ versions }: AgentIndex.State): Array<AgentIndex.Type> => versions.map(({ type }) => type)

/** An index does not know which agent opens a state, so a query about agents matches none. */
const statesFor = (index: Index, query: Query): ReadonlyArray<AgentIndex.State> => {
  if ((query.agent ?? query.method ?? query.interface ?? query.error) !== undefined) return []
  const isWanted = (type: AgentIndex.Type): boolean => {
    const { id, name } = definitionOf(index, type) ?? {}
    return [id, name, type.kind === "primitive" && type.name].includes(query.type)
  }
  return index.states.filter(
    (state) =>
      (query.state ?? state.name) === state.name &&
      (query.type === undefined || within(index, typesOfState(state), false).some(isWanted))
  )
}

/** The definitions that these types refer to, at any depth. */
const typesFor = (index: Index, roots: ReadonlyArray<AgentIndex.Type>): ReadonlyArray<AgentIndex.TypeDefinition> => {
  const used = new Set(within(index, roots, true).map((type) => definitionOf(index, type)))
  return index.types.filter((definition) => used.has(definition))
}

export const answer = (index: Index, query: Query): Answer => {
  const [agents, states] = [agentsFor(index, query), statesFor(index, query)]
  if (query.annotation === undefined) {
    const types = typesFor(index, [...agents.flatMap(typesOfAgent), ...states.flatMap(typesOfState)])
    return { agents, states, types }
  }
  const annotations = AgentIndex.annotated(index, query.annotation)
  const isByMethod = asksForMethods(query) || query.interface !== undefined
  if (!isByMethod && (query.agent ?? query.state) === undefined) return { annotations }
  const parts = agents.flatMap((agent): ReadonlyArray<AgentIndex.Agent | AgentIndex.Method> =>
    isByMethod ? agent.methods : [AgentIndex.agent(index, agent.name)!]
  )
  const inside = new Set([...parts, ...states].flatMap((part) => AgentIndex.annotationsIn(index, part)))
  return { annotations: annotations.filter((use) => inside.has(use)) }
}

const valueText = (index: Index, value: AgentIndex.Value): string => {
  switch (value.kind) {
    case "null":
      return "null"
    case "array":
      return `[${value.values.map((each) => valueText(index, each)).join(", ")}]`
    case "nested":
      return `{ ${value.fields.map((field) => `${field.name}: ${valueText(index, field.value)}`).join(", ")} }`
    case "type":
      return AgentIndex.format(index, value.type)
    default:
      return JSON.stringify(value.value)
  }
}

const annotationText = (index: Index, { name, value }: AgentIndex.Annotation): string =>
  `@${name}(${valueText(index, value)})`

const targetText = (target: AgentIndex.Target): string => {
  switch (target.kind) {
    case "agent":
      return target.agent
    case "interface":
      return `${target.interface} of ${target.agent}`
    case "method":
      return `${target.agent}.${target.method}`
    case "parameter":
      return `${target.agent}.${target.method}(${target.parameter})`
    case "type":
      return [target.agent, target.method, target.definition, target.state, ...target.path].filter(Boolean).join(".")
  }
}

const bounded = (name: string, limit: AgentIndex.Agent["concurrency"], unit = "") =>
  typeof limit === "number" && `${name} ${limit}${unit}`

const limitsOf = (part: AgentIndex.Agent | AgentIndex.Method) => [
  bounded("concurrency", part.concurrency),
  bounded("expiration", part.expiration, " ms"),
  bounded("run timeout", part.runTimeout, " ms")
]

/** A heading, and under it those of the lines that say something. */
const block = (heading: string, lines: ReadonlyArray<string | undefined>): Array<string> => [
  heading,
  ...lines.flatMap((line) => (line ? `  ${line}` : []))
]

const listed = (settings: ReadonlyArray<string | false | undefined>): string => settings.filter(Boolean).join(", ")

const methodLines = (index: Index, method: AgentIndex.Method): Array<string> =>
  block(method.signature, [
    method.summary,
    ...(method.description?.split("\n") ?? []),
    listed([
      method.deprecated && "deprecated",
      method.barrier && `barrier ${method.barrier}`,
      method.reentrant && "reentrant",
      method.priority !== 0 && `priority ${method.priority}`,
      ...limitsOf(method)
    ]),
    ...method.annotations.map((each) => annotationText(index, each)),
    ...method.parameters.flatMap(({ annotations, name }) =>
      annotations.map((each) => `${name}: ${annotationText(index, each)}`)
    )
  ])

const agentLines = (index: Index, agent: AgentIndex.Agent): Array<string> => {
  const key = agent.key === undefined ? "" : ` keyed by ${AgentIndex.format(index, agent.key)}`
  const { released } = agent.capacity
  const interfaces = listed(agent.interfaces.map(({ name }) => name))
  return block(`agent ${agent.name}${key}${interfaces && ` implements ${interfaces}`}`, [
    ...(agent.description?.split("\n") ?? []),
    listed([
      bounded("capacity", agent.capacity.accepted),
      released !== undefined && `released ${released}`,
      ...limitsOf(agent)
    ]),
    ...agent.annotations.map((each) => annotationText(index, each)),
    ...agent.methods.flatMap((method) => methodLines(index, method))
  ])
}

const stateLines = (index: Index, { name, versions }: AgentIndex.State): Array<string> =>
  block(
    `state ${name}`,
    versions.map(({ type, version }) => `version ${version}: ${AgentIndex.format(index, type)}`)
  )

const paragraphsOf = (index: Index, found: Answer): Array<Array<string>> =>
  "annotations" in found
    ? [found.annotations.map((use) => `${use.target.kind} ${targetText(use.target)}: ${annotationText(index, use)}`)]
    : [
        ...found.agents.map((agent) => agentLines(index, agent)),
        ...found.states.map((state) => stateLines(index, state)),
        found.types.flatMap(({ id, type }) => (type ? `type ${id} = ${AgentIndex.format(index, type)}` : []))
      ]

export const answerText = (index: Index, found: Answer): string =>
  paragraphsOf(index, found)
    .filter((lines) => lines.length > 0)
    .map((lines) => lines.map(oneLine).join("\n"))
    .join("\n\n") || "Nothing matches."

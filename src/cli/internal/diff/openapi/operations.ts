/** Pairs the operations of two documents, and compares each pair. */
import * as Arr from "effect/Array"
import type { Change } from "../report.ts"
import { Differences } from "../schema/differences.ts"
import { cached } from "../schema/goal.ts"
import { readerOf } from "../schema/read.ts"
import { isNode, type Node, type Source } from "../source.ts"
import { compareContent } from "./content.ts"
import { refuseUnknown } from "./members.ts"
import { compareParameters, parametersOf, variablesOf } from "./parameters.ts"
import { compareResponses } from "./responses.ts"
import { compareSecurity } from "./security.ts"
import { both, byRole, compareRequired, note, type Pair, reversed, type Spot, within } from "./spot.ts"

interface Operation {
  /** Without the names that a caller does not see. */
  readonly key: string
  readonly label: string
  readonly variables: Array<string>
  readonly item: Node
  readonly node: Node
}

type Kind = "operation" | "webhook" | "callback"

const verbs = ["get", "put", "post", "delete", "options", "head", "patch", "trace", "query"]

const itemMembers = [...verbs, "additionalOperations", "parameters", "servers", "summary", "description"]

const operationsOf = (source: Source, listed: Node, key: string, label: string, variables: Array<string> = []) => {
  const item = source.follow(listed, true)
  // Whatever else could be an operation is not passed over.
  const unknown = Object.keys(item).find(
    (name) => !itemMembers.includes(name) && !name.startsWith("x-") && isNode(item[name])
  )
  if (unknown !== undefined)
    source.fail(item, unknown, `is no member of a path item. Its methods are ${verbs.join(", ")}`)
  // Before 3.2, OpenAPI's registry of extensions has a name for them.
  const others = source.object(item, "additionalOperations") ?? source.object(item, "x-oai-additionalOperations") ?? {}
  return [
    ...verbs.map((verb) => [verb.toUpperCase(), source.object(item, verb)] as const),
    ...Object.keys(others).map((method) => [method, source.object(others, method)] as const)
  ].flatMap(([method, node]): Array<Operation> =>
    node ? [{ key: `${method} ${key}`, label: `${method} ${label}`, variables, item, node }] : []
  )
}

const pathsOf = (source: Source): Array<Operation> => {
  if (["paths", "webhooks", "components"].every((key) => source.object(source.root, key) === undefined)) {
    source.fail(source.root, "paths", "is missing")
  }
  return source
    .entries(source.object(source.root, "paths"), true)
    .flatMap(([path, item]) => operationsOf(source, item, path.replace(/\{[^{}]*\}/g, "{}"), path, variablesOf(path)))
}

const webhooksOf = (source: Source): Array<Operation> =>
  source
    .entries(source.object(source.root, source.is30 && isNode(source.root["x-webhooks"]) ? "x-webhooks" : "webhooks"))
    .flatMap(([name, item]) => operationsOf(source, item, name, `webhook ${name}`))

/** A callback is known by its address, in which a path variable is known by its position. */
const callbacksOf = (source: Source, { node, variables }: Operation): Array<Operation> =>
  source.entries(source.object(node, "callbacks")).flatMap(([name, callback]) =>
    source.entries(source.follow(callback), true).flatMap(([address, item]) => {
      const key = address.replace(/(?<=\$request\.path\.)[^{}]+/g, (variable) => String(variables.indexOf(variable)))
      return operationsOf(source, item, key, `${address} (${name})`)
    })
  )

/** By label first, since several operations can have one key. */
const paired = ([before, after]: Pair<Array<Operation>>): Array<Pair<Operation | undefined>> => {
  const partners = new Map<Operation, Operation>()
  const free = new Set(after)
  for (const by of ["label", "key"] as const) {
    const groups = Arr.groupBy(free, (operation) => operation[by])
    for (const operation of before) {
      const partner = partners.has(operation) ? undefined : groups[operation[by]]?.shift()
      if (partner !== undefined && free.delete(partner)) partners.set(operation, partner)
    }
  }
  return [
    ...before.map((one) => [one, partners.get(one)] as const),
    ...[...free].map((one) => [undefined, one] as const)
  ]
}

const compareBodies = (outer: Spot, operations: Pair<Node>): void => {
  const spot = within(outer, "request body")
  const bodies = both(spot, operations, (operation, { source }) => {
    const body = source.member(operation, "requestBody", isNode, "an object")
    return body && source.follow(body)
  })
  const required = both(spot, bodies, (body, { source }) => source.boolean(body ?? {}, "required") === true)
  const [before, after] = bodies
  if (before !== undefined && after !== undefined) {
    refuseUnknown(spot, [before, after], "request body")
    compareRequired(spot, required)
    compareContent(spot, [before, after])
  } else if (before !== undefined) note(spot, true, "removed")
  else if (after !== undefined)
    note(spot, byRole(spot, required)[1], `added as ${required[1] ? "required" : "optional"}`)
}

/** What a person may want to know, though no request or response changes. */
const compareRemarks = (spot: Spot, [before, after]: Pair<Node>): void => {
  const [was, is] = both(spot, [before, after], (node, { source }) => source.string(node, "operationId"))
  if (was !== undefined && was !== is) note(spot, false, `operationId changed from ${was} to ${is ?? "none"}`)
  if (before.deprecated !== true && after.deprecated === true) note(spot, false, "now deprecated")
}

/** Those of the first holder that lists any. */
const serversOf = (source: Source, ...holders: Array<Node>): string =>
  (holders.map((holder) => source.list(holder, "servers", isNode, "objects") ?? []).find(Arr.isArrayNonEmpty) ?? [])
    .map((server) => source.string(source.follow(server, true), "url"))
    .sort()
    .join(", ")

const compareServers = (spot: Spot, [was, is]: Pair<string>): void => {
  if (was !== is) note(spot, false, `changed from ${was || "none"} to ${is || "none"}`)
}

/** An operation that has the document's servers in both is covered by the note on those. */
const compareOwnServers = (spot: Spot, operations: Pair<Operation>): void => {
  const own = both(spot, operations, ({ item, node }, { source }) => serversOf(source, node, item))
  if (own[0] === own[1]) return
  const used = both(spot, own, (urls, { source }) => urls || serversOf(source, source.root))
  compareServers(within(spot, "servers"), used)
}

export const compareDocuments = (before: Source, after: Source): Array<Change> => {
  const top: Spot = {
    sides: [
      { source: before, schema: readerOf(before, after) },
      { source: after, schema: readerOf(after, before) }
    ],
    differences: new Differences(),
    changes: [],
    operation: "",
    location: "",
    sender: "caller"
  }
  // Callbacks can have callbacks, and lead back to themselves.
  const nested = { caller: new Map<Node, Set<Node>>(), api: new Map<Node, Set<Node>>() }

  const compareAll = (start: Spot, kind: Kind, all: Pair<Array<Operation>>): void => {
    for (const pair of paired(all)) {
      const queue = [{ spot: { ...start, operation: (pair[1] ?? pair[0]!).label }, pair, depth: 0 }]
      for (const { depth, pair, spot } of queue) {
        const [was, is] = pair
        if (was === undefined || is === undefined) {
          note(spot, is === undefined, `${depth > 0 ? "callback" : kind} ${is === undefined ? "removed" : "added"}`)
          continue
        }
        if (depth > 1) {
          const met = cached(nested[spot.sender], was.node, () => new Set())
          if (met.size === met.add(is.node).size) continue
        }
        const nodes = [was.node, is.node] as const
        refuseUnknown(spot, nodes, "operation")
        compareRemarks(spot, nodes)
        compareOwnServers(spot, [was, is])
        compareSecurity(spot, nodes, kind === "operation" && depth === 0)
        compareParameters(
          spot,
          both(spot, [was, is], ({ item, node, variables }, { source }) =>
            parametersOf(source, [item, node], variables)
          )
        )
        compareBodies(spot, nodes)
        compareResponses(reversed(spot), nodes)
        for (const inner of paired(both(spot, [was, is], (one, { source }) => callbacksOf(source, one)))) {
          const location = `${depth > 0 ? "nested " : ""}callback ${(inner[1] ?? inner[0]!).label}`
          queue.push({ spot: { ...reversed(spot), location }, pair: inner, depth: depth + 1 })
        }
      }
    }
  }

  for (const source of [before, after]) {
    if (source.root.$ref !== undefined)
      source.fail(source.root, "$ref", "stands for the whole document. Give that file")
  }
  compareServers({ ...top, operation: "servers" }, [serversOf(before, before.root), serversOf(after, after.root)])
  compareAll(top, "operation", [pathsOf(before), pathsOf(after)])
  compareAll(reversed(top), "webhook", [webhooksOf(before), webhooksOf(after)])
  return top.changes
}

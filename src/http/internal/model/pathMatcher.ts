/**
 * Finding the route of a URL. `HttpRouter` only leads a request here, by a wildcard: its own matching ignores case,
 * ends at `;`, loses what was escaped, and answers a wrong verb with 404.
 */
import { capture, pathOf, type Pattern, type Segment } from "../wire/pathTemplate.ts"
import { decodeOrKeep, inPath } from "../wire/styles.ts"
import type { Route } from "./route.ts"

/** The raw texts of a path's parameters, in the order of its template. */
export type Captures = ReadonlyArray<string>

interface Match<E> {
  readonly endpoint: E
  readonly captures: Captures
}

interface Node<E> {
  readonly byVerb: Map<string, E>
  readonly fixed: Map<string, Node<E>>
  /** The most specific first. */
  readonly patterns: Array<{ readonly key: string; readonly pattern: Pattern; readonly node: Node<E> }>
}

const makeNode = <E>(): Node<E> => ({ byVerb: new Map(), fixed: new Map(), patterns: [] })

const specificity = ({ literals, matrix, slots }: Pattern): number =>
  literals.join("").length + slots.filter(({ isLabel }) => isLabel).length + slots.length / 100 - matrix.length / 1000

const childOf = <E>(parent: Node<E>, segment: Segment): Node<E> => {
  const node = makeNode<E>()
  if (typeof segment === "string") return parent.fixed.get(segment) ?? (parent.fixed.set(segment, node), node)
  const key = JSON.stringify([segment.literals, segment.slots.map(({ isLabel }) => isLabel), segment.matrix.length])
  const known = parent.patterns.find((child) => child.key === key)
  if (known !== undefined) return known.node
  parent.patterns.push({ key, pattern: segment, node })
  parent.patterns.sort((a, b) => specificity(b.pattern) - specificity(a.pattern))
  return node
}

/** Offers each node that fits the segments, fixed ones first, until one is taken. */
const search = <E, A>(
  node: Node<E>,
  segments: ReadonlyArray<string>,
  index: number,
  captures: Captures,
  take: (node: Node<E>, captures: Captures) => A | undefined
): A | undefined => {
  if (index === segments.length) return take(node, captures)
  const fixed = node.fixed.get(decodeOrKeep(inPath, segments[index]!))
  let found = fixed && search(fixed, segments, index + 1, captures, take)
  for (const child of node.patterns) {
    if (found !== undefined) break
    const texts = capture(child.pattern, segments[index]!)
    found = texts && search(child.node, segments, index + 1, [...captures, ...texts], take)
  }
  return found
}

const none: Captures = []

const matchAt = <E>({ byVerb }: Node<E>, verb: string, captures: Captures): Match<E> | undefined => {
  const endpoint = byVerb.get(verb) ?? (verb === "HEAD" ? byVerb.get("GET") : undefined)
  return endpoint && { endpoint, captures }
}

const split = (path: string) => path.replace(/\/$/, "").split("/").slice(1)

/** A tree of segments, so that the time of a search does not grow with the number of routes. */
export class Matcher<E extends { readonly route: Route }> {
  readonly #root = makeNode<E>()
  readonly #withoutParameters = new Map<string, Node<E>>()

  /** Throws if the verb and path are taken. */
  add(owner: string, endpoint: E): void {
    const { label, request, verb } = endpoint.route
    const node = request.segments.reduce(childOf<E>, this.#root)
    const earlier = node.byVerb.get(verb)?.route
    if (earlier !== undefined)
      throw new TypeError(`${owner}: ${earlier.label} and ${label} are both ${verb} ${request.path}`)
    node.byVerb.set(verb, endpoint)
    if (!request.path.includes("{")) this.#withoutParameters.set(request.path, node)
  }

  match(verb: string, url: string): Match<E> | undefined {
    const path = pathOf(url)
    const exact = this.#withoutParameters.get(path)
    return (
      (exact && matchAt(exact, verb, none)) ??
      search(this.#root, split(path), 0, none, (node, captures) => matchAt(node, verb, captures))
    )
  }

  /** Those of every verb. */
  allAt(url: string): ReadonlyArray<E> {
    const endpoints: Array<E> = []
    search(this.#root, split(pathOf(url)), 0, none, ({ byVerb }) => void endpoints.push(...byVerb.values()))
    return endpoints
  }
}

const neighbours = new WeakMap<Route, Matcher<{ readonly route: Route }>>()

/** What the API of a route does with a path, so that a client can tell if a value would lead to another route. */
export const matchBeside = (route: Route, path: string) => {
  let matcher = neighbours.get(route)
  if (matcher === undefined) (matcher = new Matcher()).add(route.label, { route })
  return matcher.match(route.verb, path)
}

/** Takes all the routes of one API, so it also refuses a shared parameter that none of them has. */
export const refuseClashes = (owner: string, routes: ReadonlyArray<Route>): void => {
  const matcher = new Matcher()
  const byOutline = new Map<string, Route>()
  for (const route of routes) {
    const { path } = route.request
    const outline = path.replace(/\{[^{}]+\}/g, "{}")
    const earlier = byOutline.get(outline) ?? route
    // OpenAPI forbids this even for different verbs.
    if (earlier.request.path !== path) {
      throw new TypeError(
        `${owner}: the paths ${earlier.request.path} of ${earlier.label} and ${path} of ${route.label} ` +
          "differ only in the names of their parameters"
      )
    }
    byOutline.set(outline, route)
    matcher.add(owner, { route })
    neighbours.set(route, matcher)
  }
  const shared = routes.flatMap(({ request }) => request.shared)
  const used = new Set(shared.flatMap(([field, isUsed]) => (isUsed ? field : [])))
  const stray = shared.find(([field]) => !used.has(field))
  if (stray !== undefined) throw new TypeError(`${owner}: no method has a field for the shared parameter "${stray[0]}"`)
}

/** Security is a choice of ways in. Each way needs all of its credentials, which are known by meaning and not by name. */
import { Unresolved } from "../references.ts"
import { isNode, type Node, type Source } from "../source.ts"
import { both, byRole, note, type Pair, type Spot, within } from "./spot.ts"

interface Credential {
  readonly name: string
  /** Each form that it can take. OAuth2 has one for each flow, and for each other URL that a caller may use. */
  readonly forms: ReadonlyArray<string>
  readonly scopes: ReadonlyArray<string>
}

type Way = ReadonlyArray<Credential>

const formsOf = (source: Source, scheme: Node): Array<string> => {
  const text = (key: string) => source.string(scheme, key) ?? source.fail(scheme, key, "is missing")
  const urlsOf = (holder: Node, ...keys: Array<string>) => keys.flatMap((key) => source.string(holder, key) ?? [])
  switch (scheme["x-type"] === "mutualTLS" ? "mutualTLS" : text("type")) {
    case "mutualTLS":
      return ["mutual TLS"]
    case "http":
      return [`HTTP ${text("scheme").toLowerCase()}`]
    case "apiKey":
      return [`key in ${text("in")} ${text("in") === "header" ? text("name").toLowerCase() : text("name")}`]
    case "openIdConnect":
      return [`OpenID Connect at ${text("openIdConnectUrl")}`]
    case "oauth2":
      return [
        // With no form at all, it would pass for any credential.
        ...(source.entries(source.object(scheme, "flows"), true).length === 0 ? ["OAuth2"] : []),
        ...source.entries(source.object(scheme, "flows"), true).flatMap(([kind, listed]) => {
          const flow = source.follow(listed, true)
          const urls = urlsOf(flow, "authorizationUrl", "deviceAuthorizationUrl", "tokenUrl")
          return [
            `OAuth2 ${kind} at ${urls.join(" and ")}`,
            ...urlsOf(flow, "refreshUrl").map((url) => `${kind} refresh at ${url}`)
          ]
        }),
        ...urlsOf(scheme, "oauth2MetadataUrl").map((url) => `metadata at ${url}`)
      ]
    default:
      return source.fail(scheme, "type", "is not a type of security scheme")
  }
}

const waysOf = (source: Source, holder: Node): Array<Way> => {
  // Our 3.0 documents keep roles, which 3.0 does not allow, in `x-security`.
  const { security, "x-security": kept } = holder
  const namesOf = (ways: unknown) => Array.isArray(ways) && JSON.stringify(ways.map((way) => Object.keys(way ?? {})))
  const key = source.is30 && Array.isArray(kept) && namesOf(kept) === namesOf(security) ? "x-security" : "security"
  const schemes = source.object(source.object(source.root, "components") ?? {}, "securitySchemes") ?? {}
  const ways = (source.list(holder, key, isNode, "objects") ?? [])
    .map((way) => source.follow(way, true))
    .map((way) =>
      Object.keys(way).map((name) => {
        // In 3.2, a name that is no component's is a reference.
        const scheme =
          source.member(schemes, name, isNode, "an object") ??
          (/[#/.]/.test(name) ? source.references.resolve(name, way) : undefined)
        if (!isNode(scheme) || scheme instanceof Unresolved)
          return source.fail(way, name, "is not among the security schemes")
        return { name, forms: formsOf(source, source.follow(scheme)), scopes: source.strings(way, name) ?? [] }
      })
    )
  return ways.length === 0 ? [[]] : ways
}

const satisfies = (held: Way, asked: Way): boolean =>
  asked.every(({ forms, scopes }) =>
    held.some((own) => own.forms.every((form) => forms.includes(form)) && scopes.every((s) => own.scopes.includes(s)))
  )

const show = (way: Way): string =>
  way
    .map(
      ({ forms, name, scopes }) => `${name} (${forms.join(", ")}${scopes.length > 0 ? `; ${scopes.join(", ")}` : ""})`
    )
    .join(" and ") || "no credentials"

/** Callbacks and webhooks go to another server, so they do not inherit the API's security. */
export const compareSecurity = (outer: Spot, operations: Pair<Node>, inherits: boolean): void => {
  const spot = within(outer, "security")
  const ways = both(spot, operations, (operation, { source }) =>
    waysOf(source, inherits && (operation.security ?? undefined) === undefined ? source.root : operation)
  )
  const [sent, accepted] = byRole(spot, ways)
  const unmet = (held: Array<Way>, asked: Array<Way>) => held.filter((way) => !asked.some((one) => satisfies(way, one)))
  const [lost, gained] = [unmet(sent, accepted), unmet(accepted, sent)]
  const isFromCaller = spot.sender === "caller"
  const asked = accepted.map(show).join(", or ")
  for (const way of lost) {
    const message = isFromCaller
      ? `a call with ${show(way)} is now refused: it needs ${asked}`
      : `now sent with ${show(way)}, in place of ${asked}`
    note(spot, true, message)
  }
  if (lost.length > 0) return
  for (const way of gained)
    note(spot, false, `${isFromCaller ? "now accepts" : "no longer sent with just"} ${show(way)}`)
}

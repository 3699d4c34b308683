/** From a finished 3.1 document to 3.0. What 3.0 has no word for is kept in an `x-` member. */
import * as Predicate from "effect/Predicate"
import type { Document } from "../model/openApiTypes.ts"
import { mapValues } from "../schema/jsonSchema/keywords.ts"
import { schemaConverter } from "../schema/jsonSchema/schema30.ts"
import { plain, verbs } from "./catalogue.ts"
import { type Convert, each, eachEntry, members, type Node, nodeOf, orReference } from "./converters.ts"

const asExtensions = (node: Node, ...keys: ReadonlyArray<string>): Node =>
  Object.fromEntries(Object.entries(node).map(([key, value]) => [keys.includes(key) ? `x-${key}` : key, value]))

const license: Convert = (node) => {
  const { identifier, url } = nodeOf(node)
  // An expression such as "MIT OR Apache-2.0" has no page.
  const hasPage = url === undefined && Predicate.isString(identifier) && /^[\w.-]+$/.test(identifier)
  return {
    ...asExtensions(nodeOf(node), "identifier"),
    ...(hasPage && { url: `https://spdx.org/licenses/${identifier}.html` })
  }
}

/** The scheme stays, so that what needs a certificate is not shown as open. */
const securityScheme: Convert = (node) => {
  const { description, type } = nodeOf(node)
  if (type !== "mutualTLS") return node
  const explanation = "Mutual TLS: the client presents a certificate, and sends no Authorization header for it."
  return {
    ...nodeOf(node),
    type: "http",
    scheme: "mutual-tls",
    description: description === undefined ? explanation : `${description}\n\n${explanation}`,
    "x-type": type
  }
}

const pathItemsPath = "#/components/pathItems/"

export const toVersion30 = (document: Document): Document => {
  const components: Node = nodeOf(document.components)
  const schema = schemaConverter(nodeOf(components.schemas))

  const content = each((media) =>
    members(media, { schema, encoding: each((encoding) => members(encoding, { headers: each(carrier) })) })
  )
  /** A parameter, a header, a request body or a response. */
  const carrier: Convert = orReference((node) => members(node, { schema, content, headers: each(carrier) }))

  const hasScopes = (name: string): boolean => {
    const { type } = nodeOf(nodeOf(components.securitySchemes)[name])
    return type !== "apiKey" && type !== "http" && type !== "mutualTLS"
  }

  /** In 3.0 only OAuth2 and OpenID Connect have scopes. */
  const withSecurity = (node: Node): Node => {
    const security = each((entry) => mapValues(nodeOf(entry), (scopes, name) => (hasScopes(name) ? scopes : [])))
    const converted = members(node, { security })
    const isSame = JSON.stringify(converted.security) === JSON.stringify(node.security)
    return isSame ? node : { ...converted, "x-security": node.security }
  }

  const callback: Convert = orReference((node) => eachEntry(pathItem)(node))

  const operation: Convert = (node) => {
    const converted = members(node, {
      parameters: each(carrier),
      requestBody: carrier,
      responses: eachEntry(carrier),
      callbacks: each(callback)
    })
    return withSecurity({
      ...converted,
      responses: converted.responses ?? { default: { description: "Any response." } }
    })
  }

  const inPathItem = { parameters: each(carrier), ...Object.fromEntries(verbs.map((verb) => [verb, operation])) }
  const inlining = new Set<string>()

  /** 3.0 has no shared path items, so each is written out, unless it is inside itself. */
  const pathItem: Convert = (node) => {
    const { $ref, ...own } = nodeOf(node)
    if (!Predicate.isString($ref) || !$ref.startsWith(pathItemsPath)) return members(node, inPathItem)
    const name = $ref.slice(pathItemsPath.length)
    if (inlining.has(name)) return { $ref: `#/components/x-pathItems/${name}`, ...members(own, inPathItem) }
    inlining.add(name)
    const inlined = pathItem({ ...nodeOf(nodeOf(components.pathItems)[name]), ...own })
    inlining.delete(name)
    return inlined
  }

  const inComponents = {
    schemas: each(schema),
    parameters: each(carrier),
    headers: each(carrier),
    requestBodies: each(carrier),
    responses: each(carrier),
    callbacks: each(callback),
    pathItems: each(pathItem),
    securitySchemes: each(securityScheme)
  }

  const converted = members(
    { ...document, openapi: "3.0.4", paths: document.paths ?? {} },
    {
      info: (info) => asExtensions(members(info, { license }), "summary"),
      paths: eachEntry(pathItem),
      webhooks: each(pathItem),
      components: (node) => asExtensions(members(node, inComponents), "pathItems")
    }
  )
  // The copy leaves no object in two places, and none shared with the source.
  return plain(asExtensions(withSecurity(converted), "webhooks", "jsonSchemaDialect"))
}

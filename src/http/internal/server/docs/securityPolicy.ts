/** The content security policy of the docs page. */
import { operationsAt } from "../../document/catalogue.ts"
import type { Document } from "../../model/openApiTypes.ts"

/** Whether a policy can hold this text as one origin. */
export const isOrigin = (text: string): boolean => /^https?:\/\/[\w.-]+(:\d+)?$/.test(text)

const relative = "http://relative.invalid"

/** The source that allows a URL's whole origin, or its path alone. A relative URL needs none beside 'self'. */
const sourceOf = (text: string | undefined, extent: "origin" | "path"): ReadonlyArray<string> => {
  if (text === undefined || !URL.canParse(text, relative)) return []
  const { origin, pathname } = new URL(text, relative)
  if (origin === relative || !isOrigin(origin)) return []
  const path = pathname.replace(/[^\w./~%-]/g, (char) => `%${char.charCodeAt(0).toString(16)}`)
  return [extent === "path" ? origin + path : origin]
}

/** A variable with no `enum` could name any host, so only its default counts. */
const urlsOf = ({ url, variables = {} }: Document.Server): ReadonlyArray<string> =>
  Object.entries(variables).reduce(
    (urls, [name, variable]) =>
      urls.flatMap((each) =>
        each.includes(`{${name}}`)
          ? (variable.enum ?? [variable.default]).map((value) => each.split(`{${name}}`).join(value))
          : each
      ),
    [/^[^/]*\/\/[^/]*/.exec(url)?.[0] ?? url]
  )

const serversIn = ({ paths, servers = [] }: Document): ReadonlyArray<Document.Server> => [
  ...servers,
  ...Object.values(paths ?? {}).flatMap((item) => [item, ...operationsAt(item)].flatMap((each) => each.servers ?? []))
]

const sourcesOf = ({ flows = {}, openIdConnectUrl }: Document.SecurityScheme): ReadonlyArray<string> => [
  // The token URL is only discovered, and is usually beside this one.
  ...sourceOf(openIdConnectUrl, "origin"),
  ...Object.values(flows).flatMap((flow) => [flow?.tokenUrl, flow?.refreshUrl].flatMap((url) => sourceOf(url, "path")))
]

/** Descriptions are Markdown: whatever one holds, the page runs no script of it and loads nothing from elsewhere. */
export const policyFor = (documents: ReadonlyArray<Document>, origins: ReadonlyArray<string>): string => {
  const servers = new Set(documents.flatMap(serversIn).flatMap(urlsOf))
  const sources = new Set([
    "'self'",
    ...[...servers].flatMap((url) => sourceOf(url, "origin")),
    ...documents.flatMap(({ components }) => Object.values(components?.securitySchemes ?? {}).flatMap(sourcesOf)),
    ...origins
  ])
  return [
    "default-src 'self'",
    `connect-src ${[...sources].join(" ")}`,
    // An image or sound that "Try it out" receives is shown from a blob.
    "img-src 'self' data: blob:",
    "media-src 'self' blob:",
    "style-src 'self' 'unsafe-inline'",
    "form-action 'none'",
    "base-uri 'none'"
  ].join("; ")
}

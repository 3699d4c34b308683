/** The routes of the documents and of their page. Every URL is relative, so a proxy may put a prefix before them. */
import * as Effect from "effect/Effect"
import * as HttpRouter from "effect/http/HttpRouter"
import type { HttpServerRequest } from "effect/http/HttpServerRequest"
import * as HttpServerResponse from "effect/http/HttpServerResponse"
import { type Catalogue, plain } from "../../document/catalogue.ts"
import { catalogueOf, versions } from "../../document/document.ts"
import { describeSchemes } from "../../document/operations.ts"
import { type AgentApi, compiledOf } from "../../model/api.ts"
import type { Document } from "../../model/openApiTypes.ts"
import * as problem from "../../wire/problem.ts"
import { reshaper } from "../response/ownShape.ts"
import { problemResponse } from "../response/problems.ts"
import type { Guard, Handler } from "../security/guard.ts"
import { docsPage, type PageSettings, redirectPage } from "./page.ts"
import * as scripts from "./pageScripts.ts"
import { policyFor } from "./securityPolicy.ts"
import { type DocsOptions, owner, type Settings, settingsOf } from "./settings.ts"
import { type DocumentFormat, makeView, makeViewOf, type View } from "./servedDocuments.ts"

type Handlers = { readonly [path: string]: Handler }

const textResponse = (type: string, text: string, headers: Record<string, string>) =>
  HttpServerResponse.text(text, {
    contentType: `${type}; charset=utf-8`,
    headers: { "x-content-type-options": "nosniff", ...headers }
  })

const asset = (type: string, text: string, headers?: Record<string, string>): Handler => {
  const response = Effect.succeed(textResponse(type, text, { "cache-control": "no-cache", ...headers }))
  return () => response
}

// Two megabytes, which a server whose page nobody opens never loads.
const swaggerUi = Effect.promise(() => import("#swagger-ui"))

const embedded =
  (type: string, name: "script" | "style" | "licenses"): Handler =>
  () =>
    Effect.map(swaggerUi, (files) => textResponse(type, files[name], { "cache-control": "max-age=3600" }))

/** They are the same for every API, so they need no credentials. */
const files = (folder: string): Handlers => ({
  [`${folder}/start.js`]: asset("text/javascript", scripts.start),
  [`${folder}/oauth2-redirect.js`]: asset("text/javascript", scripts.redirect),
  [`${folder}/oauth2-redirect.html`]: asset("text/html", redirectPage, {
    "content-security-policy": policyFor([], []),
    "referrer-policy": "no-referrer"
  }),
  [`${folder}/swagger-ui.js`]: embedded("text/javascript", "script"),
  [`${folder}/swagger-ui.css`]: embedded("text/css", "style"),
  [`${folder}/licenses.txt`]: embedded("text/plain", "licenses")
})

const urlOf = ({ url }: HttpServerRequest): URL => new URL(`http://localhost${url}`)

const documentResponse = (format: DocumentFormat, settings: Settings) => (view: View, request: HttpServerRequest) => {
  const query = urlOf(request).searchParams
  const group = query.get("group") || undefined
  const version = versions.find((each) => each === (query.get("version") || settings.version))
  if (version === undefined) {
    const detail = `Expected one of ${versions.toSorted().join(", ")}`
    return problemResponse(problem.invalid([{ in: "query", pointer: "/version", detail }]))
  }
  return group === undefined || view.groups.includes(group)
    ? view.response(format, { group, version })
    : problemResponse(problem.make(404, `There is no such group. There are: ${view.groups.join(", ") || "none"}`))
}

const isPersonal = ({ isCut, security }: Settings): boolean => isCut || security.requirements.length > 0

const signInSchemes = (api: AgentApi, { entries }: Catalogue, settings: Settings): PageSettings["signIn"] => {
  if (!isPersonal(settings)) return undefined
  const served = entries.flatMap(({ isWebhook, route }) => (settings.isCut && !isWebhook && route?.security) || [])
  const schemes = describeSchemes(compiledOf(api).schemes, [settings.security, ...served])
  return schemes && plain(schemes)
}

/**
 * A browser that follows a link sends no token. So a refusal keeps its status and challenge, and has for its body the
 * page with no title, where the viewer can authorize.
 */
const pageHandler = (
  folder: string,
  documents: ReadonlyArray<Document>,
  signIn: PageSettings["signIn"],
  settings: Settings,
  protect: (handle: Handler) => Handler
): Handler => {
  const root = folder.replace(/\/[^/]+/g, "../") || "./"
  const page: PageSettings = {
    root,
    document: `${root}${settings.documentPath.slice(1)}.json`,
    groups: "groups.json",
    oauthRedirect: "oauth2-redirect.html",
    oauth: settings.oauth,
    ui: settings.ui,
    signIn
  }
  const whole = documents[0]!
  const withSignIn = { ...whole, components: { securitySchemes: signIn ?? {} } }
  const headers = { "content-security-policy": policyFor([...documents, withSignIn], settings.connect) }
  const render = (title: string, request: HttpServerRequest) => {
    const base = urlOf(request).pathname.endsWith("/") ? "." : `.${folder.slice(folder.lastIndexOf("/"))}`
    const html = docsPage(title, page, (file) => `${base}/${file}`)
    return textResponse("text/html", html, headers)
  }
  const handle = protect((request) => Effect.succeed(render(whole.info.title, request)))
  return (request) =>
    Effect.map(handle(request), (response) =>
      response.status === 401 || response.status === 403
        ? HttpServerResponse.setHeaders(
            HttpServerResponse.setStatus(render("Documentation", request), response.status),
            {
              "www-authenticate": response.headers["www-authenticate"],
              "cache-control": response.headers["cache-control"]
            }
          )
        : response
    )
}

const refuseClashes = (api: AgentApi, catalogue: Catalogue, paths: ReadonlyArray<string>): void => {
  const served = compiledOf(api).routes.map(({ request: { path }, verb }) => ({ path, verb }))
  const clash = [...served, ...catalogue.entries].find(({ path, verb }) => verb === "GET" && paths.includes(path))
  if (clash !== undefined) {
    throw new TypeError(`${owner}: the docs and an operation are both GET ${clash.path}; set docs.path or documentPath`)
  }
}

export const docsRoutes = (api: AgentApi, options: DocsOptions, guard: Guard): ReadonlyArray<HttpRouter.Route> => {
  const settings = settingsOf(options, compiledOf(api))
  if (settings === undefined) return []
  const { documentPath, path: folder, version } = settings

  const catalogue = catalogueOf(api)
  const everything = makeView(api, catalogue, () => true)
  const groups = [undefined, ...everything.groups]
  // A fault in any document stops the server from starting.
  for (const group of groups) everything.response("json", { group, version })
  const viewOf = settings.isCut ? makeViewOf(api, catalogue, guard) : () => Effect.succeed(everything)

  const reshape = reshaper(compiledOf(api).wire.problems)
  const protect = (handle: Handler): Handler => {
    const guarded = guard.protect(`${owner}, docs`, settings.security, handle)
    const caching = HttpServerResponse.setHeader(
      "cache-control",
      isPersonal(settings) ? "private, no-store" : "no-cache"
    )
    return (request) => reshape(Effect.map(guarded(request), caching))
  }
  const viewing = (respond: (view: View, request: HttpServerRequest) => HttpServerResponse.HttpServerResponse) =>
    protect((request) => Effect.map(viewOf(request), (view) => respond(view, request)))

  const pageHandlers = (folder: string): Handlers => {
    const signIn = signInSchemes(api, catalogue, settings)
    return {
      [folder || "/"]: pageHandler(folder, groups.map(everything.document), signIn, settings, protect),
      [`${folder}/groups.json`]: viewing((view) => HttpServerResponse.jsonUnsafe(view.groups)),
      ...files(folder)
    }
  }
  const handlers = [
    [`${documentPath}.json`, viewing(documentResponse("json", settings))] as const,
    [`${documentPath}.yaml`, viewing(documentResponse("yaml", settings))] as const,
    ...Object.entries(folder === undefined ? {} : pageHandlers(folder))
  ]
  refuseClashes(
    api,
    catalogue,
    handlers.map(([path]) => path)
  )
  return handlers.map(([path, handle]) => HttpRouter.route("GET", path as HttpRouter.PathInput, handle))
}

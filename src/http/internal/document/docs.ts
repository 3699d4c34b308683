/** `/openapi.json`, and Swagger UI at `/docs`. Every URL is relative, so a proxy may put a prefix before them. */
import * as Effect from "effect/Effect"
import * as HttpRouter from "effect/http/HttpRouter"
import * as HttpServerResponse from "effect/http/HttpServerResponse"
import * as checks from "../../../internal/checks.ts"
import type { Guard } from "../security/guard.ts"
import type { AgentApi } from "../api.ts"
import * as document from "./document.ts"
import * as paths from "../request/paths.ts"

const escapeHtml = (text: string): string => text.replace(/[&<>"']/g, (char) => `&#${char.charCodeAt(0)};`)

const page = (title: string, assets: string): string => `<!doctype html>
<html lang="en">
  <head>
    <meta charset="utf-8">
    <meta name="viewport" content="width=device-width, initial-scale=1">
    <title>${escapeHtml(title)}</title>
    <link rel="icon" href="data:,">
    <link rel="license" href="${assets}/licenses.txt">
    <link rel="stylesheet" href="${assets}/swagger-ui.css">
  </head>
  <body>
    <div id="docs"></div>
    <script src="${assets}/swagger-ui.js"></script>
    <script src="${assets}/start.js"></script>
  </body>
</html>
`

// Only the browser knows the prefix, so it is the page that tells "Try it out" where the server is.
const start = `const root = new URL("..", document.currentScript.src)
fetch(new URL("openapi.json", root))
  .then((response) => response.json())
  .then((spec) => {
    spec.servers ??= [{ url: root.href.slice(0, -1) }]
    SwaggerUIBundle({ spec, dom_id: "#docs", validatorUrl: null, deepLinking: true, showExtensions: true })
  })
  .catch((error) => {
    document.getElementById("docs").textContent = "The document could not be loaded: " + error.message
  })
`

// Descriptions are Markdown: whatever one holds, the page runs no script of it and loads nothing from elsewhere.
const policy = "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; base-uri 'none'"

const asset = (type: string, text: string) =>
  HttpServerResponse.text(text, {
    contentType: `${type}; charset=utf-8`,
    headers: { "cache-control": "max-age=3600", "x-content-type-options": "nosniff" }
  })

// Two megabytes, which a server whose page nobody opens never loads.
const swaggerUi = Effect.promise(() => import("../swaggerUi.generated.ts"))

const embedded = (type: string, name: "script" | "style" | "licenses") =>
  Effect.map(swaggerUi, (files) => asset(type, files[name]))

export interface DocsOptions {
  /** Serve `/openapi.json` and `/docs`. Default true. */
  readonly docs?: boolean | undefined
}

export const routes = (api: AgentApi, options: DocsOptions, _guard: Guard): ReadonlyArray<HttpRouter.Route> =>
  (checks.flag("AgentApi.layer", "docs", options.docs) ?? true) ? all(api) : []

const all = (api: AgentApi): ReadonlyArray<HttpRouter.Route> => [
  HttpRouter.route("GET", "/openapi.json", HttpServerResponse.jsonUnsafe(document.make(api))),
  HttpRouter.route("GET", "/docs", ({ url }) =>
    Effect.succeed(
      HttpServerResponse.text(page(api.info.title, paths.pathOf(url).endsWith("/") ? "." : "./docs"), {
        contentType: "text/html; charset=utf-8",
        headers: { "content-security-policy": policy }
      })
    )
  ),
  HttpRouter.route("GET", "/docs/start.js", asset("text/javascript", start)),
  HttpRouter.route("GET", "/docs/swagger-ui.js", embedded("text/javascript", "script")),
  HttpRouter.route("GET", "/docs/swagger-ui.css", embedded("text/css", "style")),
  HttpRouter.route("GET", "/docs/licenses.txt", embedded("text/plain", "licenses"))
]

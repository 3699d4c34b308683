/** A document as one HTML file, which asks for nothing else. */
import * as Effect from "effect/Effect"
import { createHash } from "node:crypto"
import type { Document } from "../../http/internal/model/openApiTypes.ts"
import { escapeHtml, html } from "../../http/internal/server/docs/page.ts"

// A file has no origin that an API would accept, so there is no "Try it out". Swagger UI resolves the `$ref`s of 3.1
// only in a document whose address is HTTP, so it is told one, which it neither fetches nor shows.
const start = `SwaggerUIBundle({
  dom_id: "#docs",
  spec: JSON.parse(document.getElementById("document").textContent),
  validatorUrl: null,
  deepLinking: true,
  showExtensions: true,
  supportedSubmitMethods: [],
  plugins: location.protocol.startsWith("http") ? [] : [() => ({
    statePlugins: { spec: { wrapSelectors: { url: () => () => "https://document.invalid/" } } },
    components: { InfoUrl: () => null }
  })]
})`

const style = "body { margin: 0 } footer { margin: 20px; font: 12px sans-serif } footer pre { white-space: pre-wrap }"

/** These would end a script element early or late. In code they occur only in strings and patterns. */
const inlined = (script: string): string => script.replace(/<(?=\/script|!--)/gi, "\\x3C")

const hashOf = (script: string): string => `'sha256-${createHash("sha256").update(script).digest("base64")}'`

export const standalonePage = (document: Document): Effect.Effect<string> =>
  Effect.map(
    Effect.promise(() => import("#swagger-ui")),
    (swaggerUi) => {
      const scripts = [inlined(swaggerUi.script), start]
      // Descriptions are Markdown, which could name an image elsewhere.
      const policy = `default-src 'none'; script-src ${scripts.map(hashOf).join(" ")}; style-src 'unsafe-inline'; img-src data:`
      return html(
        document.info.title,
        `<meta http-equiv="Content-Security-Policy" content="${policy}; form-action 'none'; base-uri 'none'">
    <style>${swaggerUi.style}</style>
    <style>${style}</style>`,
        `<main id="docs"></main>
    <footer>
      <details><summary>Licences of Swagger UI</summary><pre>${escapeHtml(swaggerUi.licenses)}</pre></details>
    </footer>
    <script id="document" type="application/json">${JSON.stringify(document).replaceAll("<", "\\u003c")}</script>
    ${scripts.map((script) => `<script>${script}</script>`).join("\n    ")}`
      )
    }
  )

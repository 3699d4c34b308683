/** The HTML of the docs page. It knows nothing of how it and its files are served. */
import type { Document } from "../../model/openApiTypes.ts"
import type { UiSettings } from "./uiSettings.ts"

/** A public client: the page holds no secret, and uses PKCE. */
export interface OAuthClient {
  readonly clientId: string
  /** Those that are ticked at first. */
  readonly scopes?: ReadonlyArray<string> | undefined
}

/** What the page's script reads. Each URL is relative to that script. */
export interface PageSettings {
  /** Where the API is, for a document that names no server. */
  readonly root: string
  readonly document: string
  /** Gives the names of the groups, as a JSON array. */
  readonly groups: string
  readonly oauthRedirect: string
  readonly oauth: OAuthClient | undefined
  readonly ui: UiSettings
  /** Present when the document depends on the viewer: the schemes by which one can present credentials. */
  readonly signIn: Document.Components["securitySchemes"]
}

export const escapeHtml = (text: string): string => text.replace(/[&<>"']/g, (char) => `&#${char.charCodeAt(0)};`)

export const html = (title: string, head: string, body: string): string => `<!doctype html>
<html lang="en">
  <head>
    <meta charset="utf-8">
    <meta name="viewport" content="width=device-width, initial-scale=1">
    <title>${escapeHtml(title)}</title>
    <link rel="icon" href="data:,">
    ${head}
  </head>
  <body>
    ${body}
  </body>
</html>
`

const style = `body { margin: 0 }
      #bar { display: flex; gap: 1em; align-items: center; padding: .6em 20px; font: 14px sans-serif }
      #bar { color: #fff; background: #1b1b1b }
      #bar select { margin-left: .5em; padding: .3em; max-width: 60vw; font: inherit }
      #bar:not(:has(label:not([hidden]), span:not(:empty))) { display: none }`

/** `urlOf` gives where each of the page's files is. */
export const docsPage = (title: string, settings: PageSettings, urlOf: (file: string) => string): string =>
  html(
    title,
    `<link rel="license" href="${escapeHtml(urlOf("licenses.txt"))}">
    <link rel="stylesheet" href="${escapeHtml(urlOf("swagger-ui.css"))}">
    <style>
      ${style}
    </style>`,
    `<header id="bar">
      <label hidden>Group<select id="group"></select></label>
      <span id="notice" role="status"></span>
    </header>
    <main id="docs" data-settings="${escapeHtml(JSON.stringify(settings))}"></main>
    <script src="${escapeHtml(urlOf("swagger-ui.js"))}"></script>
    <script src="${escapeHtml(urlOf("start.js"))}"></script>`
  )

export const redirectPage = html("Authorizing", "", `<script src="oauth2-redirect.js"></script>`)

/** The options of the served documents and their page. */
import * as Predicate from "effect/Predicate"
import * as checks from "../../../../internal/definition/optionChecks.ts"
import { type DocumentOptions, versions } from "../../document/document.ts"
import type { Compiled } from "../../model/api.ts"
import { requirementsOf, type SecurityOptions } from "../../model/securityRequirements.ts"
import { list, only, text } from "../../optionChecks.ts"
import type { OAuthClient } from "./page.ts"
import { isOrigin } from "./securityPolicy.ts"
import { type UiSettings, uiSettingsOf } from "./uiSettings.ts"

export interface DocsSettings extends SecurityOptions, Pick<DocumentOptions, "version"> {
  /** Where the page is, or `false` for the documents alone. Default "/docs". */
  readonly path?: string | false | undefined
  /** Where the documents are, before `.json` and `.yaml`. Default "/openapi". */
  readonly documentPath?: string | undefined
  /** With "permitted", a viewer sees only the operations that their credentials would pass. Default "all". */
  readonly show?: "all" | "permitted" | undefined
  /** What the page's OAuth2 dialog starts with. */
  readonly oauth?: OAuthClient | undefined
  /** Swagger UI's own settings. */
  readonly ui?: UiSettings | undefined
  /** Origins that the page may call beside those in the documents, such as that of a discovered token URL. */
  readonly connect?: ReadonlyArray<string> | undefined
}

export interface DocsOptions {
  /** Serve `/openapi.json`, `/openapi.yaml` and `/docs`. Default true. */
  readonly docs?: boolean | DocsSettings | undefined
}

export const owner = "AgentApi.layer"

const checkKeys = only<DocsSettings>({
  path: true,
  documentPath: true,
  version: true,
  security: true,
  show: true,
  oauth: true,
  ui: true,
  connect: true
})

const checkPath = (option: string, path: string): string =>
  /^(\/(?!\.+(\/|$))[\w.~-]+)+$/.test(path)
    ? path
    : checks.refuse(owner, option, 'a path such as "/api/docs", of letters, digits, ".", "_", "~" and "-"', path)

/** The page's path has no trailing slash, so the root is empty. */
const pagePath = (path: DocsSettings["path"] = "/docs"): string | undefined =>
  path === false ? undefined : path === "/" ? "" : checkPath("docs.path", String(path).replace(/\/$/, ""))

export const settingsOf = ({ docs = true }: DocsOptions, { options, schemes }: Compiled) => {
  if (docs === false) return undefined
  if (docs !== true && !Predicate.isObject(docs)) checks.refuse(owner, "docs", "true, false or an object", docs)
  const given: DocsSettings = docs === true ? {} : docs
  // A misspelt `security` would leave the documents open.
  checkKeys(`${owner}, docs`, given)
  only<OAuthClient>({ clientId: true, scopes: true })(`${owner}, docs.oauth`, given.oauth)
  const connect = list(owner, "docs.connect", given.connect)
  for (const origin of connect) {
    if (!isOrigin(origin)) checks.refuse(owner, "each of docs.connect", 'an origin, as "https://id.example"', origin)
  }
  return {
    path: pagePath(given.path),
    documentPath: checkPath("docs.documentPath", given.documentPath ?? "/openapi"),
    version: checks.oneOf(versions)(owner, "docs.version", given.version) ?? "3.1",
    security: requirementsOf(`${owner}, docs`, given.security, schemes),
    isCut: checks.oneOf(["all", "permitted"])(owner, "docs.show", given.show) === "permitted",
    oauth: given.oauth && {
      clientId: text(owner, "docs.oauth.clientId", given.oauth.clientId),
      scopes: list(owner, "docs.oauth.scopes", given.oauth.scopes)
    },
    ui: uiSettingsOf(owner, given.ui, options.brief ?? false),
    connect
  }
}

export type Settings = NonNullable<ReturnType<typeof settingsOf>>

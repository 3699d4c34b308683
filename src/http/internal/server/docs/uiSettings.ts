/** Those of Swagger UI's settings that are data, and leave the page's loading and its security policy alone. */
import * as checks from "../../../../internal/definition/optionChecks.ts"
import { verbs } from "../../document/catalogue.ts"
import type { Document } from "../../model/openApiTypes.ts"
import { list } from "../../optionChecks.ts"

/** Swagger UI's settings, under its own names. */
export interface UiSettings {
  /** What is open at first. Default "list", the tags. */
  readonly docExpansion?: "list" | "full" | "none" | undefined
  /** Shows a box that filters the tags. A string is its first text. */
  readonly filter?: boolean | string | undefined
  readonly maxDisplayedTags?: number | undefined
  readonly operationsSorter?: "alpha" | "method" | undefined
  readonly tagsSorter?: "alpha" | undefined
  readonly displayOperationId?: boolean | undefined
  /** Default true. */
  readonly deepLinking?: boolean | undefined
  /** Default true, or false for a brief document. */
  readonly showExtensions?: boolean | undefined
  readonly showCommonExtensions?: boolean | undefined
  readonly defaultModelRendering?: "example" | "model" | undefined
  readonly defaultModelExpandDepth?: number | undefined
  /** With -1, the list of schemas is hidden. */
  readonly defaultModelsExpandDepth?: number | undefined
  readonly syntaxHighlight?: boolean | undefined
  readonly tryItOutEnabled?: boolean | undefined
  /** The verbs that have "Try it out". Default: all. */
  readonly supportedSubmitMethods?: ReadonlyArray<Document.Verb> | undefined
  readonly displayRequestDuration?: boolean | undefined
  readonly requestSnippetsEnabled?: boolean | undefined
  /** Sends cookies to servers on other origins. */
  readonly withCredentials?: boolean | undefined
  /** Keeps credentials in the browser's local storage. */
  readonly persistAuthorization?: boolean | undefined
}

type Check = (owner: string, option: string, value: never) => unknown

const from =
  (least: number): Check =>
  (owner, option, value: number | undefined) =>
    value === undefined ||
    (Number.isInteger(value) && value >= least) ||
    checks.refuse(owner, option, `a whole number from ${least}`, value)

const checkOf: Record<keyof UiSettings, Check> = {
  docExpansion: checks.oneOf(["list", "full", "none"]),
  filter: (owner, option, value) => typeof value === "string" || checks.flag(owner, option, value),
  maxDisplayedTags: from(0),
  operationsSorter: checks.oneOf(["alpha", "method"]),
  tagsSorter: checks.oneOf(["alpha"]),
  displayOperationId: checks.flag,
  deepLinking: checks.flag,
  showExtensions: checks.flag,
  showCommonExtensions: checks.flag,
  defaultModelRendering: checks.oneOf(["example", "model"]),
  defaultModelExpandDepth: from(0),
  defaultModelsExpandDepth: from(-1),
  syntaxHighlight: checks.flag,
  tryItOutEnabled: checks.flag,
  supportedSubmitMethods: (owner, option, value) =>
    list(owner, option, value).map((verb) => checks.oneOf(verbs)(owner, `each of ${option}`, verb)),
  displayRequestDuration: checks.flag,
  requestSnippetsEnabled: checks.flag,
  withCredentials: checks.flag,
  persistAuthorization: checks.flag
}

export const uiSettingsOf = (owner: string, given: UiSettings | undefined, isBrief: boolean): UiSettings => {
  checks.record(owner, "docs.ui", given)
  checks.known(`${owner}, docs.ui`, given ?? {}, Object.keys(checkOf))
  for (const [name, check] of Object.entries(checkOf)) {
    check(owner, `docs.ui.${name}`, given?.[name as keyof UiSettings] as never)
  }
  return { ...given, deepLinking: given?.deepLinking ?? true, showExtensions: given?.showExtensions ?? !isBrief }
}

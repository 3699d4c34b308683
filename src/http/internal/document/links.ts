/** Keeping links true: each leads to an operation of the document that it is in. */
import * as Record from "effect/Record"
import type { Document } from "../model/openApiTypes.ts"
import * as problem from "../wire/problem.ts"
import { type Catalogue, type Entry, labelOf, resolve, withCallbacks } from "./catalogue.ts"

/** The `operationId` or local `operationRef` that a link leads to. A link to another document has none. */
const targetOf = ({ operationId, operationRef }: Document.Link): string | undefined =>
  operationId ?? (operationRef?.startsWith("#/") ? decodeURIComponent(operationRef) : undefined)

export const targetsIn = (entries: ReadonlyArray<Entry>): ReadonlySet<string> =>
  new Set(
    entries.flatMap(({ isWebhook, operation, path, verb }) => [
      `#/${isWebhook ? "webhooks" : "paths"}${problem.pointerOf(path)}/${verb.toLowerCase()}`,
      ...withCallbacks(operation).flatMap(({ operationId }) => operationId ?? [])
    ])
  )

/** Each response that has links, with where it is. */
const linking = ({ components, entries }: Catalogue) =>
  [
    ...entries.flatMap((entry) =>
      withCallbacks(entry.operation).flatMap(({ responses }) =>
        Object.values(responses ?? {}).map((response) => ({ owner: labelOf(entry), response }))
      )
    ),
    ...Object.entries(components.responses ?? {}).map(([name, response]) => ({ owner: `Response "${name}"`, response }))
  ].flatMap(({ owner, response }) => (response?.links === undefined ? [] : { owner, response, links: response.links }))

export const refuseBrokenLinks = (catalogue: Catalogue, targets: ReadonlySet<string>): void => {
  for (const { links, owner } of linking(catalogue)) {
    for (const [name, link] of Object.entries(links)) {
      const target = targetOf(resolve(link, catalogue.components.links) ?? {})
      if (target !== undefined && !targets.has(target)) {
        throw new TypeError(`${owner}: the link "${name}" leads to "${target}", which is no operation of the API`)
      }
    }
  }
}

/** Changes the catalogue in place. */
export const followRenames = (catalogue: Catalogue, ids: ReadonlyMap<string | undefined, string | undefined>): void => {
  const inline = linking(catalogue).flatMap(({ links }) => Object.values(links))
  for (const link of [...inline, ...Object.values(catalogue.components.links ?? {})]) {
    const operationId = link.operationId && ids.get(link.operationId)
    if (operationId !== undefined) Object.assign(link, { operationId })
  }
}

/** Changes the catalogue in place. */
export const dropOutwardLinks = (catalogue: Catalogue): void => {
  const targets = targetsIn(catalogue.entries)
  for (const { links, response } of linking(catalogue)) {
    const kept = Record.filter(links, (link) => {
      const target = targetOf(resolve(link, catalogue.components.links) ?? {})
      return target === undefined || targets.has(target)
    })
    Object.assign(response, { links: Record.isEmptyRecord(kept) ? undefined : kept })
  }
}

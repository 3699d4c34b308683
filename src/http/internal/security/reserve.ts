/** Keeping keys out of payloads. */
import type { Route } from "../route.ts"
import type { Definition } from "./scheme.ts"

/** A record that takes the rest of the query, or of the cookies, would hand an API key to the handler as plain text. */
export const reserveKeys = (routes: ReadonlyArray<Route>, schemes: ReadonlyArray<Definition>): void => {
  for (const parameter of routes.flatMap(({ request }) => request.parameters?.all ?? [])) {
    const { in: place, owns } = parameter
    if (owns === undefined || (place !== "query" && place !== "cookie")) continue
    const names = schemes.flatMap(({ carrier }) => carrier[place] ?? [])
    if (names.length > 0) Object.assign(parameter, { owns: (key: string) => !names.includes(key) && owns(key) })
  }
}

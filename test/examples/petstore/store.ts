/** A running Petstore, and the ways into it. */
import { Effect } from "effect"
import { routes } from "../../../examples/petstore/server.ts"
import { listen, request } from "../../http/fixtures/harness.ts"

export const authorize = (url: string, query: Record<string, string>) =>
  request(`${url}/oauth/authorize?${new URLSearchParams({ response_type: "token", ...query })}`, { redirect: "manual" })

export const tokenFor = (url: string, scope: string) =>
  Effect.map(authorize(url, { scope }), ({ headers }) =>
    new URLSearchParams(headers.get("location")!.split("#")[1]).get("access_token")!
  )

export const logIn = (url: string, username = "demo", password = "demo") =>
  request(`${url}/user/login?${new URLSearchParams({ username, password })}`)

export const open = Effect.gen(function* () {
  const url = yield* listen(routes)
  const token = yield* tokenFor(url, "read:pets write:pets")
  const key: string = (yield* logIn(url)).json
  /** Sends the token, and JSON unless the headers say otherwise. */
  const send = (method: string, path: string, body?: unknown, headers?: Record<string, string>) =>
    request(url + path, {
      method,
      headers: {
        authorization: `Bearer ${token}`,
        ...(body !== undefined && { "content-type": "application/json" }),
        ...headers
      },
      body: body === undefined ? null : typeof body === "string" ? body : JSON.stringify(body)
    })
  return { url, token, key, send }
})

export const versions = ["3.1", "3.0"] as const

type Json = ReturnType<typeof JSON.parse>

/** A document's operations by `VERB /path`. */
export const operationsOf = (document: Json): Record<string, Json> =>
  Object.fromEntries(
    Object.entries<Json>(document.paths).flatMap(([path, item]) =>
      Object.entries(item).map(([verb, operation]) => [`${verb.toUpperCase()} ${path}`, operation])
    )
  )

/** A PNG's signature, which is not valid UTF-8, and every byte after it. */
export const photo = Buffer.from([0x89, 0x50, 0x4e, 0x47, ...Array.from({ length: 256 }, (_, byte) => byte)])

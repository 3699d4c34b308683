import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { FetchHttpClient } from "effect/http"
import { execFile } from "node:child_process"
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { promisify } from "node:util"
import { onTestFinished } from "vitest"
import * as petstore from "../../examples/petstore/api.ts"
import { open } from "../examples/petstore/store.ts"
import { cli, root } from "./harness.ts"

const program = `
import { Effect } from "effect"
import { HttpClient, HttpClientRequest } from "effect/http"
import { make } from "./client.ts"

export const visit = Effect.fnUntraced(function* (url: string, token: string) {
  const http = (yield* HttpClient.HttpClient).pipe(
    HttpClient.mapRequest(HttpClientRequest.prependUrl(url)),
    HttpClient.mapRequest(HttpClientRequest.bearerToken(token))
  )
  const client = make(http)
  const added = yield* client.addPet({ payload: { name: "Rex", photoUrls: [], status: "pending" } })
  const name: string = (yield* client.getPetById(added.id!, undefined)).name
  const pending = yield* client.findPetsByStatus({ params: { status: "pending" } })
  const missing = yield* Effect.flip(client.getPetById(999, undefined))
  // @ts-expect-error A pet needs a name.
  client.addPet({ payload: { photoUrls: [] } })
  return { name, pending: pending.map((pet) => pet.name), missing: missing._tag }
})
`

it.live(
  "a client generated from the exported Petstore document compiles, and calls the running store",
  () =>
    Effect.gen(function* () {
      // Inside the checkout, where `effect` resolves.
      mkdirSync(join(root, ".cache"), { recursive: true })
      const cwd = mkdtempSync(join(root, ".cache", "client-"))
      onTestFinished(() => rmSync(cwd, { recursive: true }))
      const node = (script: string, ...args: Array<string>) =>
        promisify(execFile)(process.execPath, [join(root, "node_modules", script), ...args], { cwd }).then(
          ({ stdout }) => stdout,
          ({ stderr, stdout }) => expect.fail(stdout + stderr)
        )
      const { visit } = yield* Effect.promise(async () => {
        expect((await cli(["openapi", "api.ts", "-o", join(cwd, "openapi.json")], petstore)).code).toBe(0)
        const client = await node("@effect/openapi-generator/dist/bin.js", "--spec", "openapi.json")
        writeFileSync(join(cwd, "client.ts"), client)
        writeFileSync(join(cwd, "visit.ts"), program)
        writeFileSync(join(cwd, "tsconfig.json"), JSON.stringify({ extends: "../../tsconfig.json", include: ["."] }))
        await node("typescript/bin/tsc", "--pretty", "false")
        return import(join(cwd, "visit.ts"))
      })
      const { token, url } = yield* open
      expect(yield* Effect.provide(visit(url, token) as Effect.Effect<unknown>, FetchHttpClient.layer)).toEqual({
        name: "Rex",
        pending: ["Rex"],
        missing: "GetPetById404"
      })
    }),
  180_000
)

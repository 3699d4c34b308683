import { describe, expect, it } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Route } from "effect-agents/http"
import { documentOf } from "./official.ts"
import { record, taking } from "./routes.ts"

describe("a payload's fields", () => {
  it.effect("go to the path, the query and the body", () =>
    Effect.gen(function* () {
      const pet = Schema.Struct({ name: Schema.String })
      const { api, call, last } = yield* record(
        {
          find: taking({ id: Schema.Int, full: Schema.optional(Schema.Boolean) }).pipe(Route.get("/pets/{id}")),
          rename: taking({ id: Schema.Int, name: Schema.String }).pipe(Route.patch("/pets/{id}")),
          put: taking({ id: Schema.Int, dry: Schema.Boolean, pet }).pipe(Route.put("/pets/{id}", { body: "pet" }))
        },
        { prefix: "/v1" }
      )
      for (const [method, payload, url] of [
        ["find", { id: 1, full: true }, "/v1/pets/1?full=true"],
        ["rename", { id: 2, name: "Rex" }, "/v1/pets/2"],
        ["put", { id: 3, dry: false, pet: { name: "Rex" } }, "/v1/pets/3?dry=false"]
      ] as const) {
        expect(yield* call(method, payload)).toEqual(payload)
        expect(last.request?.url).toBe(url)
      }
      const { get, patch, put } = documentOf(api).paths["/v1/pets/{id}"]
      expect(get.parameters).toMatchObject([
        { name: "id", in: "path", required: true, schema: { type: "integer" } },
        { name: "full", in: "query", required: false, schema: { type: "boolean" } }
      ])
      expect(get.requestBody).toBeUndefined()
      for (const { requestBody } of [patch, put]) {
        expect(Object.keys(requestBody.content["application/json"].schema.properties)).toEqual(["name"])
      }
    })
  )
})

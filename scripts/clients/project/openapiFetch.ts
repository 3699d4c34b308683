import assert from "node:assert/strict"
import createClient from "openapi-fetch"
import { baseUrl, type Pet, rex, typed } from "./expected"
import type { components, paths } from "./schema"

const client = createClient<paths>({ baseUrl })

const added = await client.POST("/Pets/add", { body: { name: "Rex" } })
assert.ok(added.error === undefined)
assert.deepEqual(added.data, rex)
// openapi-fetch widens a tuple to an array, so the whole type is checked as it was generated.
assert.equal(typed<string>()(added.data.name), "Rex")
typed<Pet>()(rex as components["schemas"]["Pet"])

assert.equal((await client.POST("/Pets/feed")).response.status, 204)

const { error } = await client.GET("/pets/{id}", { params: { path: { id: 2 } } })
assert.ok(error !== undefined && "_tag" in error)
assert.equal(typed<number>()(error.id), 2)

const { data: call } = await client.POST("/Pets/groom", { params: { header: { Prefer: "respond-async" } } })
assert.ok(typeof call === "object")
const stopped = await client.DELETE("/calls/{id}", { params: { path: { id: call.id } } })
assert.equal(typed<boolean | undefined>()(stopped.data?.cancelled), true)

console.log("The client from openapi-typescript works")

/** Every operation, through a client that knows only the served document, and through our own. */
import { describe, expect, it } from "@effect/vitest"
import { DateTime, Effect, Layer, Redacted } from "effect"
import { AgentApi, Body } from "effect-agents/http"
import { FetchHttpClient } from "effect/http"
import { createRequire } from "node:module"
import { api } from "../../../examples/petstore/api.ts"
import { Pets } from "../../../examples/petstore/Pets.ts"
import { Store } from "../../../examples/petstore/Store.ts"
import { Users } from "../../../examples/petstore/Users.ts"
import { request } from "../../http/fixtures/harness.ts"
import { validatorOf } from "../../http/fixtures/schemaTools.ts"
import { resolve } from "../../http/fixtures/truth.ts"
import { open, operationsOf, photo, tokenFor, versions } from "./store.ts"

type Json = ReturnType<typeof JSON.parse>

// It has no type declarations.
const SwaggerClient = createRequire(import.meta.url)("swagger-client")

/** Each answer, also a failure, is held to the served document: its very status, its headers and its body. */
const connect = Effect.fnUntraced(function* (version: "3.0" | "3.1") {
  const { key, token, url } = yield* open
  const documentUrl = `${url}/openapi.json?version=${version}`
  const { json: document } = yield* request(documentUrl)
  expect(document.openapi.slice(0, 3)).toBe(version)
  const operations = new Map(Object.values(operationsOf(document)).map((each) => [each.operationId, each]))
  const client: Json = yield* Effect.promise(() => SwaggerClient(documentUrl))
  expect(client.errors).toEqual([])
  const securities = { authorized: { petstore_auth: { token: { access_token: token } }, api_key: key } }
  const fits = (schema: object, value: unknown) => validatorOf(version, schema, document.components.schemas)(value)
  const succeeded = new Set<string>()

  const call = async (operationId: string, parameters: object = {}, options: object = {}) => {
    const { body, headers, ok, status, text } = await client
      .execute({ operationId, parameters, securities, ...options })
      .catch((error: Json) => error.response ?? Promise.reject(error))
    const where = `${operationId} answered ${status} ${text}`
    const { responses } = operations.get(operationId)
    const response = resolve(document, responses[status] ?? (ok ? undefined : responses.default))
    expect(response, where).toBeDefined()
    for (const [name, { required, schema }] of Object.entries<Json>(response.headers ?? {})) {
      const value = headers[name.toLowerCase()]
      if (value === undefined) expect(required, `${where} without ${name}`).not.toBe(true)
      else expect(fits(schema, schema.type === "integer" ? Number(value) : String(value)), name).toBe(true)
    }
    const type = headers["content-type"]?.split(";")[0]
    if (type === undefined) expect(response.content, where).toBeUndefined()
    else expect(fits(response.content[type].schema, JSON.parse(text)), where).toBe(true)
    if (ok) succeeded.add(operationId)
    return { status, body }
  }
  return { url, call, fits, operations, succeeded }
})

const rex = { id: 7, name: "Rex", category: { id: 1, name: "Dogs" }, photoUrls: ["/a"], tags: [{ name: "a, b" }] }

describe.each(versions)("swagger-client, from the document in %s", { timeout: 120_000 }, (version) => {
  it.live("calls every operation", () =>
    Effect.gen(function* () {
      const { call, operations, succeeded, url } = yield* connect(version)
      yield* Effect.promise(async () => {
        const ok = async (operationId: string, parameters?: object, requestBody?: unknown, options?: object) => {
          const { body, status } = await call(operationId, parameters, { requestBody, ...options })
          expect(status, `${operationId}: ${JSON.stringify(body)}`).toBe(200)
          return body
        }
        const available = { ...rex, status: "available" }
        expect(await ok("addPet", {}, rex)).toEqual(available)
        const asForm = { requestContentType: "application/x-www-form-urlencoded" }
        expect(await ok("updatePet", {}, { ...rex, name: "R&x" }, asForm)).toEqual({ ...available, name: "R&x" })
        expect(await ok("updatePetWithForm", { petId: 7, name: "Rex", status: "available" })).toEqual(available)
        expect(await ok("getPetById", { petId: 7 })).toEqual(available)
        expect(await ok("findPetsByStatus", { status: "sold" })).toMatchObject([{ name: "Admiral" }])
        expect(await ok("findPetsByTags", { tags: ["a, b", "calm"] })).toMatchObject([{ name: "Biscuit" }, rex])
        expect(await ok("uploadFile", { petId: 7, additionalMetadata: "Asleep" }, new Blob([photo]))).toMatchObject({
          message: "Asleep: 260 bytes at /pet/7/photos/0"
        })
        expect(Buffer.from(await (await fetch(`${url}/pet/7/photos/0`)).arrayBuffer())).toEqual(photo)

        const order = await ok("placeOrder", {}, { petId: 7, shipDate: "2030-01-02T03:04:05.000Z" })
        expect(order).toMatchObject({ petId: 7, status: "placed", shipDate: "2030-01-02T03:04:05.000Z" })
        expect(await ok("getOrderById", { orderId: order.id })).toEqual(order)
        expect(await ok("getInventory")).toEqual({ available: 2, pending: 1, sold: 1 })
        await ok("deleteOrder", { orderId: order.id })
        await ok("deletePet", { petId: 7, api_key: "unused" })

        const username = "a/b ü?"
        expect(await ok("createUser", {}, { username, password: "p&q" })).toEqual({ username })
        expect(await ok("createUsersWithListInput", {}, [{ username: "b" }, { username: "c" }])).toEqual({
          username: "c"
        })
        await ok("updateUser", { username }, { phone: "555" })
        expect(await ok("getUserByName", { username })).toEqual({ username, phone: "555" })
        expect(await ok("loginUser", { username, password: "p&q" })).toMatch(/^[\da-f-]{36}$/)
        await ok("logoutUser")
        await ok("deleteUser", { username })
      })
      expect(operations.size).toBe(19)
      expect(succeeded).toEqual(new Set(operations.keys()))
    })
  )

  it.live("gets failures that the document describes", () =>
    Effect.gen(function* () {
      const { call, fits, url } = yield* connect(version)
      const reader = { petstore_auth: { token: { access_token: yield* tokenFor(url, "read:pets") } } }
      const asText = (sent: Json) => ({ ...sent, headers: { ...sent.headers, "Content-Type": "text/plain" } })
      const failures: ReadonlyArray<readonly [number, string, object?, object?]> = [
        [400, "addPet", {}, { requestBody: { name: 1 } }],
        [400, "getPetById", { petId: "one" }],
        [400, "findPetsByStatus", { status: "lost" }],
        [400, "updatePetWithForm", { petId: 1, status: "lost" }],
        [400, "uploadFile", { petId: 1 }],
        [400, "loginUser", { username: "demo", password: "wrong" }],
        [401, "getInventory", {}, { securities: { authorized: { api_key: "wrong" } } }],
        [401, "deletePet", { petId: 1 }, { securities: {} }],
        [403, "deletePet", { petId: 1 }, { securities: { authorized: reader } }],
        [404, "getPetById", { petId: 99 }],
        [404, "updatePet", {}, { requestBody: rex }],
        [404, "uploadFile", { petId: 99 }, { requestBody: new Blob([photo]) }],
        [404, "getOrderById", { orderId: 99 }],
        [404, "deleteOrder", { orderId: 99 }],
        [404, "getUserByName", { username: "nobody" }],
        [404, "updateUser", { username: "nobody" }],
        [404, "deleteUser", { username: "nobody" }],
        [406, "getPetById", { petId: 1 }, { responseContentType: "text/csv" }],
        [413, "addPet", {}, { requestBody: { ...rex, name: "x".repeat(1 << 20) } }],
        [415, "addPet", {}, { requestBody: rex, requestInterceptor: asText }],
        [422, "addPet", {}, { requestBody: { ...rex, id: 1 } }],
        [422, "placeOrder", {}, { requestBody: { petId: 3 } }],
        [422, "placeOrder"],
        [422, "createUser", {}, { requestBody: { username: "demo" } }]
      ]
      for (const [status, operationId, parameters, options] of failures) {
        const answer = yield* Effect.promise(() => call(operationId, parameters, options))
        expect(answer.status, operationId).toBe(status)
      }
      expect(fits({ $ref: "#/components/schemas/Pet" }, { ...rex, tags: [{ name: 1 }] })).toBe(false)
    })
  )
})

it.live("the typed client calls every operation", () =>
  Effect.gen(function* () {
    const { key, token, url } = yield* open
    const options = { baseUrl: url, credentials: { petstore_auth: Redacted.make(token), api_key: Redacted.make(key) } }
    const Remote = Layer.mergeAll(
      AgentApi.layerClient(api, Pets, options),
      AgentApi.layerClient(api, Store, options),
      AgentApi.layerClient(api, Users, options)
    ).pipe(Layer.provide(FetchHttpClient.layer))
    const [pets, store, users] = yield* Effect.provide(Effect.all([Pets, Store, Users]), Remote)

    const pet = yield* pets.addPet(rex)
    expect(yield* pets.updatePet({ ...pet, name: "Max" })).toEqual({ ...pet, name: "Max" })
    expect(yield* pets.updatePetWithForm({ petId: 7, name: "Rex" })).toEqual(pet)
    expect(yield* pets.findPetsByTags({ tags: ["a, b"] })).toEqual([pet])
    yield* pets.uploadFile({ petId: 7, image: Body.file(photo) })
    expect(Buffer.from(yield* pets.photo({ petId: 7, index: 0 }))).toEqual(photo)

    const shipDate = DateTime.makeUnsafe("2030-01-02T03:04:05Z")
    const order = yield* store.placeOrder({ order: { id: 5, petId: 7, shipDate } })
    expect(order.shipDate).toEqual(shipDate)
    expect(yield* store.getOrderById({ orderId: 5 })).toEqual(order)
    expect(yield* pets.findPetsByStatus({ status: "pending" })).toMatchObject([{ id: 7 }])
    yield* store.deleteOrder({ orderId: 5 })
    expect(yield* store.getInventory()).toEqual({ available: 3, pending: 0, sold: 1 })
    yield* pets.deletePet({ petId: 7 })
    expect(yield* Effect.flip(pets.getPetById({ petId: 7 }))).toMatchObject({
      _tag: "NotFound",
      message: "There is no pet 7"
    })

    const password = Redacted.make("p&q")
    yield* users.createUser({ user: { username: "a", password } })
    yield* users.createUsersWithListInput({ users: [{ username: "b" }] })
    yield* users.updateUser({ username: "a", user: { username: "c" } })
    expect(yield* users.getUserByName({ username: "c" })).toEqual({ username: "c" })
    const login = yield* users.loginUser({ username: "c", password })
    expect(login.headers["X-Rate-Limit"]).toBe(1000)
    yield* users.logoutUser({ session: login.body })
    yield* users.deleteUser({ username: "c" })
    expect((yield* Effect.flip(users.loginUser({ username: "c", password })))._tag).toBe("BadRequest")
  })
)

/** The pets and their photos. */
import { Effect, type Layer, Schema } from "effect"
import { Agent, Method } from "effect-agents"
import { Body, Route } from "effect-agents/http"
import {
  ApiResponse,
  BadRequest,
  Id,
  json,
  jsonOrXml,
  jsonXmlOrForm,
  NotFound,
  Pet,
  PetStatus,
  Refused,
  Secret
} from "./model.ts"
import { Table } from "./table.ts"

const petId = Id.annotate({ description: "The pet's id.", example: 1 })
const withToken = { petstore_auth: ["write:pets", "read:pets"] }

export class Pets extends Agent.Service<Pets>()(
  "Pets",
  {
    addPet: Method.make({ summary: "Take in a pet", payload: Pet, success: Pet, error: Refused }).pipe(
      Route.post("/pet", { consumes: jsonXmlOrForm })
    ),
    updatePet: Method.make({
      summary: "Replace the pet that has this id",
      payload: Pet,
      success: Pet,
      error: Schema.Union([NotFound, Refused])
    }).pipe(Route.put("/pet", { consumes: jsonXmlOrForm })),
    findPetsByStatus: Method.make({
      summary: "List the pets that have a status",
      payload: { status: PetStatus.pipe(Schema.withDecodingDefaultKey(Effect.succeed("available"))) },
      success: Schema.Array(Pet)
    }).pipe(Route.get("/pet/findByStatus")),
    findPetsByTags: Method.make({
      summary: "List the pets that have any of these tags",
      payload: { tags: Schema.optionalKey(Schema.Array(Schema.String)) },
      success: Schema.Array(Pet)
    }).pipe(Route.get("/pet/findByTags", { params: { tags: { example: ["calm"] } } })),
    getPetById: Method.make({ summary: "Look up a pet", payload: { petId }, success: Pet, error: NotFound }).pipe(
      Route.get("/pet/{petId}", { security: [{ api_key: [] }, withToken] })
    ),
    updatePetWithForm: Method.make({
      summary: "Change a pet's name or status",
      payload: {
        petId,
        name: Schema.optionalKey(Schema.String),
        status: Schema.optionalKey(Schema.String.pipe(Schema.decodeTo(PetStatus)))
      },
      success: Pet,
      error: NotFound
    }).pipe(
      Route.post("/pet/{petId}", {
        params: { name: { in: "query" }, status: { in: "query", description: "`available`, `pending` or `sold`." } }
      })
    ),
    deletePet: Method.make({
      summary: "Forget a pet and its photos",
      payload: { petId, api_key: Schema.optionalKey(Secret) },
      error: NotFound
    }).pipe(
      Route.delete("/pet/{petId}", {
        status: 200,
        params: { api_key: { in: "header", description: "Ignored: the token alone decides." } }
      })
    ),
    uploadFile: Method.make({
      summary: "Add a photo of a pet",
      description: "The photo's address is added to the pet's `photoUrls`.",
      payload: {
        petId,
        additionalMetadata: Schema.optionalKey(Schema.String.annotate({ description: "A caption for the receipt." })),
        image: Schema.optionalKey(Body.File)
      },
      success: ApiResponse,
      error: Schema.Union([BadRequest, NotFound])
    }).pipe(Route.post("/pet/{petId}/uploadImage", { body: "image", produces: [json] })),

    // Reached through `photoUrls`, so the document need not list it.
    photo: Method.make({ payload: { petId, index: Schema.Int }, success: Schema.Uint8Array, error: NotFound }).pipe(
      Route.get("/pet/{petId}/photos/{index}", { hidden: true, security: [], produces: ["application/octet-stream"] })
    ),

    // For the store alone: no request reaches these.
    reserve: Method.make({ payload: { petId }, error: Refused }).pipe(Route.local),
    release: Method.make({ payload: { petId } }).pipe(Route.local),
    count: Method.make({ success: Schema.Record(PetStatus, Schema.Int) }).pipe(Route.local)
  },
  { annotations: [Route.shared({ tags: ["pet"], security: [withToken], produces: jsonOrXml })] }
) {}

export const PetsLive: Layer.Layer<Pets> = Pets.toLayer(
  Effect.sync(() => {
    const pets = new Table<Pet>("pet")
    const photos = new Map<number, ReadonlyArray<Uint8Array>>()

    const having = (status: PetStatus) => pets.all().filter((pet) => pet.status === status)

    return Pets.handlers({
      addPet: (pet) => pets.add({ status: "available", ...pet }),
      updatePet: (pet) =>
        pet.id === undefined
          ? Effect.fail(new Refused({ message: "Give the id of the pet to replace" }))
          : pets.update(pet.id, ({ status = "available" }) => ({ status, ...pet })),
      findPetsByStatus: ({ status }) => Effect.sync(() => having(status)),
      findPetsByTags: ({ tags = [] }) =>
        Effect.sync(() => pets.all().filter((pet) => pet.tags?.some(({ name }) => name && tags.includes(name)))),
      getPetById: ({ petId }) => pets.get(petId),
      updatePetWithForm: ({ petId, ...changes }) => pets.update(petId, (pet) => ({ ...pet, ...changes })),
      deletePet: Effect.fnUntraced(function* ({ petId }) {
        yield* pets.remove(petId)
        photos.delete(petId)
      }),
      uploadFile: Effect.fnUntraced(function* ({ additionalMetadata, image, petId }) {
        if (image === undefined || image.size === 0) return yield* new BadRequest({ message: "Send a photo" })
        const bytes = yield* Effect.orDie(image.bytes)
        const earlier = photos.get(petId) ?? []
        const url = `/pet/${petId}/photos/${earlier.length}`
        yield* pets.update(petId, (pet) => ({ ...pet, photoUrls: [...pet.photoUrls, url] }))
        photos.set(petId, [...earlier, bytes])
        return { code: 200, type: "photo", message: `${additionalMetadata ?? "Photo"}: ${image.size} bytes at ${url}` }
      }),
      photo: ({ index, petId }) => {
        const bytes = photos.get(petId)?.[index]
        return bytes ? Effect.succeed(bytes) : Effect.fail(new NotFound({ message: "There is no such photo" }))
      },
      // No other call runs between the check and the change, so a pet is never promised twice.
      reserve: Effect.fnUntraced(
        function* ({ petId }) {
          const { name, status } = yield* pets.get(petId)
          if (status !== "available") return yield* new Refused({ message: `${name} is ${status}` })
          yield* pets.update(petId, (pet) => ({ ...pet, status: "pending" }))
        },
        Effect.catchTag("NotFound", ({ message }) => new Refused({ message }))
      ),
      release: ({ petId }) =>
        Effect.ignore(pets.update(petId, (pet) => (pet.status === "pending" ? { ...pet, status: "available" } : pet))),
      count: () =>
        Effect.sync(() => ({
          available: having("available").length,
          pending: having("pending").length,
          sold: having("sold").length
        }))
    })
  })
)

import { Duration, Effect, Option, Schema, Stream } from "effect"
import { Agent, Method } from "effect-agents"
import { HttpApiSchema } from "effect/http-api"

export class Pet extends Schema.Class<Pet>("Pet")({ id: Schema.Int, name: Schema.String, nap: Schema.Duration }) {}

export class NoSuchPet extends Schema.TaggedError<NoSuchPet>()(
  "NoSuchPet",
  { id: Schema.Int },
  { httpApiStatus: 404 }
) {}
export class Asleep extends Schema.TaggedError<Asleep>()("Asleep", { left: Schema.Duration }) {}
export class Full extends Schema.TaggedError<Full>()("Full", {}) {}
export class Sold extends Schema.TaggedError<Sold>()("Sold", {}) {}

export interface Tree {
  readonly wait: Duration.Duration
  readonly children: ReadonlyArray<Tree>
}

export const Tree: Schema.Codec<Tree> = Schema.Struct({
  wait: Schema.Duration,
  children: Schema.Array(Schema.suspend((): Schema.Codec<Tree> => Tree))
}).annotate({ identifier: "Tree" })

const Times = Schema.Struct({
  tree: Tree,
  spare: Schema.optionalKey(Tree),
  maybe: Schema.Option(Schema.Duration),
  byName: Schema.Record(Schema.String, Schema.NullOr(Schema.Duration)),
  millis: Schema.DurationFromMillis,
  big: Schema.BigInt
})

export const times: typeof Times.Type = {
  tree: { wait: Duration.minutes(90), children: [{ wait: Duration.seconds(1), children: [] }] },
  maybe: Option.some(Duration.days(2)),
  byName: { a: Duration.zero, b: null },
  millis: Duration.seconds(2),
  big: 5n
}

export class Shop extends Agent.Service<Shop>()(
  "Shop",
  {
    find: Method.make({ payload: { id: Schema.Int }, success: Pet, error: NoSuchPet, summary: "Finds a pet" }),
    add: Method.make({
      payload: { name: Schema.NonEmptyString, tags: Schema.Array(Schema.String) },
      success: Pet.pipe(HttpApiSchema.status(201))
    }),
    feed: Method.make({
      payload: { id: Schema.Int },
      error: Schema.Union([Asleep, Full, NoSuchPet, Sold.pipe(HttpApiSchema.status("Conflict"))])
    }),
    sweep: Method.make({ barrier: "isolated", runTimeout: "30 seconds", deprecated: true, description: "Sweeps." }),
    echo: Method.make({ payload: Schema.Unknown, success: Schema.Unknown }),
    times: Method.make({ payload: Times, success: Times }),
    count: Method.make({
      payload: { to: Schema.Int, fail: Schema.optionalKey(Schema.Literals(["error", "defect"])) },
      success: Schema.Int,
      error: NoSuchPet,
      stream: true
    })
  },
  { description: "Sells pets.", capacity: { accepted: 100 }, expiration: "1 minute" }
) {}

export const rex = new Pet({ id: 1, name: "Rex", nap: Duration.minutes(20) })

export const feedErrors = [new Asleep({ left: Duration.seconds(5) }), new Full(), new NoSuchPet({ id: 2 }), new Sold()]

export const makeShop = Shop.make(
  Shop.handlers({
    find: ({ id }) => (id === rex.id ? Effect.succeed(rex) : Effect.fail(new NoSuchPet({ id }))),
    add: ({ name }) => Effect.succeed(new Pet({ id: 2, name, nap: Duration.zero })),
    feed: ({ id }) => (feedErrors[id] === undefined ? Effect.void : Effect.fail(feedErrors[id])),
    sweep: () => Effect.void,
    echo: (value) => Effect.succeed(value),
    times: (value) => Effect.succeed(value),
    count: ({ fail, to }) =>
      Stream.concat(
        Stream.fromArray(Array.from({ length: to }, (_, index) => index + 1)),
        fail === "error" ? Stream.fail(new NoSuchPet({ id: to })) : fail ? Stream.die("secret") : Stream.empty
      )
  })
)

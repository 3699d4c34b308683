/** The definitions that fixtures/version-1.json was made from. They use every kind of type, value and target. */
import { Effect, Schema } from "effect"
import { Agent, Annotation, Method } from "effect-agents"
import { Route } from "effect-agents/http"

export const Owner = Annotation.make("Owner", Schema.String)
export const Unit = Annotation.make("Unit", Schema.String)
export const Audit = Annotation.make(
  "Audit",
  Schema.Struct({
    level: Schema.Int,
    strict: Schema.Boolean,
    until: Schema.NullOr(Schema.String),
    emits: Schema.Array(Annotation.Type)
  })
)

const Cents = Schema.Int.pipe(Annotation.attach(Unit("cents")))

class Overdrawn extends Schema.TaggedError<Overdrawn>()("Overdrawn", { by: Cents }) {}
class Entry extends Schema.Class<Entry>("Entry")({ at: Schema.Date, note: Schema.Option(Schema.String) }) {}

interface Folder {
  readonly entries: ReadonlyArray<Entry>
  readonly folders: ReadonlyArray<Folder>
}
const Folder: Schema.Codec<Folder, unknown> = Schema.Struct({
  entries: Schema.Array(Entry),
  folders: Schema.Array(Schema.suspend(() => Folder))
}).annotate({ identifier: "Folder" })

const Health = Agent.Interface("Health", { ping: Method.make({ reentrant: true }) }, { annotations: [Owner("ops")] })

export class Account extends Agent.Service<Account>()(
  "Account",
  [
    Health,
    Agent.Interface("Money", {
      withdraw: Method.make({
        payload: {
          amount: Cents,
          note: Schema.optional(Schema.String.check(Schema.isMaxLength(80)).pipe(Annotation.attach(Unit("text")))),
          fee: Schema.FiniteFromString.pipe(Schema.withDecodingDefaultKey(Effect.succeed("0")))
        },
        success: Cents,
        error: Schema.Union([Overdrawn, Schema.TaggedStruct("Frozen", {})]),
        priority: 2,
        summary: "Takes money out",
        annotations: [Owner("payments"), Owner("risk")]
      }),
      statement: Method.make({
        success: Folder,
        barrier: "isolated",
        expiration: "5 seconds",
        annotations: [Audit({ level: 2, strict: true, until: null, emits: [Entry] })]
      })
    })
  ],
  {
    description: "One customer's money",
    capacity: { accepted: 10 },
    annotations: [Owner("bank"), Route.shared({ prefix: "/accounts" })]
  }
) {}

export const Accounts = Agent.keyed(Account, Schema.TemplateLiteral(["acc-", Schema.Int]))

export class Rates extends Agent.Service<Rates>()("Rates", [
  Health,
  Agent.Interface("Quotes", {
    watch: Method.make({
      payload: Schema.Tuple([Schema.Literals(["EUR", "USD"]), Schema.optionalKey(Schema.Literal(1n))]),
      success: Schema.Record(Schema.String, Schema.Array(Cents)),
      stream: true,
      deprecated: true
    })
  })
]) {}

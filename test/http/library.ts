/** An API with groups and scopes, for the tests of the served documents and their page. */
import { Effect, Layer, Redacted, Schema } from "effect"
import { Agent, Method } from "effect-agents"
import { AgentApi, Route, Security } from "effect-agents/http"
import { listen } from "./harness.ts"

const Book = Schema.Struct({ title: Schema.String }).annotate({ identifier: "Book" })
const Loan = Schema.Struct({ days: Schema.Int }).annotate({ identifier: "Loan" })

export class Books extends Agent.Service<Books>()("Books", {
  newest: Method.make({ success: Book }),
  count: Method.make({ success: Schema.Int }).pipe(
    Route.configure({ security: [{ key: [] }, { session: [] }, { query: [] }, { login: [] }, { quick: ["count"] }] })
  )
}) {}

export class Loans extends Agent.Service<Loans>()("Loans", {
  longest: Method.make({ success: Loan }).pipe(Route.configure({ security: [{ oauth: ["read"] }] })),
  forgive: Method.make().pipe(Route.configure({ security: [{ oauth: ["write"] }] }))
}) {}

/** The secret is "open", and then its scopes, joined by dots. */
const verify = (secret: Redacted.Redacted) => {
  const [word, ...scopes] = Redacted.value(secret).split(".")
  return word === "open" ? Effect.succeed({ scopes }) : Effect.fail(new Security.Invalid())
}

const schemesAt = (issuer: string) => ({
  key: Security.apiKey({ in: "header", name: "X-Key", verify }),
  session: Security.apiKey({ in: "cookie", name: "session", verify }),
  query: Security.apiKey({ in: "query", name: "key", verify }),
  login: Security.basic({ verify: ({ password }) => verify(password) }),
  quick: Security.oauth2({
    flows: { implicit: { authorizationUrl: `${issuer}/authorize`, scopes: { count: "Count books" } } },
    verify
  }),
  staff: Security.bearer({ verify }),
  oauth: Security.oauth2({
    flows: {
      authorizationCode: {
        authorizationUrl: `${issuer}/authorize`,
        tokenUrl: `${issuer}/token`,
        scopes: { read: "See loans", write: "Change loans" }
      }
    },
    verify
  })
})

export const loansGroup = '<b>loans</b> & "fines"'

type Changes = Partial<Omit<AgentApi.Options<never>, "agents" | "securitySchemes">>

export const library = (changes: Changes = {}, issuer = "https://id.example") =>
  AgentApi.make({
    info: { title: "Library", version: "1.0.0" },
    agents: [Books, Loans],
    groups: { books: { agents: [Books] }, [loansGroup]: { agents: [Loans] } },
    securitySchemes: schemesAt(issuer),
    ...changes
  })

const Live = Layer.merge(
  Books.toLayer({ newest: () => Effect.succeed({ title: "Emma" }), count: () => Effect.succeed(731) }),
  Loans.toLayer({ longest: () => Effect.succeed({ days: 412 }), forgive: () => Effect.void })
)

export const serveLibrary = (docs: AgentApi.ServerOptions["docs"] = true, api = library()) =>
  listen(AgentApi.layer(api, { docs }).pipe(Layer.provide(Live)))

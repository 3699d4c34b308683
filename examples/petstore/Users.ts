/** The customers' accounts. Only a hash of each password is kept. */
import { Effect, type Layer, Redacted, Schema } from "effect"
import { Agent, Method } from "effect-agents"
import { Route } from "effect-agents/http"
import { Password } from "effect/crypto"
import { HttpApiSchema } from "effect/http-api"
import { BadRequest, Int32, jsonOrXml, jsonXmlOrForm, NotFound, Refused, Secret, User } from "./model.ts"
import { Sessions } from "./Sessions.ts"

const username = Schema.String.annotate({ example: "demo" })
const user = Schema.optionalKey(User)

const Login = HttpApiSchema.WithHeaders(Secret.annotate({ description: "A key for the `api_key` header." }), {
  "X-Rate-Limit": Int32.annotate({ description: "How many calls the key allows in its hour." }),
  "X-Expires-After": Schema.DateTimeUtc.annotate({ description: "When the key stops working." }),
  "Set-Cookie": Schema.String.annotate({ description: "Tells logging out which key to end." })
})

export class Users extends Agent.Service<Users>()(
  "Users",
  {
    createUser: Method.make({
      summary: "Open an account",
      description: "It needs a `username` that nobody has.",
      payload: { user },
      success: User,
      error: Refused
    }).pipe(Route.post("/user", { body: "user", consumes: jsonXmlOrForm })),
    createUsersWithListInput: Method.make({
      summary: "Open several accounts",
      description: "Opens all of them or none, and answers with the last.",
      payload: { users: Schema.optionalKey(Schema.Array(User)) },
      success: User,
      error: Refused
    }).pipe(Route.post("/user/createWithList", { body: "users" })),
    loginUser: Method.make({
      summary: "Trade a password for an API key",
      payload: { username: Schema.optionalKey(username), password: Schema.optionalKey(Secret) },
      success: Login,
      error: BadRequest
    }).pipe(Route.get("/user/login")),
    logoutUser: Method.make({
      summary: "End an API key",
      description: "Ends the key in the `session` cookie, which logging in sets.",
      payload: { session: Schema.optionalKey(Secret) }
    }).pipe(Route.get("/user/logout", { status: 200, params: { session: { in: "cookie", hidden: true } } })),
    getUserByName: Method.make({
      summary: "Look up an account",
      payload: { username },
      success: User,
      error: NotFound
    }).pipe(Route.get("/user/{username}")),
    updateUser: Method.make({
      summary: "Change the given fields of an account",
      description: "A new name or password ends the account's API keys.",
      payload: { username, user },
      error: Schema.Union([NotFound, Refused])
    }).pipe(Route.put("/user/{username}", { status: 200, body: "user", consumes: jsonXmlOrForm })),
    deleteUser: Method.make({ summary: "Close an account", payload: { username }, error: NotFound }).pipe(
      Route.delete("/user/{username}", { status: 200 })
    )
  },
  { annotations: [Route.shared({ tags: ["user"], produces: jsonOrXml })] }
) {}

interface Account {
  readonly profile: Omit<User, "password">
  readonly hash?: string | undefined
}

/** `/user/{username}` could not reach an account with one of these names. */
const unusableNames = ["", ".", "..", "login", "logout"]

export const UsersLive: Layer.Layer<Users, never, Sessions | Password.Password> = Users.toLayer(
  Effect.gen(function* () {
    const sessions = yield* Sessions
    const passwords = yield* Password.Password
    const accounts = new Map<string, Account>()

    const find = (username: string) => {
      const account = accounts.get(username)
      return account ? Effect.succeed(account) : Effect.fail(new NotFound({ message: `There is no user ${username}` }))
    }

    const refuseName = (name: string) => new Refused({ message: `The username "${name}" is not available` })
    const isFree = (name: string) => !accounts.has(name) && !unusableNames.includes(name)

    const merge = Effect.fnUntraced(function* ({ password, ...profile }: User, old?: Account) {
      const hash = password === undefined ? old?.hash : yield* Effect.orDie(passwords.hash(password))
      return { profile: { ...old?.profile, ...profile }, hash }
    })

    const create = Effect.fnUntraced(function* (users: ReadonlyArray<User>) {
      const added = new Map<string, Account>()
      for (const user of users) {
        if (user.username === undefined) return yield* new Refused({ message: "Give each user a username" })
        if (!isFree(user.username) || added.has(user.username)) return yield* refuseName(user.username)
        added.set(user.username, yield* merge(user))
      }
      const last = [...added.values()].at(-1)
      if (last === undefined) return yield* new Refused({ message: "Give at least one user" })
      for (const [name, account] of added) accounts.set(name, account)
      return last.profile
    })

    return Users.handlers({
      createUser: ({ user }) => create(user ? [user] : []),
      createUsersWithListInput: ({ users = [] }) => create(users),
      loginUser: Effect.fnUntraced(function* ({ password, username = "" }) {
        const hash = accounts.get(username)?.hash
        if (hash === undefined || password === undefined || !(yield* Effect.orDie(passwords.verify(password, hash)))) {
          return yield* new BadRequest({ message: "The username or the password is wrong" })
        }
        const { calls, expires, key } = yield* sessions.open({ username })
        const cookie = `session=${Redacted.value(key)}; Path=/user/logout; HttpOnly; SameSite=Strict`
        const headers = { "X-Rate-Limit": calls, "X-Expires-After": expires, "Set-Cookie": cookie }
        return HttpApiSchema.withHeaders({ body: key, headers })
      }),
      logoutUser: ({ session }) => (session === undefined ? Effect.void : sessions.close({ key: session })),
      getUserByName: ({ username }) => Effect.map(find(username), ({ profile }) => profile),
      updateUser: Effect.fnUntraced(function* ({ user = {}, username }) {
        const account = yield* merge(user, yield* find(username))
        const name = user.username ?? username
        if (name !== username && !isFree(name)) return yield* refuseName(name)
        if (name !== username || user.password !== undefined) yield* sessions.closeAll({ username })
        accounts.delete(username)
        accounts.set(name, account)
      }),
      deleteUser: Effect.fnUntraced(function* ({ username }) {
        yield* find(username)
        yield* sessions.closeAll({ username })
        accounts.delete(username)
      })
    })
  })
)

/** The API keys that logging in hands out. This agent is not in the API, so no request reaches it directly. */
import { DateTime, Effect, type Layer, Redacted, Schema } from "effect"
import { Agent, Method } from "effect-agents"
import { SecureRandom } from "effect/crypto"
import { Secret } from "./model.ts"

const callsPerSession = 1000

const Session = Schema.Struct({ key: Secret, username: Schema.String, expires: Schema.DateTimeUtc, calls: Schema.Int })

export class Sessions extends Agent.Service<Sessions>()("Sessions", {
  open: Method.make({ payload: { username: Schema.String }, success: Session }),
  /** Counts one call, and gives the key's owner if it may still be made. */
  spend: Method.make({ payload: { key: Secret }, success: Schema.UndefinedOr(Schema.String) }),
  close: Method.make({ payload: { key: Secret } }),
  closeAll: Method.make({ payload: { username: Schema.String } })
}) {}

export const SessionsLive: Layer.Layer<Sessions> = Sessions.toLayer(
  Effect.sync(() => {
    const sessions = new Map<string, typeof Session.Type>()

    const drop = (isOver: (session: typeof Session.Type) => boolean) => {
      for (const [key, session] of sessions) if (isOver(session)) sessions.delete(key)
    }

    return Sessions.handlers({
      open: Effect.fnUntraced(function* ({ username }) {
        const now = yield* DateTime.now
        drop(({ expires }) => DateTime.isLessThanOrEqualTo(expires, now))
        const key = Redacted.make(SecureRandom.uuidV4Unsafe())
        const session = { key, username, expires: DateTime.add(now, { hours: 1 }), calls: callsPerSession }
        sessions.set(Redacted.value(key), session)
        return session
      }),
      spend: Effect.fnUntraced(function* ({ key }) {
        const session = sessions.get(Redacted.value(key))
        if (session === undefined || session.calls === 0 || !(yield* DateTime.isFuture(session.expires))) return
        sessions.set(Redacted.value(key), { ...session, calls: session.calls - 1 })
        return session.username
      }),
      close: ({ key }) => Effect.sync(() => void sessions.delete(Redacted.value(key))),
      closeAll: ({ username }) => Effect.sync(() => drop((session) => session.username === username))
    })
  })
)

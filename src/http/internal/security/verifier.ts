/** What a verifier takes and gives. */
import type * as Context from "effect/Context"
import * as Data from "effect/Data"
import type * as Effect from "effect/Effect"
import type * as Redacted from "effect/Redacted"
import type { ValueId } from "../../../internal/definition/callValues.ts"

/** A verifier's refusal of a credential, which is answered with 401. */
export class Invalid extends Data.TaggedError("Invalid")<{
  /** It is sent to the caller. */
  readonly detail?: string | undefined
}> {
  constructor(options: { readonly detail?: string | undefined } = {}) {
    super(options)
  }
}

/** A verifier's failure to find out whether a credential is valid, which is logged and answered with 503. */
export class Unavailable extends Data.TaggedError("Unavailable")<{ readonly cause: unknown }> {}

/** What a verifier knows of a valid credential. */
export interface Verified {
  /** What handlers get through the scheme's call value. It is required if the scheme has one. */
  readonly principal?: unknown
  /** Names its owner, who stays the same when the credential is renewed. Default: a digest of the credential. */
  readonly subject?: string | undefined
  /** The scopes, or roles, that it has. Default: none. */
  readonly scopes?: ReadonlyArray<string> | undefined
}

type Giving<P> = unknown extends P ? Verified : Verified & { readonly principal: P }

/** Checks one request's credential. */
export type Verifier<Credential, A = Verified, R = never> = (
  credential: Credential
) => Effect.Effect<A, Invalid | Unavailable, R>

/** How a scheme checks credentials, and where it puts the result. */
export interface Verifying<Credential, P, E, R, SetupR> {
  /** The call value through which handlers get the verifier's `principal`. */
  readonly principal?: Context.Key<ValueId<string>, P> | undefined
  /** A verifier, or an Effect that makes one when the server starts. A served operation's scheme must have one. */
  readonly verify?:
    | Verifier<Credential, NoInfer<Giving<P>>, R>
    | Effect.Effect<Verifier<Credential, NoInfer<Giving<P>>, R>, E, SetupR>
    | undefined
}

/** The credential of HTTP basic authentication. */
export interface Login {
  readonly username: string
  readonly password: Redacted.Redacted<string>
}

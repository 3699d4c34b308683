/** Checking a request's credentials. */
import * as Context from "effect/Context"
import * as Digest from "effect/crypto/Digest"
import * as Effect from "effect/Effect"
import * as Hex from "effect/encoding/Hex"
import type { HttpServerRequest } from "effect/http/HttpServerRequest"
import type * as Scope from "effect/Scope"
import { declaredValues } from "../../../../internal/definition/callValues.ts"
import type { SecurityModel } from "../../model/securityRequirements.ts"
import type { Answer } from "../response/problems.ts"
import { decide, type Pass } from "./decision.ts"
import { type Examiner, makeExaminer, Verifiers } from "./verification.ts"

export type Handler = (request: HttpServerRequest) => Answer

type Handling<Args extends ReadonlyArray<unknown>> = (request: HttpServerRequest, ...args: Args) => Answer

export interface Guard {
  /** Runs `handle`, with the principal provided, for a request that may pass, and answers any other itself. */
  readonly protect: <Args extends ReadonlyArray<unknown>>(
    owner: string,
    security: SecurityModel,
    handle: Handling<Args>
  ) => Handling<Args>
  /** Tells which operations a request's credentials would pass. Each scheme is verified once. */
  readonly viewer: (request: HttpServerRequest) => Effect.Effect<(security: SecurityModel) => Effect.Effect<boolean>>
}

const Passes = Context.Reference<ReadonlyArray<Pass>>("effect-agents/http/Security/Passes", { defaultValue: () => [] })

const nameOf = ({ credential, demand: { name, scheme }, verified: { subject } }: Pass): Effect.Effect<string> =>
  subject !== undefined
    ? Effect.succeed(`${name}=${JSON.stringify(subject)}`)
    : Digest.Digest.use(({ digest }) => digest(Digest.sha256, scheme.carrier.bytesOf(credential))).pipe(
        Effect.map((digest) => `${name}#${Hex.encode(digest)}`),
        Effect.provide(Digest.layerWebCrypto)
      )

/**
 * Inside a protected handler, who passed: equal for two requests whose schemes and subjects are, and `undefined` for an
 * anonymous one.
 */
export const identity: Effect.Effect<string | undefined> = Effect.flatMap(Passes, (passes) =>
  passes.length === 0 ? Effect.undefined : Effect.map(Effect.forEach(passes, nameOf), (names) => names.sort().join())
)

/** Runs when the server's layer is built, with that layer's services. */
export const makeGuard: Effect.Effect<Guard, never, Verifiers> = Effect.map(
  Effect.service(Verifiers),
  (verifiers): Guard => {
    const examiners = new WeakMap<HttpServerRequest, Examiner>()
    const examinerOf = (request: HttpServerRequest): Examiner => {
      if (!examiners.has(request)) examiners.set(request, makeExaminer(verifiers, request))
      return examiners.get(request)!
    }

    // A call value that the server was started with, or that a middleware set, is nobody's.
    const clear = (context: Context.Context<Scope.Scope>) =>
      declaredValues.some((key) => Context.getOption(context, key)._tag === "Some")
        ? (Context.omit(...declaredValues)(context) as Context.Context<Scope.Scope>)
        : context

    // Of two schemes with one principal, the requirement's first gives it.
    const admit = (passes: ReadonlyArray<Pass>) => (context: Context.Context<Scope.Scope>) =>
      passes.reduceRight<Context.Context<Scope.Scope>>(
        (context, { demand: { scheme }, verified }) =>
          scheme.principal === undefined ? context : Context.add(context, scheme.principal, verified.principal),
        Context.add(clear(context), Passes, passes)
      )

    return {
      protect: <Args extends ReadonlyArray<unknown>>(
        owner: string,
        security: SecurityModel,
        handle: Handling<Args>
      ): Handling<Args> => {
        const open = security.alternatives.flat().find(({ scheme }) => !verifiers.has(scheme))
        if (open !== undefined) {
          throw new TypeError(`${owner}: the security scheme "${open.name}" has no verifier; give it \`verify\``)
        }
        if (security.alternatives.length === 0) {
          return (request, ...args) =>
            declaredValues.length === 0
              ? handle(request, ...args)
              : Effect.updateContext(handle(request, ...args), clear)
        }
        return (request, ...args) =>
          Effect.flatMap(decide(security, examinerOf(request)), (decision) =>
            "refusal" in decision
              ? Effect.succeed(decision.refusal())
              : Effect.updateContext(handle(request, ...args), admit(decision.passes))
          )
      },
      viewer: (request) =>
        Effect.succeed((security) =>
          Effect.map(decide(security, examinerOf(request)), (decision) => "passes" in decision)
        )
    }
  }
)

/** What `Store.*` does for operators. */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import { type AnyKeyed, isKeyed } from "../definition/keyedTypes.ts"
import * as checks from "../definition/optionChecks.ts"
import type { Store, StoreError } from "../definition/storeTypes.ts"
import { keyCodecOf } from "../keyed/keyCodec.ts"
import { currentEngine, type Engine } from "./engine.ts"
import { reading } from "./json.ts"
import type { Message, Storage } from "./storage.ts"

const pageSize = 1000

const paged = <A>(
  page: (storage: Storage, after: string, engine: Engine) => Effect.Effect<ReadonlyArray<A>, StoreError>,
  cursorOf: (row: A) => string
): Stream.Stream<A, StoreError, Store> =>
  Stream.paginate("", (after) =>
    Effect.map(
      Effect.flatMap(currentEngine, (engine) => engine.ask((storage) => page(storage, after, engine))),
      (rows) => [rows, rows.length < pageSize ? Option.none() : Option.some(cursorOf(rows.at(-1)!))] as const
    )
  )

export const keys = (keyed: AnyKeyed): Stream.Stream<unknown, StoreError, Store> => {
  if (!isKeyed(keyed)) checks.refuse("Store.keys", "the agent", "made by Agent.keyed", keyed)
  const agent = keyed.agent.key
  const { decode } = keyCodecOf(keyed)
  return Stream.mapEffect(
    paged((storage, after, engine) => storage.keys(agent, after, engine.now(), pageSize), String),
    (key) =>
      Effect.try({
        try: () =>
          reading(
            () => `the key ${key} of ${agent}`,
            () => decode(key)
          ),
        catch: (error) => error as StoreError
      })
  )
}

/** A reminder or a send that has used up its attempts. */
export interface Failed {
  readonly id: string
  readonly agent: string
  /** As JSON, like `payload`. Absent for a plain agent. */
  readonly key: unknown
  readonly method: string
  readonly payload: unknown
  /** Its name, if it is a reminder. */
  readonly reminder: string | undefined
  readonly attempts: number
  /** Why the last attempt failed. */
  readonly failure: string
}

/** A message may be here just because it cannot be read. */
const parsed = (json: string): unknown => Option.getOrUndefined(Option.liftThrowable(JSON.parse)(json))

const describeFailed = ({ agent, attempts, body, failure, id, key, method, name }: Message): Failed => ({
  id,
  agent,
  key: parsed(key),
  method,
  payload: (parsed(body) as { readonly payload?: unknown } | null | undefined)?.payload,
  reminder: name,
  attempts,
  failure: failure ?? ""
})

export const failed: Stream.Stream<Failed, StoreError, Store> = Stream.map(
  paged(
    (storage, after) => storage.setAside(after, pageSize),
    ({ id }) => id
  ),
  describeFailed
)

/** No database is asked for what none can hold. */
const isId = (id: string): boolean => typeof id === "string" && !id.includes("\0")

export const retry = (id: string): Effect.Effect<boolean, StoreError, Store> =>
  Effect.flatMap(currentEngine, (engine) =>
    Effect.map(isId(id) ? engine.ask((storage) => storage.retry(id)) : Effect.undefined, (address) => {
      // With no address, it may have been done by an attempt whose answer was lost.
      if (address === undefined) engine.post.scanner.lookAgain()
      else engine.wake(address)
      return address !== undefined
    })
  )

export const discard = (id: string): Effect.Effect<boolean, StoreError, Store> =>
  Effect.flatMap(currentEngine, (engine) =>
    isId(id) ? engine.ask((storage) => storage.discard(id)) : Effect.succeed(false)
  )

/** The one agent that every placement runs. */
import { Duration, Effect, Option, References, Schema, Stream } from "effect"
import { Agent, AgentError, Call, Method } from "effect-agents"
import { AsyncLocalStorage } from "node:async_hooks"
import { reach, stamp } from "./board.ts"

export class Refused extends Schema.TaggedError<Refused>()("Refused", { why: Schema.String, until: Schema.Date }) {}

export class Parcel extends Schema.Class<Parcel>("Parcel")({
  label: Schema.String,
  weight: Schema.BigInt,
  sent: Schema.Date,
  within: Schema.Duration,
  content: Schema.Uint8Array,
  note: Schema.Option(Schema.String)
}) {}

export const User = Call.Value("test/placement/User", Schema.Struct({ name: Schema.String, since: Schema.Date }))

export const Baggage = Call.Value("test/placement/Baggage", Schema.Unknown)

export const tenant = new AsyncLocalStorage<string>()

const job = Schema.Int
const text = Schema.String
const Anything = Schema.Struct({ value: Schema.Unknown })

export class Desk extends Agent.Service<Desk>()("Desk", {
  echo: Method.make({ payload: Parcel, success: Parcel }),
  refuse: Method.make({ payload: text, error: Refused }),
  crash: Method.make({ payload: text }),
  passOn: Method.make(),
  note: Method.make({ payload: job, success: job }),
  hold: Method.make({ payload: job, success: job }),
  isolated: Method.make({ payload: job, success: job, barrier: "isolated" }),
  leading: Method.make({ payload: job, success: job, barrier: "leading" }),
  trailing: Method.make({ payload: job, success: job, barrier: "trailing" }),
  brief: Method.make({ payload: job, success: job, runTimeout: "50 millis" }),
  single: Method.make({ payload: job, success: job, concurrency: 1 }),
  poll: Method.make({ payload: job, success: job }),
  subscribe: Method.make({ payload: job, success: job, stream: true }),
  block: Method.make({ payload: job }),
  tenant: Method.make({ success: text }),
  fanOutToSelf: Method.make({ payload: job }),
  cling: Method.make({ payload: job }),
  flood: Method.make({ payload: job, success: text, stream: true }),
  annotation: Method.make({ success: text }),
  users: Method.make({ success: Schema.Option(User.schema), stream: true }),
  count: Method.make({ payload: { to: job, fail: Schema.Boolean }, success: job, error: Refused, stream: true }),
  watch: Method.make({ payload: job, success: job, stream: true }),
  user: Method.make({ success: Schema.Option(User.schema) }),
  traceId: Method.make({ success: text }),
  timeLeft: Method.make({ success: Schema.Finite }),
  take: Method.make({ payload: Anything }),
  giveFunction: Method.make({ success: Anything }),
  failWithFunction: Method.make({ error: Anything }),
  noteUser: Method.make({ payload: job }),
  streamFunction: Method.make({ success: Anything, stream: true }),
  peek: Method.make({ success: text, reentrant: true }),
  reenter: Method.make({ success: text }),
  callSelf: Method.make({ payload: job, success: job })
}) {}

export class Desks extends Agent.keyed(Desk, Schema.String) {}

export type Client = Agent.Client<typeof Desk.methods>

export const until = new Date(86_400_000)

export const innerError = new AgentError.AgentError({
  agent: "Inner",
  method: "ask",
  reason: new AgentError.Expired({ expiration: Duration.seconds(3) })
})

/** It takes a while, so that whoever does not wait for it is found out. */
const finalizer = (job: number) => Effect.andThen(Effect.sleep(20), stamp(job, "ended"))

const hold = (job: number) =>
  stamp(job, "started").pipe(Effect.andThen(reach(job, "released")), Effect.as(job), Effect.ensuring(finalizer(job)))

const note = (job: number) => Effect.as(stamp(job, "started"), job)

const watch = (job: number) =>
  Stream.ensuring(Stream.concat(Stream.fromEffect(note(job)), Stream.never), finalizer(job))

const aFunction = { value: () => "cannot be encoded" }

export const handlers = Desk.handlers({
  echo: (parcel) => (parcel instanceof Parcel ? Effect.succeed(parcel) : Effect.die("The payload lost its class")),
  refuse: (why) => Effect.fail(new Refused({ why, until })),
  crash: (message) => Effect.die(new Error(message)),
  passOn: () => Effect.fail(innerError),
  note,
  hold,
  isolated: hold,
  leading: hold,
  trailing: hold,
  brief: hold,
  single: hold,
  poll: (job) => Effect.andThen(Call.release, hold(job)),
  subscribe: (job) => Stream.unwrap(Effect.as(Call.release, watch(job))),
  block: (job) => Effect.andThen(note(job), Effect.never),
  tenant: () =>
    Effect.delay(
      Effect.sync(() => tenant.getStore() ?? "nobody"),
      2
    ),
  fanOutToSelf: (job) =>
    Desk.use((self) => Effect.all([self.note(job), Effect.void], { concurrency: 2, discard: true })),
  // Its finalizer waits to be released.
  cling: (job) =>
    Effect.ensuring(
      Effect.andThen(note(job), Effect.never),
      Effect.andThen(reach(job, "released"), stamp(job, "ended"))
    ),
  // Far more than any buffer on the way holds.
  flood: (job) =>
    Stream.fromEffectRepeat(Effect.succeed("x".repeat(65_536))).pipe(
      Stream.take(1000),
      Stream.onEnd(stamp(job, "ended"))
    ),
  annotation: () => Effect.map(References.CurrentLogAnnotations, ({ request }) => String(request)),
  users: () => Stream.fromEffect(Effect.serviceOption(User)),
  count: ({ fail, to }) =>
    Stream.concat(Stream.range(1, to), fail ? Stream.fail(new Refused({ why: "enough", until })) : Stream.empty),
  watch,
  user: () => Effect.serviceOption(User),
  traceId: () =>
    Effect.map(Effect.option(Effect.currentParentSpan), (span) => Option.getOrUndefined(span)?.traceId ?? "none"),
  timeLeft: () => Effect.map(Effect.flatMap(Call.current, Call.remaining), Duration.toMillis),
  take: () => Effect.void,
  giveFunction: () => Effect.succeed(aFunction),
  failWithFunction: () => Effect.fail(aFunction),
  noteUser: (job) =>
    Effect.flatMap(Effect.serviceOption(User), (user) => (Option.isSome(user) ? stamp(job, "started") : Effect.void)),
  streamFunction: () => Stream.make({ value: 1 }).pipe(Stream.concat(Stream.make(aFunction))),
  peek: () => Effect.map(Call.current, ({ isReentry }) => (isReentry ? "re-entered" : "queued")),
  reenter: () => Desk.use((self) => self.peek()),
  callSelf: (job) => Desk.use((self) => self.note(job))
})

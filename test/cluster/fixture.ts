/** An agent with a method for each rule, and clusters to run it in. */
import { NodeClusterSocket } from "@effect/platform-node"
import { Context, Deferred, Effect, Layer, Logger, Option, Schema, Stream } from "effect"
import { Agent, Call, Method } from "effect-agents"
import { AgentCluster } from "effect-agents/cluster"
import { MessageStorage, Runner, RunnerAddress, RunnerStorage, type ShardId, ShardingConfig } from "effect/cluster"
import { type AddressInfo, createServer } from "node:net"

export class Refused extends Schema.TaggedError<Refused>()("Refused", { why: Schema.String }) {}

export const User = Call.Value("ClusterUser", Schema.BigInt)

const Path = Schema.Array(Schema.String)

export class Node extends Agent.Service<Node>()("Node", {
  add: Method.make({ payload: Schema.Int, success: Schema.Int }),
  where: Method.make({ success: Schema.String }),
  refuse: Method.make({ error: Refused }),
  crash: Method.make(),
  /** Runs until the test opens the gate. */
  block: Method.make({ success: Schema.String }),
  seen: Method.make({ success: Schema.Array(Schema.String) }),
  echo: Method.make({ payload: Schema.Any, success: Schema.Any }),
  count: Method.make({ payload: Schema.Int, success: Schema.Int, error: Refused, stream: true }),
  /** Calls the next key of the path with the rest of it. */
  pass: Method.make({ payload: Path, success: Schema.String }),
  /** The same, in a fan-out, or for a key that is marked `~` under a timeout. */
  fan: Method.make({ payload: Path, success: Schema.String }),
  /** The same, with `peek` at the last key. */
  passAndPeek: Method.make({ payload: Path, success: Schema.Int }),
  peek: Method.make({ success: Schema.Int, reentrant: true }),
  /** Has a child fiber go along the path, and does not wait for it. */
  passAside: Method.make({ payload: Path }),
  save: Method.make({ payload: { id: Schema.String, amount: Schema.Int }, success: Schema.Int }).pipe(
    AgentCluster.persisted({ key: ({ id }) => id })
  ),
  saveSlowly: Method.make({ success: Schema.String }).pipe(AgentCluster.persisted()),
  saveLater: Method.make({ payload: Schema.String })
}) {}

export class Nodes extends Agent.keyed(Node, Schema.String) {}

export class World {
  readonly log: Array<string> = []
  readonly deliveries: Array<string> = []
  gate = Deferred.makeUnsafe<void>()

  readonly open = Effect.suspend(() => Deferred.succeed(this.gate, undefined))

  readonly sourceOn = (runner: string) => (key: string) =>
    Effect.gen({ self: this }, function* () {
      const nodes = yield* Nodes
      const self = yield* Node
      const note = (what: string) => Effect.sync(() => void this.log.push(`${key} ${what}`))
      const blocked = Effect.andThen(note("blocks"), () => Deferred.await(this.gate)).pipe(
        Effect.as(runner),
        Effect.onInterrupt(() => Effect.andThen(Effect.yieldNow, note("interrupted")))
      )
      const noteDelivery = Effect.map(AgentCluster.deliveryId, (id) => this.deliveries.push(id))
      let total = 0
      const add = (amount: number) => Effect.map(note(`adds ${amount}`), () => (total += amount))
      yield* Effect.acquireRelease(note("opens"), () => note("closes"))
      return Node.handlers({
        add,
        where: () => Effect.succeed(runner),
        refuse: () => Effect.fail(new Refused({ why: "no" })),
        crash: () => Effect.andThen(note("crashes"), Effect.die(new Error("boom"))),
        block: () => blocked,
        seen: () =>
          Effect.gen(function* () {
            const span = yield* Effect.option(Effect.currentSpan)
            const user = yield* Effect.serviceOption(User)
            return [span._tag === "Some" ? span.value.traceId : "", user._tag === "Some" ? `${user.value}` : ""]
          }),
        echo: (value) => Effect.succeed(value === "big" ? 1n : value),
        count: (to) =>
          Stream.iterate(1, (n) => n + 1).pipe(
            Stream.take(Math.abs(to)),
            Stream.rechunk(1),
            Stream.tap((n) => note(`makes ${n}`)),
            Stream.concat(to < 0 ? Stream.fail(new Refused({ why: "end" })) : Stream.empty),
            Stream.ensuring(note("stream ends"))
          ),
        pass: ([next, ...rest]) => (next === undefined ? Effect.succeed(key) : nodes.get(next).pass(rest)),
        fan: ([next, ...rest]) =>
          next === undefined
            ? Effect.succeed(key)
            : next.startsWith("~")
              ? Effect.timeoutOrElse(nodes.get(next.slice(1)).fan(rest), {
                  duration: 500,
                  orElse: () => Effect.succeed("late")
                })
              : Effect.zipWith(nodes.get(next).fan(rest), Effect.void, (last) => last, { concurrent: true }),
        passAndPeek: ([next, ...rest]) =>
          rest.length > 0 ? nodes.get(next!).passAndPeek(rest) : nodes.get(next!).peek(),
        peek: () => Effect.sync(() => total),
        passAside: ([next, ...rest]) =>
          Effect.flatMap(nodes.get(next!).pass(rest), (last) => note(`heard from ${last}`)).pipe(
            Effect.forkDetach,
            Effect.andThen(blocked),
            Effect.asVoid
          ),
        save: ({ amount }) => Effect.andThen(noteDelivery, add(amount)),
        saveSlowly: () => Effect.andThen(noteDelivery, blocked),
        saveLater: (id) => self.save.send({ id, amount: 1 })
      })
    })

  /** Waits for a line of the log. */
  until(line: string, times = 1): Effect.Effect<void> {
    return eventually(Effect.sync(() => this.log.filter((each) => each === line).length >= times))
  }
}

/** Polls in real time, whatever the clock. */
export const eventually = <E>(check: Effect.Effect<boolean, E>): Effect.Effect<void, E> =>
  Effect.flatMap(check, (isSo) =>
    isSo
      ? Effect.void
      : Effect.promise(() => new Promise((done) => setTimeout(done, 5))).pipe(Effect.andThen(() => eventually(check)))
  )

export const reasonOf = <A, E>(call: Effect.Effect<A, E>) =>
  Effect.map(
    Effect.flip(call),
    (error) => (error as { reason: { _tag: string; message: string; cycle?: Array<string> } }).reason
  )

export const freePort: Effect.Effect<number> = Effect.callback((resume) => {
  const server = createServer().listen(0, "127.0.0.1", () => {
    const { port } = server.address() as AddressInfo
    server.close(() => resume(Effect.succeed(port)))
  })
})

const addressAt = (port: number) => RunnerAddress.make("127.0.0.1", port)

export interface SocketOptions {
  readonly serialization?: "binary" | "ndjson"
  readonly serializationMaxBufferSize?: number
  readonly maxResidentEntities?: number
  /** The port that holds each shard, by its id. Without it a runner takes a shard at once. */
  readonly locks?: Map<number, number>
}

/** A runner on a real socket, or a client if it has no port. It takes the runners to be those of `members`. */
export const socketCluster = (
  port: number | undefined,
  members: Array<number>,
  messages = MessageStorage.layerMemory,
  entityMessagePollInterval = 100,
  { locks, maxResidentEntities = 10_000, ...wire }: SocketOptions = {}
) => {
  const take = ({ id }: ShardId.ShardId): boolean => {
    if (locks?.has(id) === false) locks.set(id, port!)
    return locks === undefined || locks.get(id) === port
  }
  const runners = Layer.effect(
    RunnerStorage.RunnerStorage,
    Effect.map(RunnerStorage.makeMemory, (memory) => ({
      ...memory,
      acquire: (_, shards) => Effect.sync(() => [...shards].filter(take)),
      release: (_, { id }) => Effect.sync(() => void (locks?.get(id) === port && locks?.delete(id))),
      refresh: (_, shards) => Effect.succeed([...shards]),
      getRunners: Effect.sync(() =>
        members.map(
          (each) => [Runner.make({ address: addressAt(each), groups: ["default"], weight: 1 }), true] as const
        )
      ) as typeof memory.getRunners
    }))
  )
  const shardingConfig = {
    runnerAddress: Option.map(Option.fromUndefinedOr(port), addressAt),
    shardsPerGroup: 16,
    refreshAssignmentsInterval: 50,
    entityMessagePollInterval,
    maxResidentEntities,
    sendRetryInterval: 20
  }
  return NodeClusterSocket.layer({ ...wire, storage: "byo", clientOnly: port === undefined, shardingConfig }).pipe(
    Layer.provide([runners, Layer.provide(messages, ShardingConfig.layerDefaults)]),
    Layer.orDie,
    Layer.provide(Logger.layer([]))
  )
}

/** Keeps the warnings and errors in `lines`, and prints nothing. */
export const loggingTo = (lines: Array<string>) =>
  Logger.layer([
    Logger.make(({ logLevel, message }) => (logLevel === "Warn" || logLevel === "Error") && lines.push(String(message)))
  ])

export const build = <E>(layer: Layer.Layer<Nodes, E>) =>
  Effect.map(Layer.build(Layer.fresh(layer)), Context.get(Nodes))

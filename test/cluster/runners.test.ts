import { assert, it } from "@effect/vitest"
import { Effect, Exit, Fiber, Layer, Scope, Stream } from "effect"
import { Agent, Call } from "effect-agents"
import { AgentCluster } from "effect-agents/cluster"
import { MessageStorage, ShardingConfig } from "effect/cluster"
import { spawn } from "node:child_process"
import { join } from "node:path"
import { createInterface } from "node:readline"
import { bundle } from "../support/bundle.ts"
import { build, eventually, freePort, loggingTo, Nodes, reasonOf, socketCluster, World } from "./fixture.ts"

type Service = Effect.Success<typeof Nodes>

const runner = (world: World, name: string, port: number, members: Array<number>, options?: AgentCluster.Options) =>
  build(AgentCluster.layer(Nodes, world.sourceOn(name), options).pipe(Layer.provide(socketCluster(port, members))))

const client = (members: Array<number>, options?: AgentCluster.ClientOptions) =>
  build(AgentCluster.layerClient(Nodes, options).pipe(Layer.provide(socketCluster(undefined, members))))

const keys = Array.from({ length: 60 }, (_, i) => `k${i}`)

const keysOn = (nodes: Service, name: string) =>
  Effect.filter(keys, (key) => Effect.map(nodes.get(key).where(), (found) => found === name), { concurrency: 60 })

/** This process is the runner "here", and a child process is "there". */
const twoProcesses = Effect.fnUntraced(function* (options?: AgentCluster.Options) {
  const peer = yield* Effect.promise(() => bundle(join(import.meta.dirname, "peer.ts")))
  const [own, other] = [yield* freePort, yield* freePort]
  const child = yield* Effect.acquireRelease(
    Effect.sync(() => spawn(process.execPath, [peer, `${other}`, `${own}`])),
    (child) => Effect.sync(() => child.kill("SIGKILL"))
  )
  child.stderr.on("data", (text) => console.error(String(text)))
  const world = new World()
  createInterface(child.stdout).on("line", (line) => world.log.push(line))
  const members = [own, other]
  const nodes = yield* runner(world, "here", own, members, options)
  return { child, members, nodes, world, here: yield* keysOn(nodes, "here"), there: yield* keysOn(nodes, "there") }
})

it.live("a chain through another process shows deadlocks and re-entries", () =>
  Effect.gen(function* () {
    const logs: Array<string> = []
    const { here, nodes, there, world } = yield* Effect.provide(twoProcesses(), loggingTo(logs))
    const [a, c] = here
    const [b, d] = there
    assert.equal(yield* nodes.get(a).pass([b, c, d]), d)
    for (const path of [
      [b, a],
      [b, d, a],
      [b, c, d, a]
    ]) {
      const { cycle } = yield* reasonOf(nodes.get(a).pass(path))
      assert.deepEqual(cycle, Array(path.length + 1).fill("Node.pass"))
    }
    assert.lengthOf((yield* reasonOf(nodes.get(a).pass([b, c, b]))).cycle!, 3)
    for (const path of [
      [b, a],
      [c, b, d, a]
    ]) {
      assert.deepEqual((yield* reasonOf(nodes.get(a).fan(path))).cycle, Array(path.length + 1).fill("Node.fan"))
    }
    for (const path of [
      [`~${b}`, a],
      [b, `~${a}`]
    ])
      assert.equal(yield* nodes.get(a).fan(path), "late")
    assert.deepEqual(
      logs.map((line) => line.split(":")[0]),
      ["A deadlock was ended by a timeout or an interruption"]
    )
    yield* nodes.get(a).add(3)
    assert.equal(yield* nodes.get(a).passAndPeek([b, c, d, a]), 3)

    yield* nodes.get(a).passAside.send([b, a])
    yield* eventually(Effect.map(Agent.stats(nodes.get(a)), ({ queued }) => queued === 1))
    yield* world.open
    yield* world.until(`${a} heard from ${a}`)
    assert.equal((yield* reasonOf(Agent.stats(nodes.get(b))))._tag, "Unsupported")
  })
)

it.live("the calls of a runner that dies are Unreachable and not repeated, and later ones go to the next", () =>
  Effect.gen(function* () {
    const { child, members, nodes, there, world } = yield* twoProcesses()
    const [b, d] = there
    const waiting = yield* Effect.forkChild(reasonOf(nodes.get(b).block()))
    yield* world.until(`${b} blocks`)
    const forked = yield* nodes.get(b).add.fork(1)
    const dies = Effect.andThen(
      Effect.sync(() => child.kill("SIGKILL")),
      Call.await(forked)
    )
    assert.equal((yield* reasonOf(Stream.runForEach(nodes.get(d).count(5), () => dies)))._tag, "Unreachable")
    assert.equal((yield* Fiber.join(waiting))._tag, "Unreachable")
    assert.equal((yield* reasonOf(Call.join(forked)))._tag, "Unreachable")

    const later = yield* Effect.forkChild(nodes.get(b).where(), { startImmediately: true })
    members.pop()
    assert.equal(yield* Fiber.join(later), "here")
    assert.equal(yield* nodes.get(b).add(0), 0)
    assert.lengthOf(
      world.log.filter((line) => line === `${b} blocks`),
      1
    )
  })
)

it.live("a call that finds no runner is Unreachable, or expires first", () =>
  Effect.gen(function* () {
    for (const members of [[], [yield* freePort]]) {
      const a = (yield* client(members, { reachTimeout: 200 })).get("a")
      assert.include(
        (yield* reasonOf(a.add(1))).message,
        "unreachable: no runner answered for its key (reachTimeout is 200ms)"
      )
      assert.equal((yield* reasonOf(a.add.fork(1, { expiration: 20 })))._tag, "Expired")
      assert.equal((yield* reasonOf(Stream.runDrain(a.count(1))))._tag, "Unreachable")
      assert.equal((yield* reasonOf(a.save({ id: "x", amount: 1 })))._tag, "Unreachable")
      assert.equal((yield* reasonOf(Agent.pause(a)))._tag, "Unsupported")
    }
  })
)

it.live("a call that is stored before its caller knows of any runner does not wait for the runner's next poll", () =>
  Effect.gen(function* () {
    const port = yield* freePort
    const shared = yield* Layer.build(Layer.provide(MessageStorage.layerMemory, ShardingConfig.layerDefaults))
    const cluster = (own: number | undefined, members: Array<number>) =>
      socketCluster(own, members, Layer.succeedContext(shared), 3_600_000)
    const home = yield* build(
      Layer.provide(AgentCluster.layer(Nodes, new World().sourceOn("one")), cluster(port, [port]))
    )
    yield* home.get("a").add(1)
    const known: Array<number> = []
    const nodes = yield* build(Layer.provide(AgentCluster.layerClient(Nodes), cluster(undefined, known)))
    const saving = yield* nodes.get("a").save.fork({ id: "x", amount: 2 })
    known.push(port)
    assert.equal(yield* Call.join(saving), 3)
  })
)

it.live("an instance whose key moves finishes its calls first", () =>
  Effect.gen(function* () {
    const world = new World()
    const [first, second] = [yield* freePort, yield* freePort]
    const members = [first]
    const nodes = yield* runner(world, "first", first, members)
    for (const key of keys) yield* Effect.andThen(nodes.get(key).block.send(), nodes.get(key).add.send(1))
    const streams = yield* Effect.forEach(keys, (key) => Effect.forkChild(Stream.runCollect(nodes.get(key).count(2))))
    for (const key of keys) yield* eventually(Effect.map(Agent.stats(nodes.get(key)), ({ queued }) => queued === 2))
    members.push(second)
    yield* runner(world, "second", second, members)
    const isAway = (key: string) => Effect.map(Effect.exit(Agent.stats(nodes.get(key))), Exit.isFailure)
    yield* eventually(Effect.map(Effect.filter(keys, isAway), (away) => away.length > 0))
    yield* world.open
    const [moved] = yield* keysOn(nodes, "second")
    yield* world.until(`${moved} closes`)
    for (const key of keys) yield* world.until(`${key} adds 1`)
    for (const stream of streams) assert.deepEqual(yield* Fiber.join(stream), [1, 2])
    assert.isFalse(world.log.some((line) => line.endsWith("interrupted")))
  })
)

it.live("a call that had not started when its runner stopped is answered by the next", () =>
  Effect.gen(function* () {
    const world = new World()
    const [first, second] = [yield* freePort, yield* freePort]
    const members = [first]
    const scope = yield* Scope.fork(yield* Effect.scope)
    yield* Scope.provide(runner(world, "first", first, members), scope)
    const a = (yield* client(members)).get("a")
    const [running, queued] = [yield* a.block.fork(), yield* a.where.fork()]
    yield* Scope.close(scope, Exit.void)
    members[0] = second
    yield* runner(world, "second", second, members)
    assert.equal((yield* reasonOf(Call.join(running)))._tag, "Closed")
    assert.equal(yield* Call.join(queued), "second")
  })
)

it.live("a search that a runner never answers does not hold up its shard once that has moved", () =>
  Effect.gen(function* () {
    const [silent, next] = [yield* freePort, yield* freePort]
    // It lacks the agent, so it keeps a request for longer than the caller looks.
    yield* Layer.build(Layer.fresh(socketCluster(silent, [silent])))
    yield* runner(new World(), "next", next, [next])
    const members = [silent]
    const a = (yield* client(members, { reachTimeout: "30 seconds" })).get("a")
    const waiting = yield* Effect.forkChild(a.where())
    yield* Effect.sleep(200)
    members[0] = next
    assert.equal(yield* Fiber.join(waiting), "next")
  })
)

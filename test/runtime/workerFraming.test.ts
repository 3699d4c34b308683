/** This fails if Effect changes how its platform for Node uses a thread's port. */
import * as NodeWorker from "@effect/platform-node/NodeWorker"
import { assert, it } from "@effect/vitest"
import { Deferred, Effect, Queue } from "effect"
import { Worker } from "effect/workers"
import { once } from "node:events"
import { Worker as Thread } from "node:worker_threads"
import { onTestFinished } from "vitest"
import { isFrame, refuseErrorListeners, takeOverMessageErrors } from "../../src/internal/runtime/workerFraming.ts"

// It says that it is ready, answers each message with the frame that it came in, and ends when it is told to.
const mirror = `const { parentPort: port } = require("node:worker_threads")
  port.on("message", (frame) => (frame[0] === 1 ? port.close() : port.postMessage([1, frame])))
  port.postMessage([0])`

it.live("messages come in frames, and one that can't be read need not end the thread", () =>
  Effect.gen(function* () {
    const thread = new Thread(mirror, { eval: true })
    const port = yield* Effect.provide(
      Worker.WorkerPlatform.use(({ spawn }) => spawn(0)),
      NodeWorker.layer(() => thread)
    )
    const [frames, spawned] = [yield* Queue.unbounded<unknown>(), yield* Deferred.make<void>()]
    const onSpawn = Effect.asVoid(Deferred.succeed(spawned, undefined))
    const running = yield* Effect.forkChild(port.run((frame) => Queue.offer(frames, frame), { onSpawn }))
    yield* Deferred.await(spawned)

    const errors: Array<unknown> = []
    assert.strictEqual(thread.listenerCount("messageerror"), 1)
    takeOverMessageErrors(thread, (error) => errors.push(error))
    thread.emit("messageerror", "garbled")

    yield* port.send("text")
    assert.deepStrictEqual([isFrame(yield* Queue.take(frames)), isFrame("text")], [true, false])
    assert.deepStrictEqual([errors, running.pollUnsafe()], [["garbled"], undefined])
  })
)

it("a thread's runner adds its listeners for errors with `on`, before it says that it is ready", async () => {
  const urls = ["effect/Effect", "effect/workers/WorkerRunner", "@effect/platform-node/NodeWorkerRunner"]
  const source = `const { parentPort: port } = require("node:worker_threads")
    Promise.all(${JSON.stringify(urls)}.map((url) => import(url))).then(([Effect, { WorkerRunnerPlatform }, { layer }]) => {
      const allow = (${refuseErrorListeners})(port)
      const answer = () => {
        const before = port.listenerCount("error") + port.listenerCount("messageerror")
        allow()
        port.postMessage({ before, after: port.on("messageerror", () => {}).listenerCount("messageerror") })
      }
      const run = Effect.flatMap(WorkerRunnerPlatform.use(({ start }) => start()), (runner) => runner.run(answer))
      Effect.runFork(Effect.provide(run, layer))
    })`
  const thread = new Thread(source, { eval: true })
  onTestFinished(async () => void (await thread.terminate()))
  await once(thread, "message")
  thread.postMessage([0, "count"])
  assert.deepStrictEqual(await once(thread, "message"), [{ before: 0, after: 1 }])
})

/** Entries that load and that do not, in JavaScript against the compiled package, and under tsx. */
import { afterAll, beforeAll, describe, expect, it } from "@effect/vitest"
import { Cause, Effect, Exit, Fiber, References, Schema, Scope } from "effect"
import { Agent, Method } from "effect-agents"
import { AgentWorker } from "effect-agents/worker"
import { execFile } from "node:child_process"
import * as fs from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { pathToFileURL } from "node:url"
import { promisify } from "node:util"
import { refusal, stall, until } from "./support.ts"

const root = join(import.meta.dirname, "../..")
const project = fs.mkdtempSync(join(tmpdir(), "threads é#-"))
const modules = join(project, "node_modules")

const node = (cwd: string, ...args: Array<string>) => promisify(execFile)(process.execPath, args, { cwd })

const install = (name: string): void => fs.symlinkSync(join(root, "node_modules", name), join(modules, name))

beforeAll(async () => {
  const installed = join(modules, "effect-agents")
  const tsc = ["node_modules/typescript/bin/tsc", "--project", "tsconfig.build.json", "--noCheck"]
  await node(root, ...tsc, "--outDir", join(installed, "dist"))
  fs.copyFileSync(join(root, "package.json"), join(installed, "package.json"))
  fs.writeFileSync(join(project, "package.json"), '{ "type": "module" }')
  for (const name of ["effect", "@effect"]) install(name)
}, 120_000)

afterAll(() => fs.rmSync(project, { recursive: true }))

class Echo extends Agent.Service<Echo>()("Echo", {
  say: Method.make({ payload: Schema.String, success: Schema.String })
}) {}

const prelude = `
  import * as Effect from "effect/Effect"
  import * as Layer from "effect/Layer"
  import * as Schema from "effect/Schema"
  import { Agent, Method } from "effect-agents"
  import { AgentWorker } from "effect-agents/worker"
  import { isMainThread, parentPort, workerData } from "node:worker_threads"
  const say = Method.make({ payload: Schema.String, success: Schema.String })
  const Echo = Agent.Service()("Echo", { say })
  const handlers = { say: Effect.succeed }
`

let files = 0

const write = (code: string, extension = "mjs"): string => {
  const file = join(project, `entry-${files++}.${extension}`)
  fs.writeFileSync(file, prelude + code)
  return file
}

const make = (code: string, options?: Partial<AgentWorker.Options>) =>
  AgentWorker.make(Echo, { entry: pathToFileURL(write(code)), size: 1, ...options })

describe("an entry", () => {
  it.effect("is built under the program's log level", () =>
    Effect.gen(function* () {
      const made = make(`import * as References from "effect/References"
        AgentWorker.run(Echo, Effect.map(References.MinimumLogLevel, (level) => ({ say: () => Effect.succeed(level) })))`)
      const echo = yield* Effect.provideService(made, References.MinimumLogLevel, "Error")
      expect(yield* echo.say("")).toBe("Error")
    })
  )

  it.effect("may run several agents, after a top-level await, and is given execArgv", () =>
    Effect.gen(function* () {
      const entry = write(
        `await new Promise((resolve) => setTimeout(resolve, 20))
        AgentWorker.run(Agent.Service()("Other", {}), {})
        AgentWorker.run(Echo, { say: (text) => Effect.succeed(text + process.execArgv) })`,
        "js"
      )
      const layer = AgentWorker.layer(Echo, { entry: pathToFileURL(entry), size: 1, execArgv: ["--no-warnings"] })
      expect(
        yield* Effect.provide(
          Echo.use(({ say }) => say("with ")),
          layer
        )
      ).toBe("with --no-warnings")
    })
  )

  it.effect.each([
    ["has a syntax error", "const = 1", /SyntaxError/],
    ["throws", 'throw new Error("no config")', /no config/],
    ["throws what is no Error", "throw 42", /42/],
    ["throws after run", 'AgentWorker.run(Echo, handlers); throw new Error("too late")', /too late/],
    ["exits", "process.exit(0)", /exited with code: 0/],
    ["never calls run", "setInterval(() => {}, 1000)", /does not call AgentWorker.run/],
    ["runs another agent", 'AgentWorker.run(Agent.Service()("Other", { say }), handlers)', /runs Other, not Echo/],
    ["runs it twice", "AgentWorker.run(Echo, handlers); AgentWorker.run(Echo, handlers)", /runs Echo twice/],
    ["has other methods", 'AgentWorker.run(Agent.Service()("Echo", { shout: say }), {})', /methods shout, not say/],
    ["lacks a handler", "AgentWorker.run(Echo, {})", /no handler for "say"/],
    ["has a builder that fails", 'AgentWorker.run(Echo, Effect.fail(new Error("no model")))', /no model/],
    ["has a builder that exits", "AgentWorker.run(Echo, Effect.sync(() => process.exit(2)))", /code: 2/],
    ["has a builder that is interrupted", "AgentWorker.run(Echo, Effect.interrupt)", /interrupt/i],
    [
      "has a layer that fails",
      'AgentWorker.run(Echo, handlers, { layer: Layer.effectDiscard(Effect.die("no database")) })',
      /no database/
    ]
  ] as const)("that %s fails make, and says why", ([, code, why]) =>
    Effect.gen(function* () {
      const error = yield* refusal(make(code))
      expect(error).toMatch(/^TaskUnavailable: Echo: .* could not start from file:.*entry-\d+\.mjs/)
      expect(error).toMatch(why)
    })
  )

  it.effect("that is missing, or never finishes loading, fails make", () =>
    Effect.gen(function* () {
      const entry = pathToFileURL(join(project, "missing.mjs"))
      expect(yield* refusal(make("", { entry, size: 2 }))).toMatch(/Cannot find module.*missing\.mjs'$/)
      expect(yield* refusal(make("for (;;);", { loadTimeout: "500 millis" }))).toMatch(/loadTimeout is 500ms/)
      expect(yield* refusal(make("", { workerData: () => {} }))).toMatch(/could not be cloned/)
    })
  )

  it.effect("whose make is interrupted runs its builder's finalizers", () =>
    Effect.gen(function* () {
      const step = new Int32Array(new SharedArrayBuffer(4))
      const code = `const next = Effect.sync(() => workerData[0]++)
        AgentWorker.run(Echo, Effect.andThen(Effect.acquireRelease(next, () => next), Effect.never))`
      const maker = yield* Effect.forkChild(make(code, { workerData: step, grace: "1 minute" }))
      yield* until(() => step[0] === 1)
      yield* Fiber.interrupt(maker)
      expect(step[0]).toBe(2)
    })
  )

  it.effect("whose make is interrupted as it loads acquires nothing that it does not release", () =>
    Effect.gen(function* () {
      const memory = new Int32Array(new SharedArrayBuffer(12))
      const code = `const add = (n) => Effect.sync(() => (workerData[2] += n))
        await import("@effect/platform-node/NodeWorkerRunner")
        workerData[0] = 1
        while (Atomics.load(workerData, 1) === 0) Atomics.wait(workerData, 1, 0, 5)
        AgentWorker.run(Echo, Effect.andThen(Effect.acquireRelease(add(1), () => add(-1)), Effect.never))`
      const maker = yield* Effect.forkChild(make(code, { workerData: memory, grace: "1 minute" }))
      yield* until(() => memory[0] === 1)
      yield* stall(() => Atomics.store(memory, 1, 1) === 1, 500)
      yield* Fiber.interrupt(maker)
      expect(memory[2]).toBe(0)
    })
  )

  it.effect("has its finalizers told how the agent's scope ended", () =>
    Effect.gen(function* () {
      const code = `const note = (place) => Effect.addFinalizer((exit) => Effect.sync(() => {
          const [reason] = exit.cause?.reasons ?? []
          workerData[place] = reason === undefined ? 1 : reason.error?.message === "lost" ? 2 : 3
        }))
        AgentWorker.run(Echo, Effect.as(note(0), handlers), { layer: Layer.effectDiscard(note(1)) })`
      const notes = []
      for (const exit of [Exit.void, Exit.fail(new Error("lost")), Exit.interrupt()]) {
        const noted = new Int32Array(new SharedArrayBuffer(8))
        const scope = yield* Scope.make()
        yield* Scope.provide(make(code, { workerData: noted }), scope)
        yield* Scope.close(scope, exit)
        notes.push(noted.join())
      }
      expect(notes).toEqual(["1,1", "2,2", "3,3"])
    })
  )

  it.effect("whose threads end by themselves is not started for ever", () =>
    Effect.gen(function* () {
      const starts = new Int32Array(new SharedArrayBuffer(4))
      let crashes = 0
      const code = `AgentWorker.run(Echo, Effect.sync(() => {
        if (++workerData[0] < 3) setTimeout(() => process.exit(1), 500)
        return handlers
      }))`
      const echo = yield* make(code, { workerData: starts, onUnhandled: () => Effect.sync(() => crashes++) })
      yield* until(() => crashes === 2)
      yield* Effect.promise(() => new Promise((resolve) => setTimeout(resolve, 1500)))
      expect(starts[0]).toBe(2)
      expect(yield* echo.say("again")).toBe("again")
    })
  )
})

it.effect.each([
  [{ entry: "./entry.js" }, /entry must be a file URL/],
  [{ entry: new URL("data:text/javascript,") }, /entry must be a file URL/],
  [{ size: 0 }, /size must be an integer of 1 or more/],
  [{ size: Infinity }, /size must be/],
  [{ grace: NaN }, /grace must be a duration/],
  [{ execArgv: "--inspect" }, /execArgv must be an array/],
  [{ resourceLimits: { maxHeap: 1 } }, /no option "maxHeap"/],
  [{ resourceLimits: { stackSizeMb: "1" } }, /resourceLimits.stackSizeMb must be a number/],
  [{ concurrency: 0 }, /concurrency must be/],
  [{ threads: 2 }, /no option "threads".*size/]
] as const)("the options %j are a defect", ([options, why]) =>
  Effect.map(Effect.flip(Effect.sandbox(make("", options as never))), (cause) => {
    expect(Cause.hasDies(cause)).toBe(true)
    expect(String(Cause.squash(cause))).toMatch(why)
  })
)

describe("a program", () => {
  const program = `
    AgentWorker.run(Echo, Effect.gen(function* () {
      setInterval(() => {}, 1000)
      yield* Effect.addFinalizer(() => Effect.sync(() => [1, 2, 3].forEach((n) => console.log("closed " + n))))
      return handlers
    }))
    if (isMainThread) {
      const made = AgentWorker.make(Echo, { entry: new URL(import.meta.url), size: 1, grace: "1 hour" })
      const said = await Effect.runPromise(Effect.scoped(Effect.flatMap(made, (echo) => echo.say("hello"))))
      console.log(said)
    }`
  const typed = `enum Erased { No }\n${program}`
  const printed = "closed 1\nclosed 2\nclosed 3\nhello\n"

  it("ends by itself, with all that its threads printed", async () => {
    expect(await node(project, write(program))).toEqual({ stdout: printed, stderr: "" })
  })

  it("is not disturbed by messages that its threads post", async () => {
    const posts = 'for (const message of [null, undefined, 0, "a", []]) parentPort?.postMessage(message)'
    expect(await node(project, write(posts + program))).toEqual({ stdout: printed, stderr: "" })
  })

  it("runs in TypeScript under tsx", async () => {
    const file = write(typed, "ts")
    install("tsx")
    expect((await node(project, "--import", "tsx", file)).stdout).toBe(printed)
    expect((await node(project, "node_modules/tsx/dist/cli.mjs", file)).stdout).toBe(printed)
  })

  it("is told if @effect/platform-node is missing", async () => {
    fs.unlinkSync(join(modules, "@effect"))
    const failure = await node(project, write(program)).catch((error) => error)
    install("@effect")
    expect(failure.stderr).toContain("effect-agents/worker needs the package @effect/platform-node")
  })
})

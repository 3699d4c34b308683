/** A PostgreSQL server of the test's own, which it may stop, behind a proxy that can withhold an answer. */
import { Deferred, Effect } from "effect"
import { spawn } from "node:child_process"
import { once } from "node:events"
import { type AddressInfo, connect, createServer, type Socket } from "node:net"
import { join } from "node:path"
import { createInterface } from "node:readline"

const host = "127.0.0.1"

const startServer = Effect.gen(function* () {
  const script = join(import.meta.dirname, "../../../scripts/with-postgres.sh")
  const { child } = yield* Effect.acquireRelease(
    Effect.sync(() => {
      const child = spawn("bash", [script, "--serve"], { stdio: ["pipe", "pipe", "inherit"] })
      return { child, exited: once(child, "exit") }
    }),
    ({ child, exited }) => Effect.promise(() => (child.stdin.end(), exited))
  )
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]()
  const answer = Effect.flatMap(
    Effect.promise(() => lines.next()),
    ({ done, value }) => (done ? Effect.die(new Error("with-postgres.sh has ended")) : Effect.succeed<string>(value))
  )
  const tell = (command: string) => Effect.suspend(() => (child.stdin.write(`${command}\n`), answer))
  return { firstUrl: yield* answer, tell }
})

/** A connection whose statement has reached the server, and which hears nothing more. */
export interface Caught {
  readonly cut: Effect.Effect<void>
  readonly letGo: Effect.Effect<void>
}

export const ownDatabase = Effect.gen(function* () {
  const { firstUrl, tell } = yield* startServer
  /** Absent while the server is down, when its port may be another's. */
  let port: string | undefined = new URL(firstUrl).port
  let trap: { readonly text: string; readonly caught: Deferred.Deferred<Caught> } | undefined = undefined
  const sockets = new Set<Socket>()

  const proxy = createServer({ noDelay: true }, (near) => {
    if (port === undefined) return void near.destroy()
    const far = connect({ host, port: Number(port), noDelay: true })
    const cut = (): void => [near, far].forEach((socket) => socket.destroy())
    let withheld: Array<Buffer> | undefined = undefined
    const letGo = (): void => {
      for (const chunk of withheld!) near.write(chunk)
      withheld = undefined
    }
    for (const socket of [near, far]) sockets.add(socket.on("error", cut).on("close", () => sockets.delete(socket)))
    near.pipe(far)
    near.on("close", () => far.end())
    far.on("data", (chunk) => (withheld === undefined ? near.write(chunk) : withheld.push(chunk)))
    far.on("close", () => near.end())
    near.on("data", (chunk) => {
      if (trap === undefined || !chunk.includes(trap.text)) return
      withheld = []
      Deferred.doneUnsafe(trap.caught, Effect.succeed({ cut: Effect.sync(cut), letGo: Effect.sync(letGo) }))
      trap = undefined
    })
  })
  yield* Effect.acquireRelease(
    Effect.promise(() => once(proxy.listen(0, host), "listening")),
    () => Effect.sync(() => (proxy.close(), sockets.forEach((socket) => socket.destroy())))
  )

  return {
    url: Object.assign(new URL(firstUrl), { port: (proxy.address() as AddressInfo).port }).href,
    /** Gives the wait for the first statement that has `text` in it. */
    trap: (text: string) => Effect.sync(() => Deferred.await((trap = { text, caught: Deferred.makeUnsafe() }).caught)),
    stop: (mode: "immediate" | "fast") => Effect.suspend(() => ((port = undefined), tell(mode))),
    start: Effect.map(tell("start"), (url) => void (port = new URL(url).port))
  }
})

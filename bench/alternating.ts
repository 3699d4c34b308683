/**
 * Compares sides that are too close for a shared machine to tell apart if one runs after the other. Each has a process
 * of its own, and they take turns many times a second, so that whatever else slows the machine slows them all.
 */
import { type ChildProcess, fork } from "node:child_process"

/** Works for about this many milliseconds, and gives the number of things done. */
export type Turn = (millis: number) => Promise<number>

interface Done {
  readonly count: number
  readonly millis: number
}

const millisPerTurn = 50
/** V8 is still compiling the cluster after 20,000 calls. */
const warmUpMillis = 7000
const turns = 80

const nextMessage = (child: ChildProcess): Promise<Done> =>
  new Promise((resolve, reject) => {
    const onExit = (): void => reject(new Error(`${child.spawnargs.at(-1)} ended early`))
    child.once("exit", onExit).once("message", (done: Done) => (child.off("exit", onExit), resolve(done)))
  })

const takeTurn = (child: ChildProcess, millis: number): Promise<Done> => (child.send(millis), nextMessage(child))

/** The rate a second of each side. `prepare` is exported by the module at `url`, and each side is its arguments. */
export const alternating = async <Args extends Array<unknown>>(
  url: string,
  prepare: (...args: Args) => Promise<Turn>,
  sides: ReadonlyArray<Args>
): Promise<Array<number>> => {
  process.stderr.write(`${prepare.name}: ${sides.map((args) => args.join(" / ")).join(", ")}\n`)
  const children = sides.map((args) => fork(import.meta.filename, [url, prepare.name, JSON.stringify(args)]))
  try {
    await Promise.all(children.map(nextMessage))
    for (const child of children) await takeTurn(child, warmUpMillis)
    const totals = children.map(() => ({ count: 0, millis: 0 }))
    for (let turn = 0; turn < turns; turn++) {
      for (const [index, child] of children.entries()) {
        const { count, millis } = await takeTurn(child, millisPerTurn)
        totals[index]!.count += count
        totals[index]!.millis += millis
      }
    }
    return totals.map(({ count, millis }) => (count * 1000) / millis)
  } finally {
    for (const child of children) child.kill()
  }
}

if (process.argv[1] === import.meta.filename) {
  const [url, name, args] = process.argv.slice(2) as [string, string, string]
  const turn: Turn = await (await import(url))[name](...JSON.parse(args))
  process.on("disconnect", () => process.exit())
  process.on("message", async (millis: number) => {
    const began = performance.now()
    const count = await turn(millis)
    process.send!({ count, millis: performance.now() - began } satisfies Done)
  })
  process.send!("ready")
}

/**
 * Compares sides that are too close for a shared machine to tell apart if one runs after the other. Each has a process
 * of its own, and they take turns many times a second, so that whatever else slows the machine slows them all.
 */
import { type ChildProcess, fork } from "node:child_process"

/** Works for about this many milliseconds, and gives the number of things done. */
export type Turn = (millis: number) => Promise<number>

export interface Plan {
  /** Each round has new processes, because V8 does not compile the same code alike every time. */
  readonly rounds: number
  readonly warmUpMillis: number
  readonly turns: number
}

interface Done {
  count: number
  millis: number
}

const millisPerTurn = 50

const nextMessage = <Message>(child: ChildProcess): Promise<Message> =>
  new Promise((resolve, reject) => {
    const onExit = (): void => reject(new Error(`${child.spawnargs.at(-1)} ended early`))
    child.once("exit", onExit).once("message", (message: Message) => (child.off("exit", onExit), resolve(message)))
  })

const takeTurn = (child: ChildProcess, millis: number): Promise<Done> => (child.send(millis), nextMessage(child))

/** Adds what each child does to its total. */
const playRound = async (children: ReadonlyArray<ChildProcess>, totals: ReadonlyArray<Done>, plan: Plan) => {
  const canWork = await Promise.all(children.map(nextMessage<boolean>))
  const players = children.flatMap((child, index) => (canWork[index] ? [{ child, total: totals[index]! }] : []))
  // In turns too, or the first would then idle for longest, and V8 shrinks the heap of a process that idles.
  for (let warmed = 0; warmed < plan.warmUpMillis; warmed += millisPerTurn) {
    for (const { child } of players) await takeTurn(child, millisPerTurn)
  }
  for (let turn = 0; turn < plan.turns; turn++) {
    for (const { child, total } of players) {
      const { count, millis } = await takeTurn(child, millisPerTurn)
      total.count += count
      total.millis += millis
    }
  }
}

/**
 * The rate a second of each side over all its turns. `prepare` is exported by the module at `url`, and each side is its
 * arguments. A side for which it gives nothing has no rate.
 */
export const alternating = async <Args extends Array<unknown>>(
  url: string,
  prepare: (...args: Args) => Promise<Turn | undefined>,
  sides: ReadonlyArray<Args>,
  plan: Plan
): Promise<Array<number | undefined>> => {
  process.stderr.write(`${prepare.name}: ${sides.map((args) => args.join(" / ")).join(", ")}\n`)
  const totals = sides.map((): Done => ({ count: 0, millis: 0 }))
  for (let round = 0; round < plan.rounds; round++) {
    const children = sides.map((args) => fork(import.meta.filename, [url, prepare.name, JSON.stringify(args)]))
    await playRound(children, totals, plan).finally(() => children.forEach((child) => child.kill()))
  }
  return totals.map(({ count, millis }) => (millis === 0 ? undefined : (count * 1000) / millis))
}

if (process.argv[1] === import.meta.filename) {
  const [url, name, args] = process.argv.slice(2) as [string, string, string]
  const turn: Turn | undefined = await (await import(url))[name](...JSON.parse(args))
  process.on("disconnect", () => process.exit())
  process.on("message", async (millis: number) => {
    const began = performance.now()
    const count = await turn!(millis)
    process.send!({ count, millis: performance.now() - began } satisfies Done)
  })
  process.send!(turn !== undefined)
}

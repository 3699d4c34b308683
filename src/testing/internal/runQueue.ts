/**
 * The tasks that can run. The one with the least delay goes next, and those with none go in order.
 *
 * A task keeps its delay while others come and go, so one in every few is held back across a long stretch. Picking
 * afresh at each step would almost never do that, and it is what rare orders need.
 */
import * as MutableList from "effect/MutableList"

interface Task {
  readonly run: () => void
  readonly delay: number
  /** The dispatcher that it was given to. */
  readonly owner: object | undefined
}

/** So often, the most delayed task goes first, or a fiber that polls for it would spin for ever. */
const fairnessPeriod = 256

export class RunQueue {
  private readonly prompt = MutableList.make<Task>()
  /** The least delayed is last. */
  private delayed: Array<Task> = []
  private turns = 0

  add(run: () => void, delay: number, owner?: object): void {
    const task = { run, delay, owner }
    if (delay === 0) return void MutableList.append(this.prompt, task)
    let [low, high] = [0, this.delayed.length]
    while (low < high) {
      const middle = (low + high) >>> 1
      if (this.delayed[middle]!.delay > delay) low = middle + 1
      else high = middle
    }
    this.delayed.splice(low, 0, task)
  }

  /** False if there was none. */
  runNext(): boolean {
    const overdue = ++this.turns % fairnessPeriod === 0 ? this.delayed.shift() : undefined
    const task = overdue ?? (this.prompt.length > 0 ? (MutableList.take(this.prompt) as Task) : this.delayed.pop())
    task?.run()
    return task !== undefined
  }

  /** Runs the tasks of one dispatcher, and any that they give it. */
  flush(owner: object): void {
    const isOwn = (task: Task): boolean => task.owner === owner
    for (;;) {
      const tasks = [...MutableList.toArray(this.prompt), ...this.delayed].filter(isOwn)
      if (tasks.length === 0) return
      MutableList.filter(this.prompt, (task) => !isOwn(task))
      this.delayed = this.delayed.filter((task) => !isOwn(task))
      for (const task of tasks) task.run()
    }
  }
}

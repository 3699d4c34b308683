/** The instances of one definition. */
import { Completion } from "../../internal/definition/callTypes.ts"
import type { Kernel } from "../../internal/kernel/index.ts"
import type { CallDetail } from "./protocol.ts"
import { Sampler } from "./sampler.ts"

const keptCalls = 40
const keptFailures = 20

/** Never reused, so a page that was left open can't pause the wrong instance. */
const ids = new WeakMap<Kernel, number>()
let lastId = 0

export class Member {
  readonly kernel: Kernel
  /** The kernel's totals when they were last read, in the order of `Completion.literals`. */
  totals: Array<number> | undefined = undefined
  finished = 0
  /** How many calls finished between the last two readings. */
  lately = 0
  private ownId = 0

  constructor(kernel: Kernel) {
    this.kernel = kernel
  }

  /** Zero until `identify`, which most instances of a large group never need. */
  get id(): number {
    return this.ownId
  }

  identify(): number {
    if (!ids.has(this.kernel)) ids.set(this.kernel, ++lastId)
    return (this.ownId = ids.get(this.kernel)!)
  }
}

export class Group {
  readonly name: string
  readonly members = new Map<Kernel, Member>()
  readonly sampler: Sampler
  /** They include the instances that have closed while someone looked. */
  readonly totals: Array<number> = Completion.literals.map(() => 0)
  /** How many calls have finished since the last census. */
  lately = 0
  isKeyed = false
  busiest: ReadonlyArray<Member> = []
  /** When a census first found it with no instance. */
  emptySince: number | undefined = undefined
  private readonly recent: Array<CallDetail> = []
  /** Kept apart, so that a flood of successes does not wash them out. */
  private readonly failures: Array<CallDetail> = []

  constructor(name: string, burst: number) {
    this.name = name
    this.sampler = new Sampler(burst)
  }

  add(kernel: Kernel): void {
    this.isKeyed ||= kernel.keeper !== undefined
    this.members.set(kernel, new Member(kernel))
    this.sampler.add(kernel)
  }

  remove(kernel: Kernel): Member | undefined {
    const member = this.members.get(kernel)
    if (member !== undefined) this.read(member)
    this.members.delete(kernel)
    this.sampler.remove(kernel)
    return member
  }

  /** Adds what an instance has finished since it was last read. */
  read(member: Member): void {
    const { kernel } = member
    let finished = 0
    for (const completion of Completion.literals) finished += kernel.total(completion)
    this.lately += member.lately = finished - member.finished
    if (member.lately === 0) return
    member.finished = finished
    const totals = Completion.literals.map((completion) => kernel.total(completion))
    for (let i = 0; i < totals.length; i++) this.totals[i]! += totals[i]! - (member.totals?.[i] ?? 0)
    member.totals = totals
  }

  remember(call: CallDetail): void {
    const [list, limit] = call.outcome === "success" ? [this.recent, keptCalls] : [this.failures, keptFailures]
    if (list.push(call) > limit) list.shift()
  }

  kept(): Array<CallDetail> {
    return [...this.recent, ...this.failures]
  }
}

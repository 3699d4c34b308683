/** All that the inspector holds while someone looks. Closing it leaves every agent as it was. */
import * as Effect from "effect/Effect"
import { type CallRecord, type Kernel, type Watcher, watching } from "../../internal/kernel/index.ts"
import { detailOf } from "./calls.ts"
import { Group, type Member } from "./group.ts"
import type { CallDetail } from "./protocol.ts"
import type { Policy } from "./settings.ts"
import { Stores } from "./stores.ts"

/** How many instances are read before the program gets a turn. */
export const instancesPerTurn = 2000
/** How many finished calls may be sampled in a tick, in all and of one definition. */
const samplesPerTick = 200
const samplesPerGroup = 10
const followedCalls = 2000
const keptDetails = 5000

const dropOldest = (map: Map<number, unknown>, limit: number): void => {
  for (const id of map.keys()) {
    if (map.size <= limit) return
    map.delete(id)
  }
}

export class Observatory implements Watcher {
  readonly policy: Policy
  readonly stores: Stores
  readonly groups = new Map<string, Group>()
  /** The live calls that a viewer was told of. Their ends are seen even when sampling misses them. */
  readonly followed = new Map<number, CallRecord>()
  /** Finished calls as plain data, so that no payload is kept alive. */
  private readonly details = new Map<number, CallDetail>()
  /** The instances that a viewer was told of. */
  private readonly named = new Map<number, Member>()

  constructor(policy: Policy) {
    this.policy = policy
    this.stores = new Stores(policy)
  }

  readonly open: Effect.Effect<void> = Effect.gen({ self: this }, function* () {
    const kernels: Array<Kernel> = []
    for (let kernel = watching.registry.oldest; kernel !== undefined; kernel = kernel.newer) kernels.push(kernel)
    watching.registry.watchers.add(this)
    for (const [index, kernel] of kernels.entries()) {
      if (kernel.older !== undefined || kernel === watching.registry.oldest) this.entered(kernel)
      if ((index + 1) % instancesPerTurn === 0) yield* Effect.yieldNow
    }
  })

  close(): void {
    watching.registry.watchers.delete(this)
    for (const group of this.groups.values()) group.sampler.mute()
  }

  get size(): number {
    return [...this.groups.values()].reduce((sum, group) => sum + group.members.size, 0)
  }

  /** How many calls of a definition that has been quiet are heard at once. */
  private get burst(): number {
    return Math.min(100, Math.max(samplesPerGroup, Math.floor(1000 / this.groups.size)))
  }

  entered(kernel: Kernel): void {
    if (!this.groups.has(kernel.name)) this.groups.set(kernel.name, new Group(kernel.name, this.burst))
    this.groups.get(kernel.name)!.add(kernel)
  }

  left(kernel: Kernel): void {
    const member = this.groups.get(kernel.name)?.remove(kernel)
    if (member !== undefined) this.named.delete(member.id)
  }

  /** Digests the calls that have finished, and lets the samplers hear more. */
  tick(): void {
    const groups = [...this.groups.values()]
    const spent = groups.filter(({ sampler }) => sampler.isSpent).length
    const share = Math.max(1, Math.min(samplesPerGroup, Math.floor(samplesPerTick / spent)))
    for (const { sampler } of groups) for (const call of sampler.renew(share, this.burst)) this.keep(call)
    for (const call of this.followed.values()) {
      if (!call.isFinished || call.run !== undefined) continue
      this.keep(call)
      this.followed.delete(call.id)
    }
    dropOldest(this.details, keptDetails)
  }

  private keep(call: CallRecord): void {
    // An abandoned call is listed with the live ones until its handler ends.
    if (call.run !== undefined) return this.follow(call)
    if (this.details.has(call.id)) return
    const detail = detailOf(call, this.policy)
    this.details.set(call.id, detail)
    this.groups.get(call.agent)?.remember(detail)
  }

  follow(call: CallRecord): void {
    this.followed.delete(call.id)
    // Or its end may not be timed.
    this.followed.set(call.id, call.reveal())
    dropOldest(this.followed, followedCalls)
  }

  name(member: Member): void {
    this.named.set(member.id, member)
  }

  instance(id: number): Kernel | undefined {
    return this.named.get(id)?.kernel
  }

  detail(id: number): CallDetail | undefined {
    const call = this.followed.get(id)
    if (call !== undefined) {
      this.follow(call)
      return detailOf(call, this.policy, (linked) => this.follow(linked))
    }
    const isWanted = (detail: CallDetail): boolean => detail.id === id
    const detail = this.details.get(id) ?? [...this.groups.values()].flatMap((group) => group.kept()).find(isWanted)
    // One that is being read is the last to be dropped.
    this.details.delete(id)
    if (detail !== undefined) this.details.set(id, detail)
    return detail
  }
}

/**
 * The choices that make one schedule.
 *
 * Each is a number. Zero is what Effect would do unprompted: don't yield, go in order, inject nothing. So a schedule is
 * the few choices that are not zero, and it shrinks by losing them. A choice is keyed by who meets it and not by when,
 * so the others keep their meaning when one is lost.
 */

/** Hashes two 32-bit integers into one. */
export const mix = (a: number, b: number): number => {
  let hash = Math.imul(a ^ (a >>> 15), 0x2c1b3c6d) + Math.imul(b, 0x9e3779b1) + 0x7f4a7c15
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b)
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35)
  return (hash ^ (hash >>> 16)) >>> 0
}

/** From zero up to, but not including, one. */
export const fraction = (hash: number): number => hash / 2 ** 32

export const pick = <A>(items: ReadonlyArray<A>, hash: number): A => items[hash % items.length]!

export type Kind =
  "yield" | "yieldInHandler" | "delay" | "faultAtStep" | "faultAtState" | "crashAtStep" | "faultInStore"

export type Taken = ReadonlyMap<number, number>

export class Choices {
  /** Those that were met and were not zero, in order. */
  readonly taken = new Map<number, number>()
  /** The keys of those that are faults of a store. */
  readonly inStores = new Set<number>()
  private readonly choose: (key: number, kind: Kind) => number

  constructor(choose: (key: number, kind: Kind) => number) {
    this.choose = choose
  }

  /** Zero, or a positive 32-bit integer. */
  at(key: number, kind: Kind): number {
    const value = this.choose(key, kind)
    if (value !== 0) this.taken.set(key, value)
    if (value !== 0 && (kind === "crashAtStep" || kind === "faultInStore")) this.inStores.add(key)
    return value
  }
}

/** Some bugs need one switch in a long calm, and others need many, so each seed has its own odds. */
export const seeded = (seed: number): Choices => {
  const fault = pick([0.01, 0.05, 0.15], mix(seed, -4))
  const odds: Record<Kind, number> = {
    yield: pick([0.02, 0.05, 0.2, 0.6], mix(seed, -2)),
    yieldInHandler: pick([0.05, 0.3, 0.5, 1], mix(seed, -7)),
    delay: pick([0.3, 1, 1], mix(seed, -3)),
    faultAtStep: fault,
    faultAtState: fault * 3,
    crashAtStep: pick([0, 0.0005, 0.002, 0.008], mix(seed, -10)),
    faultInStore: pick([0.03, 0.1, 0.3], mix(seed, -11))
  }
  // A switch must last while the other fiber makes many calls, so under some seeds one kind of delay outlasts all others.
  const slowest = pick<Kind | undefined>(["yield", "yieldInHandler", undefined, undefined], mix(seed, -8))
  if (slowest !== undefined) odds[slowest] = pick([0.02, 0.05, 0.15], mix(seed, -9))
  return new Choices((key, kind) => {
    const hash = mix(seed, key)
    if (fraction(hash) >= odds[kind]) return 0
    const value = mix(hash, key)
    return slowest === undefined ? value : (value >>> 1) + (kind === slowest ? 2 ** 31 : 0)
  })
}

export const replaying = (taken: Taken): Choices => new Choices((key) => taken.get(key) ?? 0)

/**
 * Proof by coinduction. A goal holds until it has a fault of its own, or a need all of whose options have failed, so
 * goals that only wait for each other hold. Each goal is examined once and each option is tried once, with no recursion.
 */

export interface Fault {
  /** From the goal's place to the fault's, such as `.name`. */
  readonly step: string
  /** Two faults with one place and one topic tell of the same change. */
  readonly topic: string
  readonly message: string
  readonly isUnsure: boolean
}

export interface Need {
  readonly step: string
  /** The likeliest first: it is the one that explains a failure. */
  readonly options: ReadonlyArray<Goal>
}

export interface Finding {
  readonly faults: Array<Fault>
  readonly needs: Array<Need>
}

export interface Goal {
  readonly examine: () => Finding
  finding: Finding | undefined
  hasFailed: boolean
  waiting: Array<Attempt>
}

interface Attempt {
  readonly owner: Goal
  readonly need: Need
  index: number
}

export const makeGoal = (examine: () => Finding): Goal => ({
  examine,
  finding: undefined,
  hasFailed: false,
  waiting: []
})

export const holds = (root: Goal): boolean => {
  const unexamined = [root]
  const attempts: Array<Attempt> = []
  const fail = (goal: Goal) => {
    goal.hasFailed = true
    for (const attempt of goal.waiting) attempts.push(attempt)
    goal.waiting = []
  }
  for (const goal of unexamined) {
    if (goal.finding !== undefined) continue
    goal.finding = goal.examine()
    if (goal.finding.faults.length > 0) fail(goal)
    else for (const need of goal.finding.needs) attempts.push({ owner: goal, need, index: 0 })
    for (let attempt = attempts.pop(); attempt !== undefined; attempt = attempts.pop()) {
      if (attempt.owner.hasFailed) continue
      while (attempt.need.options[attempt.index]?.hasFailed) attempt.index++
      const option = attempt.need.options[attempt.index]
      if (option === undefined) fail(attempt.owner)
      else {
        option.waiting.push(attempt)
        unexamined.push(option)
      }
    }
  }
  return !root.hasFailed
}

export const cached = <K, V>(cache: Map<K, V>, key: K, make: () => V): V => {
  if (!cache.has(key)) cache.set(key, make())
  return cache.get(key)!
}

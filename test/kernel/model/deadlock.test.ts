import { assert } from "@effect/vitest"
import { Arbitrary } from "effect"
import type { CallRecord } from "../../../src/internal/kernel/index.ts"
import { type Actor, Group, members, type Op, type Report, type Via, vias } from "./group.ts"
import { pick, property, tagged, upTo, weighted } from "../../support/property.ts"
import { show } from "./world.ts"

const via = weighted([1, pick(undefined)], [1, pick(...(Object.keys(vias) as Array<Via>))])
const picks = { agent: pick(0, 0, 0, 1, 1, 2), target: upTo(11), via }
const method = pick(
  "plain",
  "plain",
  "plain",
  "reentrant",
  "reentrant",
  "single",
  "urgent",
  "trailing",
  "leading",
  "isolated"
)

const opWith = (script: Arbitrary.Arbitrary<ReadonlyArray<Op>>, others: Arbitrary.Arbitrary<Op["do"]>) =>
  weighted(
    [5, tagged("call", { ...picks, method, script })],
    [4, tagged("fork", { ...picks, method, script })],
    [2, tagged("send", { ...picks, method, script })],
    [2, tagged("open", { ...picks, script })],
    [14, Arbitrary.all({ ...picks, do: others })]
  ) as Arbitrary.Arbitrary<Op>

const waits = ["join", "join", "await", "awaitIdle", "pull", "cancel", "cancel", "cancel"] as const
const changes = ["emit", "emit", "abandon", "mark", "limit", "limit", "die", "release", "release"] as const

const isAlive = ({ call, isRunning }: Actor) => isRunning === true || (call !== undefined && call.state !== "Finished")

const isReleased = ({ call }: Actor) => (call as CallRecord | undefined)?.isReleased === true

/** Whom an actor of a drained group may be waiting for. All of them are stuck. */
const awaitedBy = (actor: Actor, stuck: ReadonlyArray<Actor>): ReadonlyArray<Actor> => {
  const within = (agent: string) => stuck.filter((other) => other.call?.agent === agent && !isReleased(other))
  if (!actor.isRunning) return within(actor.call!.agent).filter((other) => other !== actor)
  if (actor.wait !== undefined) return actor.wait.target === undefined ? within(actor.wait.agent) : [actor.wait.target]
  // It is closing the streams that it opened, or it is a stream that waits for its consumer.
  return [...actor.streams.map((stream) => stream.actor), ...(actor.call?.method === "stream" ? [actor.caller!] : [])]
}

/** Whether stuck calls with these names wait for each other in this order. Consumers outside have no name. */
const hasCycle = (blind: Group, names: ReadonlyArray<string>): boolean => {
  const stuck = blind.actors.filter(isAlive)
  const after = (actor: Actor) =>
    awaitedBy(actor, stuck)
      .filter(isAlive)
      .flatMap((next) => (next.call === undefined ? awaitedBy(next, stuck) : [next]))
  const leadsBack = (path: ReadonlyArray<Actor>): boolean =>
    `${path.at(-1)!.call?.agent}.${path.at(-1)!.call?.method}` === names[path.length - 1] &&
    after(path.at(-1)!).some((next) =>
      path.length === names.length ? next === path[0] : !path.includes(next) && leadsBack([...path, next])
    )
  return stuck.some((actor) => leadsBack([actor]))
}

const waitsForItself = (blind: Group, actor: Actor): boolean => {
  const stuck = blind.actors.filter(isAlive)
  const reached = new Set(awaitedBy(actor, stuck))
  for (const other of reached) if (isAlive(other)) for (const next of awaitedBy(other, stuck)) reached.add(next)
  return reached.has(actor)
}

const assertStuck = (blind: Group, { wait, cycle }: Report) => {
  blind.drain()
  assert.include(
    blind.waits.map(({ id }) => id),
    wait.id,
    `a false alarm: ${cycle.join(" > ")}`
  )
  assert.isTrue(hasCycle(blind, cycle), `not a cycle: ${cycle.join(" > ")}`)
}

const isUnexpected = (line: unknown) => !String(line).startsWith("A deadlock was ended by a timeout")

const assertAllEnd = (group: Group, message: string) => {
  const reported = group.reports.length
  group.drain()
  assert.deepStrictEqual(
    group.actors.filter(isAlive).map(({ id }) => id),
    [],
    message
  )
  assert.lengthOf(group.reports, reported, "a deadlock was reported late")
  assert.deepStrictEqual(
    [group.world.timers, show(group.close().pollUnsafe()), group.world.logs.filter(isUnexpected)],
    [[], "undefined", []]
  )
}

const kindsOf = ({ wait, via, cycle }: Report): Array<string> => [
  `via ${via}`,
  `in ${wait.op.do}`,
  `over ${new Set(cycle.map((name) => name[0])).size} agents`,
  ...cycle.map((name) => `through ${name.slice(2)}`),
  ...(wait.actor.call === undefined ? ["of a consumer outside"] : []),
  ...(wait.actor.call?.isReentry ? ["of a re-entry"] : []),
  ...(isReleased(wait.actor) ? ["of a released call"] : []),
  ...(wait.target !== undefined && isReleased(wait.target) ? ["for a released call"] : [])
]

const reaches = [
  ...["call", "fork", "send", "open", "join", "await", "awaitIdle"].map((kind) => `in ${kind}`),
  ...["single", "trailing", "leading", "isolated", "stream"].map((name) => `through ${name}`),
  ...Object.keys(vias)
    .slice(0, -2)
    .map((via) => `via ${via}`),
  "over 1 agents",
  "over 2 agents",
  "of a re-entry",
  "of a released call"
]

property(
  "step by step, a deadlock is reported at once and only if there is one",
  Arbitrary.all({
    members,
    steps: Arbitrary.array(
      Arbitrary.all({ who: upTo(11), op: opWith(Arbitrary.Constant([]), pick("end", "end", ...waits, ...changes)) }),
      { maxLength: 40 }
    )
  }),
  {
    runs: 400,
    reaches: [...reaches, "in cancel", "of a consumer outside", "over 3 agents", "closed by limit", "closed by die"]
  },
  ({ members, steps }, reach) => {
    const start = (isBlind: boolean) => {
      const group = new Group(members, isBlind)
      for (let i = 0; i < 3; i++) group.spawn()
      return group
    }
    const group = start(false)
    const history: Array<(blind: Group) => void> = []
    const withTwin = (check: (blind: Group) => void) => {
      const blind = start(true)
      try {
        for (const event of history) event(blind)
        check(blind)
      } finally {
        blind.close()
      }
    }
    for (const { who, op } of steps) {
      const [reported, latest] = [group.reports.length, group.begun]
      group.tell(who, op)
      // The latest wait fails first, though its fiber need not be the first to hear.
      const reports = group.reports.slice(reported).sort((a, b) => b.wait.id - a.wait.id)
      if (reports.length > 0) withTwin((blind) => assertAllEnd(blind, "a deadlock was reported late"))
      history.push((blind) => blind.tell(who, op))
      for (const report of reports) {
        // Each must be stuck when those before it have failed, so no cycle costs two waits.
        withTwin((blind) => {
          assertStuck(blind, report)
          const closer = blind.waits.find(({ id }) => id === latest)
          if (report !== reports[0] || closer === undefined || !waitsForItself(blind, closer.actor)) return
          if (closer.op.do === "call" && closer.target!.isRunning) return
          assert.strictEqual(report.wait.id, latest, "the wait that closed the cycle fails")
        })
        history.push((blind) => blind.fail(report.wait.id))
        kindsOf(report).forEach(reach)
        if (report.wait.id !== latest) reach(`closed by ${"method" in op ? "a new call" : op.do}`)
      }
    }
    const states = ({ actors }: Group) => actors.map(({ call, wait, inbox }) => [call?.state, wait?.id, !inbox])
    withTwin((blind) => assert.deepStrictEqual(states(group), states(blind), "the twin has gone another way"))
    assertAllEnd(group, "a deadlock was missed")
  }
)

const end: Op = { do: "end", agent: 0, target: 0 }
const scriptOf = (depth: number): Arbitrary.Arbitrary<ReadonlyArray<Op>> =>
  depth === 0
    ? pick([end], [{ ...end, do: "emit" }, end], [{ ...end, do: "yield" }, end])
    : Arbitrary.map(
        Arbitrary.array(opWith(scriptOf(depth - 1), pick("yield", "yield", "yield", ...waits, ...changes)), {
          maxLength: 3
        }),
        (ops) => [...ops, end, end]
      )

property(
  "handlers that run freely never hang, and their first deadlock is a true one",
  Arbitrary.all({ members, scripts: Arbitrary.array(scriptOf(4), { minLength: 1, maxLength: 4 }) }),
  { runs: 600, reaches: [...reaches, "none"] },
  ({ members, scripts }, reach) => {
    const run = (isBlind: boolean, budget: number) => {
      const group = new Group(members, isBlind)
      group.budget = budget
      for (const script of scripts) group.spawn(script)
      group.world.settle()
      return group
    }
    const group = run(false, Infinity)
    assertAllEnd(group, "a deadlock was missed")
    const [first] = group.reports.toSorted((a, b) => a.after - b.after)
    if (first === undefined) return reach("none")
    const blind = run(true, first.after)
    try {
      assertStuck(blind, first)
    } finally {
      blind.close()
    }
    kindsOf(first).forEach(reach)
  }
)

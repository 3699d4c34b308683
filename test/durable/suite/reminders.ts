import { assert } from "@effect/vitest"
import { Clock, Cron, DateTime, Effect } from "effect"
import { Call, Reminder, Store } from "effect-agents"
import { makeJobs, outcome } from "../../support/scripted.ts"
import { read, type Test } from "./harness.ts"

export const remind =
  (name, when, text = name) =>
  ({ self }) =>
    Reminder.set(name, self.note, text, when)

/** Notes when each message's handler runs. */
export const timed = (then = (_text) => Effect.void) => {
  const times = []
  return { times, onNote: (text) => Effect.flatMap(Clock.currentTimeMillis, (now) => (times.push(now), then(text))) }
}

export const reminders = (test: Test) => {
  test("a reminder wakes its key on time, with no poll, and only once", function* ({ boot, pass, stored }) {
    const { onNote, times } = timed()
    const { box, built } = yield* boot({ onNote, agent: { idleTimeout: 100 } })
    yield* box.run(remind("after", { after: "2 seconds" }))
    yield* box.run(remind("at", { at: DateTime.makeUnsafe(1000) }))
    yield* box.run(remind("past", { at: new Date(-5) }))
    yield* pass(4000, 8)
    assert.deepStrictEqual(
      [times, yield* stored("Notes")],
      [
        [0, 1000, 2000],
        ["past", "at", "after"]
      ]
    )
    assert.deepStrictEqual([built.length, yield* box.run(() => Reminder.list)], [3, []])
  })

  test("the name replaces, cancel removes, and list shows the call's own changes", function* ({ boot, pass, stored }) {
    const { box } = yield* boot()
    yield* box.run((own) => Effect.forEach(["a", "b", "c"], (name) => remind(name, { after: 1000 })(own)))
    const [, , listed] = yield* box.run((own) =>
      Effect.all([remind("a", { every: 2000 }, "replaced")(own), Reminder.cancel("b"), Reminder.list])
    )
    assert.deepStrictEqual(listed, [
      { name: "c", method: "note", at: DateTime.makeUnsafe(1000), repeats: false },
      { name: "a", method: "note", at: DateTime.makeUnsafe(2000), repeats: true }
    ])
    assert.deepStrictEqual(yield* box.run(() => Reminder.list), listed)
    yield* pass(2000, 2)
    assert.deepStrictEqual(yield* stored("Notes"), ["c", "replaced"])
  })

  test("one that is cancelled while its call waits in the mailbox does not run", function* ({ boot, pass, stored }) {
    const jobs = makeJobs()
    const { box, unhandled } = yield* boot()
    yield* box.run((own) => Effect.forEach(["gone", "kept"], (name) => remind(name, { after: 10 })(own)))
    yield* box.run.send(() => Effect.andThen(jobs.hold("busy"), Reminder.cancel("gone")))
    yield* pass(10)
    yield* Effect.andThen(jobs.release("busy"), pass(10))
    assert.deepStrictEqual([yield* stored("Notes"), unhandled], [["kept"], []])
  })

  test("a handler may set its own reminder again", function* ({ boot, pass, stored }) {
    const onNote = (text, own) => (text.length < 3 ? remind("r", { after: 10 }, `${text}!`)(own) : Effect.void)
    yield* (yield* boot({ onNote })).box.run(remind("r", { after: 10 }))
    yield* pass(50, 5)
    assert.deepStrictEqual(yield* stored("Notes"), ["r", "r!", "r!!"])
  })

  for (const releases of [false, true]) {
    test(`a repeating one keeps its cadence, never overlaps, and merges what it missed (released: ${releases})`, function* (world) {
      const slow = Effect.andThen(releases ? Call.release : Effect.void, Effect.sleep(2500))
      const { onNote, times } = timed(() => (times.length === 2 ? slow : Effect.void))
      const first = yield* world.boot({ onNote })
      yield* first.box.run(remind("tick", { every: "1 second" }))
      yield* world.pass(6000, 12)
      assert.deepStrictEqual(times, [1000, 2000, 4500, 5000, 6000])
      yield* Effect.andThen(first.stop, world.pass(60_500))
      yield* Effect.andThen(world.boot({ onNote }), world.pass(1000, 2))
      assert.deepStrictEqual(times.slice(5), [66_500, 67_000])
    })
  }

  test("a cron keeps its time zone", function* ({ boot, pass }) {
    const { onNote, times } = timed()
    const { box } = yield* boot({ onNote })
    yield* box.run(remind("daily", { cron: Cron.parseUnsafe("0 3 * * *", "Europe/Berlin") }))
    yield* pass(26 * 3_600_000, 13)
    assert.deepStrictEqual(times, [2 * 3_600_000, 26 * 3_600_000])
  })

  test("after a restart the overdue ones run, a page at a time", function* ({ boot, pass, rest }) {
    const jobs = makeJobs()
    const first = yield* boot()
    const set = Array.from({ length: 300 }, (_, i) => first.boxes.get(`${i}`).run(remind("r", { after: 1000 })))
    yield* Effect.all(set, { concurrency: "unbounded" })
    yield* Effect.andThen(first.stop, pass(5000))
    yield* boot({ onNote: () => jobs.hold("overdue") })
    assert.strictEqual(jobs.log.length, 256)
    yield* Effect.andThen(jobs.release("overdue"), rest)
    assert.strictEqual(jobs.log.length, 300)
  })

  test("a declared error ends a tick, and goes to onUnhandled", function* ({ boot, pass, stored }) {
    const { onNote, times } = timed(() => Effect.fail("no"))
    const { box, unhandled } = yield* boot({ onNote })
    yield* box.run(remind("tick", { every: 5000 }))
    yield* pass(10_000, 10)
    assert.deepStrictEqual([times, yield* stored("Notes")], [[5000, 10_000], undefined])
    assert.deepStrictEqual(unhandled, [
      ["note", { error: "no" }],
      ["note", { error: "no" }]
    ])
  })

  test("anything else is retried with back-off, and set aside after 10 attempts", function* (world) {
    let isBroken = true
    const { onNote, times } = timed(() => (isBroken ? Effect.die(new Error("bug")) : Effect.void))
    const { box, failed, tap } = yield* world.boot({ onNote })
    yield* box.run((own) => Effect.all([remind("r", { after: 0 })(own), remind("s", { after: 0 })(own)]))
    for (let seconds = 1; seconds <= 1024; seconds *= 2) yield* world.pass(seconds * 1000)
    assert.deepStrictEqual(
      times,
      [0, 1, 3, 7, 15, 31, 63, 127, 255, 511].flatMap((s) => [s * 1000, s * 1000])
    )
    const [{ id, ...r }, s] = yield* failed
    assert.deepStrictEqual(r, {
      agent: "Box",
      key: "a",
      method: "note",
      payload: "r",
      reminder: "r",
      attempts: 10,
      failure: "bug"
    })
    assert.match(world.logs.find(({ level }) => level === "Error").text, /"r" to note of Box "a" is set aside after 10/)
    isBroken = false
    const answers = yield* tap.provide(Effect.all([Store.retry(id), Store.discard(s.id), Store.retry(s.id)]))
    yield* world.rest
    assert.deepStrictEqual([answers, yield* failed, yield* world.stored("Notes")], [[true, true, false], [], ["r"]])
  })

  test("attempts that took the process down count too", function* ({ boot, rest }) {
    // A process whose handler never ends says no more of the attempt than one that is dead.
    const { onNote, times } = timed(() => Effect.never)
    yield* Effect.andThen((yield* boot({ onNote })).box.run(remind("deadly", { after: 0 })), rest)
    const restarted = yield* Effect.replicateEffect(boot({ onNote }), 11)
    const [{ attempts, failure }] = yield* restarted[0].failed
    assert.deepStrictEqual([times.length, attempts, failure], [10, 10, "its process ended during its last attempts"])
  })

  test("messages that may have taken a process down run one at a time", function* ({ boot, pass, rest }) {
    const { onNote, times } = timed(() => Effect.never)
    const { boxes } = yield* boot({ onNote })
    yield* Effect.forEach(["a", "b"], (key) => boxes.get(key).run(remind("r", { after: 0 })))
    yield* Effect.andThen(rest, Effect.replicateEffect(boot({ onNote }), 2))
    yield* pass(1000)
    assert.deepStrictEqual(times, [0, 0, 0, 0, 0, 1000])
  })

  test("a shutdown costs a message no attempt and no time", function* ({ boot, rest, stored }) {
    for (let restarts = 0; restarts < 11; restarts++) {
      const { box, stop } = yield* boot({ onNote: () => Effect.never })
      if (restarts === 0) yield* Effect.andThen(box.run(remind("r", { after: 0 })), rest)
      yield* stop
    }
    yield* boot()
    assert.deepStrictEqual(yield* stored("Notes"), ["r"])
  })

  test("what is wrong with a reminder fails the call that sets it", function* ({ boot }) {
    const { box } = yield* boot()
    const wrong = (script) => outcome(box.run(script))
    assert.match(yield* wrong(remind("r", { every: 0 })), /every must be a duration above zero/)
    assert.match(yield* wrong(remind("r", { after: Infinity })), /after must be a finite duration/)
    assert.match(yield* wrong(remind("r", { cron: "daily" })), /Reminder.set: cron must be a cron expression/)
    assert.match(yield* wrong(remind("r", { cron: "0 0 31 2 *" })), /Reminder.set: cron must be one that comes again/)
    assert.match(yield* wrong(remind("r", { at: "soon" })), /at must be a time/)
    assert.match(yield* wrong(remind("r", { at: 1, every: 1 })), /when must be one of at, after, every and cron/)
    assert.match(yield* wrong(remind("\0", { after: 1 })), /the name has a NUL/)
    assert.strictEqual(yield* wrong(remind("r", { after: 1 }, 5)), "InvalidPayload")
    const other = ({ boxes }) => Reminder.set("r", boxes.get("b").note, "", { after: 1 })
    assert.match(yield* wrong(other), /Box "a" can remind only itself, and not Box "b"/)
  })

  for (const when of [{ every: 2000 }, { cron: "*/2 * * * * *" }]) {
    test(`a builder does not put off the reminder that wakes it: ${JSON.stringify(when)}`, function* ({ boot, pass }) {
      const { onNote, times } = timed()
      const { box } = yield* boot({ onNote, onBuild: remind("tick", when), agent: { idleTimeout: 100 } })
      yield* Effect.andThen(box.run(read), pass(1000))
      yield* Effect.andThen(box.run(read), pass(5000, 5))
      assert.deepStrictEqual(times, [2000, 4000, 6000])
    })
  }

  test("a builder replaces one that differs, and one that comes once unless it is due", function* ({ boot, pass }) {
    const { onNote, times } = timed()
    let every = 60_000
    const onBuild = (own) => Effect.andThen(remind("once", { after: 2000 })(own), remind("tick", { every })(own))
    const { box } = yield* boot({ onNote, onBuild, agent: { idleTimeout: 100 } })
    yield* Effect.andThen(box.run(read), pass(1000))
    every = 2500
    yield* Effect.andThen(box.run(read), pass(2500, 5))
    assert.deepStrictEqual(times, [3000, 3500])
  })

  test("a reminder's own handler sees it as gone, or at its next tick", function* ({ boot, pass }) {
    const seen = []
    const onNote = () =>
      Effect.map(Reminder.list, (all) => seen.push(all.map(({ at, name }) => [name, at.epochMilliseconds])))
    const { box } = yield* boot({ onNote })
    yield* box.run((own) => Effect.andThen(remind("once", { after: 10 })(own), remind("tick", { every: 20 })(own)))
    yield* pass(20, 2)
    assert.deepStrictEqual(seen, [[["tick", 20]], [["tick", 40]]])
  })

  test("reminders that fall due together share their commits, though each sets one", function* ({ boot, pass }) {
    const { onNote, times } = timed()
    const again = (text, own) => Effect.andThen(onNote(text), remind(text, { after: 1000 })(own))
    const { box, tap } = yield* boot({ onNote: again })
    yield* box.run((own) => Effect.forEach(Array.from({ length: 50 }), (_, i) => remind(`${i}`, { after: 10 })(own)))
    yield* pass(10)
    assert.lengthOf(times, 50)
    assert.isBelow(tap.commits.length, 10)
  })

  test("a cancellation is not forgotten among many other changes", function* ({ boot, pass, stored }) {
    const jobs = makeJobs()
    const { box } = yield* boot()
    const names = ["gone", ...Array.from({ length: 1100 }, (_, i) => `${i}`)]
    yield* box.run(remind("gone", { after: 10 }))
    yield* box.run.send(() => Effect.andThen(jobs.hold("busy"), Effect.forEach(names, Reminder.cancel)))
    yield* pass(10)
    yield* Effect.andThen(jobs.release("busy"), pass(10))
    assert.isUndefined(yield* stored("Notes"))
  })
}

import { assert } from "@effect/vitest"
import { Effect, Option, Record, Schema, Tracer } from "effect"
import { Agent, Call, Method, Outbox } from "effect-agents"
import { makeJobs, outcome } from "../../support/scripted.ts"
import { Box, Boxes, type Test } from "./harness.ts"
import { timed } from "./reminders.ts"

const sending =
  (...texts) =>
  ({ boxes }) =>
    Effect.forEach(texts, (text) => Outbox.send(boxes.get("target").note, text), { discard: true })

const Sender = Call.Value("test/durable/Sender", Schema.Struct({ since: Schema.Date }))

class Mailer extends Agent.Service<Mailer>()("Mailer", { mail: Method.make({ payload: Schema.Date }) }) {}

export const outbox = (test: Test) => {
  test("one instance's sends arrive in order, however many", function* ({ boot, rest, stored }) {
    const texts = Array.from({ length: 600 }, (_, i) => `${i}`)
    const { box } = yield* boot({ agent: { capacity: { accepted: 8, pending: 0 } } })
    for (let at = 0; at < texts.length; at += 300) yield* box.run(sending(...texts.slice(at, at + 300)))
    yield* rest
    assert.deepStrictEqual(yield* stored("Notes", "target"), texts)
  })

  test("one that is to be retried holds up its sender's later ones, and no others", function* ({ boot, pass, stored }) {
    const { onNote, times } = timed((text) => (text === "a1" && times.at(-1) < 3000 ? Effect.die("bug") : Effect.void))
    const { box, boxes } = yield* boot({ onNote })
    yield* box.run(sending("a0", "a1", "a2"))
    yield* pass(0)
    yield* Effect.andThen(box.run(sending("a3")), boxes.get("b").run(sending("b0")))
    yield* pass(2000, 2)
    assert.deepStrictEqual(yield* stored("Notes", "target"), ["a0", "b0"])
    yield* pass(1000)
    assert.deepStrictEqual(yield* stored("Notes", "target"), ["a0", "b0", "a1", "a2", "a3"])
  })

  test("a send that two processes deliver takes effect once", function* ({ boot, pass, stored }) {
    const jobs = makeJobs()
    const onNote = (text) => jobs.hold(text)
    yield* Effect.andThen((yield* boot({ onNote })).box.run(sending("x")), pass(0))
    yield* boot({ onNote })
    yield* Effect.andThen(jobs.release("x"), pass(4000, 4))
    assert.deepStrictEqual([jobs.log, yield* stored("Notes", "target")], [["x", "x"], ["x"]])
  })

  test("with drain, a process that closes at once still delivers what is due", function* ({ boot, connect, stored }) {
    const [lazy, draining] = [yield* boot(), yield* boot({ agent: { drain: "1 second" } })]
    yield* Effect.andThen(draining.box.run(sending("drained")), draining.stop)
    yield* Effect.andThen(lazy.box.run(sending("left")), lazy.stop)
    assert.deepStrictEqual(yield* stored("Notes", "target"), ["drained"])

    const noted = []
    const note = (text) => Effect.sync(() => noted.push(text))
    const handlers = Record.map(Box.methods, () => note)
    yield* (yield* connect()).provide(Effect.scoped(Boxes.make(() => handlers, { drain: "1 second" })))
    assert.deepStrictEqual(noted, ["left"])
  })

  test("it waits for an agent that has no state, and that only a poll tells", function* ({ boot, connect, pass }) {
    const mailed = []
    const [{ box }, other] = [yield* boot(), yield* connect({ pollInterval: 1000 })]
    const mailer = yield* other.provide(Mailer.make({ mail: (at) => Effect.sync(() => void mailed.push(at)) }))
    yield* pass(0)
    yield* box.run(() => Outbox.send(mailer.mail, new Date(7)))
    yield* pass(3000, 3)
    assert.deepStrictEqual(mailed, [new Date(7)])
  })

  test("call values and a link to the sender's span go along", function* ({ boot, rest }) {
    const seen = []
    const onNote = () => Effect.map(Effect.all([Sender, Effect.currentSpan]), (both) => seen.push(...both))
    const { box } = yield* boot({ onNote })
    const sent = (own) => Effect.andThen(sending("x")(own), Effect.currentSpan)
    const span = yield* box
      .run(sent)
      .pipe(Effect.provideService(Sender, { since: new Date(1) }), Effect.withSpan("request"))
    yield* rest
    const [value, { links, name, parent }] = seen
    assert.deepStrictEqual([value, name, parent], [{ since: new Date(1) }, "Box.note", Option.none()])
    assert.deepStrictEqual(
      links.map((link) => link.span),
      [Tracer.externalSpan({ traceId: span.traceId, spanId: span.spanId, sampled: true })]
    )
  })

  test("a send that could never arrive fails the call that makes it", function* ({ boot }) {
    const { box } = yield* boot({ store: { maxValueSize: 100 } })
    const storeless = yield* Mailer.make({ mail: () => Effect.void })
    const wrong = (method, payload) => outcome(box.run(() => Outbox.send(method, payload)))
    assert.match(yield* wrong(storeless.mail, new Date()), /Provide the Store to Mailer's layer too/)
    assert.match(yield* wrong(box.stream, ""), /the method must be a method of a client/)
    assert.deepStrictEqual(
      [yield* wrong(box.note, 5), yield* wrong(box.note, "x".repeat(100))],
      ["InvalidPayload", "InvalidPayload"]
    )
  })

  test("a plain agent and a keyed one of one definition each get their own", function* ({ boot, rest, stored }) {
    const { box, tap } = yield* boot()
    const noted = []
    const handlers = Record.map(Box.methods, () => (text) => Effect.sync(() => noted.push(text)))
    const plain = yield* tap.provide(Box.make(handlers))
    yield* box.run((own) => Effect.andThen(sending("keyed")(own), Outbox.send(plain.note, "plain")))
    yield* rest
    assert.deepStrictEqual([noted, yield* stored("Notes", "target")], [["plain"], ["keyed"]])
  })

  test("more agents of one name ask the store nothing", function* ({ connect, rest }) {
    const tap = yield* connect()
    const make = Effect.andThen(tap.provide(Mailer.make({ mail: () => Effect.void })), rest)
    yield* make
    tap.queries.length = 0
    yield* Effect.andThen(make, make)
    assert.deepStrictEqual(tap.queries, [])
  })

  test("a backlog behind one that has failed is not read again and again", function* ({ boot, pass, rest, stored }) {
    const texts = Array.from({ length: 800 }, (_, i) => `${i}`)
    const { onNote, times } = timed(() =>
      times.length === 1 ? Effect.andThen(tap.gate.close, Effect.die("bug")) : Effect.void
    )
    const { box, tap } = yield* boot({ onNote })
    yield* Effect.andThen(box.run(sending(...texts)), rest)
    assert.isBelow(tap.queries.filter((name) => name === "inboxes").length, 6)
    yield* Effect.andThen(tap.gate.open, pass(1000))
    assert.deepStrictEqual(yield* stored("Notes", "target"), texts)
  })
}

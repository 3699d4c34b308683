import { expect, it } from "@effect/vitest"
import { Schema } from "effect"
import { Agent, Method } from "effect-agents"
import { AgentApi } from "effect-agents/http"
import { diff, integer, lines, object, posting, string } from "./support.ts"

const info = { title: "T", version: "1" }
const versions = ["3.0", "3.1", "3.2"] as const

const streaming = (success: Schema.Top, version: (typeof versions)[number]) => {
  class Feed extends Agent.Service<Feed>()("Feed", { watch: Method.make({ success, stream: true }) }) {}
  const document = structuredClone(AgentApi.document(AgentApi.make({ info, agents: [Feed] }), { version }))
  // Lines would show each change by themselves.
  const { content } = document.paths["/Feed/watch"]!.post!.responses![200] as { content: Record<string, unknown> }
  delete content["application/x-ndjson"]
  return document
}

it("tells a message that may be null from the null of the end, between any two versions", () => {
  for (const [from, to] of versions.flatMap((from) => versions.map((to) => [from, to] as const))) {
    const before = streaming(Schema.Int, from)
    expect(diff(before, streaming(Schema.Int, to)).breaking, `${from} ${to}`).toBe(false)
    expect(diff(before, streaming(Schema.NullOr(Schema.Int), to)).breaking, `${from} ${to}`).toBe(true)
  }
})

type Events = Record<string, object>

const sending = (media: object, openapi = "3.1.0") =>
  posting({ responses: { 200: { content: { "text/event-stream": media } } } }, { openapi })
const frames = (events: Events, dataOf: (schema: object) => object) => ({
  oneOf: Object.entries(events).map(([name, data]) =>
    object({ event: { ...string, enum: [name] }, data: dataOf(data) }, "event", "data")
  )
})
const parsed = (events: Events) => sending({ schema: frames(events, (data) => data) })
const items = (events: Events) =>
  sending({ itemSchema: frames(events, (contentSchema) => ({ ...string, contentSchema })) }, "3.2.0")
const marked = (events: Events) =>
  sending({ schema: { anyOf: Object.entries(events).map(([name, data]) => ({ ...data, "x-event": name })) } })

it.each([
  ["{ event, data }", "x-event", parsed, marked],
  ["{ event, data }", "itemSchema", parsed, items],
  ["x-event", "x-event", marked, marked],
  ["x-event", "itemSchema", marked, items]
])("compares events by name, from %s to %s", (_, __, older, newer) => {
  const to = (events: Events) => diff(older({ message: integer, end: string }), newer(events))
  expect(to({ message: integer, end: string }).changes).toEqual([])
  expect(to({ message: string, end: integer }).breaking).toBe(true)
  expect(to({ message: integer, done: string }).breaking).toBe(true)
  expect(lines(to({ message: integer, end: string, problem: string }))).toEqual([
    "+ response 200 text/event-stream: event problem added"
  ])
})

it("lets the 202 of a one-way call come and go, but no other", () => {
  class Desk extends Agent.Service<Desk>()("Desk", { ask: Method.make({ success: Schema.Int }) }) {}
  const [listed, unlisted] = [true, false].map((listOneWay) =>
    AgentApi.document(AgentApi.make({ info, agents: [Desk], listOneWay }))
  )
  expect(lines(diff(listed, unlisted))).toEqual(["+ response 202: one-way answer no longer listed"])
  expect(lines(diff(unlisted, listed))).toEqual(["+ response 202: one-way answer now listed"])
  const own = posting({ responses: { 200: {}, 202: { description: "Queued." } } })
  expect(diff(own, posting({ responses: { 200: {} } })).breaking).toBe(true)
})

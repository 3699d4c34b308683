/** XML and forms, written by hand. */
import { describe, expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { open } from "./store.ts"

const sendsXml = { "content-type": "application/xml" }
const wantsXml = { accept: "application/xml" }
const form = { "content-type": "application/x-www-form-urlencoded" }

const named = (name: string) => `<pet><name>${name}</name><photoUrls/></pet>`

describe("XML", () => {
  it.live("follows the names and wrappers of the document, both ways", () =>
    Effect.gen(function* () {
      const { send } = yield* open
      const pet =
        "<pet><id>9</id><name>007</name><category><id>2</id><name>Cats</name></category>" +
        "<photoUrls><photoUrl>/a</photoUrl><photoUrl>/b</photoUrl></photoUrls>" +
        "<tags><tag><name>shy</name></tag></tags><status>pending</status></pet>"
      const saved = `\uFEFF<?xml version="1.0"?>\r\n<!-- by hand -->\r\n${pet.replaceAll("><", ">\r\n  <")}\r\n`
      expect((yield* send("POST", "/pet", saved, sendsXml)).json).toEqual({
        id: 9,
        name: "007",
        category: { id: 2, name: "Cats" },
        photoUrls: ["/a", "/b"],
        tags: [{ name: "shy" }],
        status: "pending"
      })
      const answer = yield* send("GET", "/pet/9", undefined, wantsXml)
      expect([answer.type, answer.text]).toEqual([expect.stringMatching(/^application\/xml/), pet])
      expect((yield* send("GET", "/pet/findByTags?tags=shy", undefined, wantsXml)).text).toBe(`<list>${pet}</list>`)
      expect((yield* send("GET", "/pet/99", undefined, wantsXml)).text).toContain("<message>There is no pet 99<")

      const order = "<order><petId>1</petId><complete>true</complete></order>"
      expect((yield* send("POST", "/store/order", order, sendsXml)).json).toMatchObject({ petId: 1, complete: true })
      const user = "<user><username>ann</username><password>secret</password></user>"
      expect((yield* send("POST", "/user", user, { ...sendsXml, ...wantsXml })).text).toBe(
        "<user><username>ann</username></user>"
      )
    })
  )

  it.live("reads the predefined entities, character references and CDATA, each once", () =>
    Effect.gen(function* () {
      const { send } = yield* open
      const text = "&amp;&lt;&gt;&quot;&apos; &#65;&#x1F415; &amp;lt; <![CDATA[<!DOCTYPE &amp;]]>"
      expect((yield* send("POST", "/pet", named(text), sendsXml)).json.name).toBe(`&<>"' A🐕 &lt; <!DOCTYPE &amp;`)
    })
  )

  it.live("keeps any text as text", () =>
    Effect.gen(function* () {
      const { send } = yield* open
      for (const name of ["Tom & <b>Jerry</b>", "</name><id>1</id>", "&amp;", "]]>", " a\r\n\tb ", "'\"🐕", "", " "]) {
        const { text } = yield* send("POST", "/pet", { name, photoUrls: [name] }, wantsXml)
        expect((yield* send("PUT", "/pet", text, sendsXml)).json).toMatchObject({ name, photoUrls: [name] })
      }
      const unwritable = yield* send("POST", "/pet", { name: "a\u0000b", photoUrls: [] }, wantsXml)
      expect(unwritable.text).toContain("<name>a\uFFFDb</name>")
    })
  )

  it.live("refuses a DOCTYPE, any other entity, and what is not well formed", () =>
    Effect.gen(function* () {
      const { send } = yield* open
      for (const [text, reason] of [
        [`<!DOCTYPE pet>${named("Rex")}`, "DOCTYPE is not allowed"],
        [`<!DOCTYPE pet [<!ENTITY n "Rex">]>${named("&n;")}`, "DOCTYPE is not allowed"],
        [named("&nbsp;"), "&nbsp; is not a predefined entity"],
        [named("&#0;"), "&#0; is not"],
        [named("&#x110000;"), "&#x110000; is not"],
        [named("a & b"), "line 1"],
        ["<pet><name>Rex</pet>", "line 1"],
        ["<pet><id>one</id></pet>", "/id"]
      ]) {
        const answer = yield* send("POST", "/pet", text, sendsXml)
        expect([answer.status, answer.text]).toEqual([400, expect.stringContaining(reason!)])
      }
    })
  )
})

it.live("a form carries a pet, an order and a user", () =>
  Effect.gen(function* () {
    const { send } = yield* open
    const pet = `name=Tom+%26+Jerry&photoUrls=/a&photoUrls=/b&category=${encodeURIComponent('{"name":"Cats"}')}`
    expect((yield* send("POST", "/pet", pet, form)).json).toEqual({
      id: 4,
      name: "Tom & Jerry",
      category: { name: "Cats" },
      photoUrls: ["/a", "/b"],
      status: "available"
    })
    expect((yield* send("POST", "/store/order", "petId=4&complete=true", form)).json).toMatchObject({
      petId: 4,
      complete: true
    })
    expect((yield* send("POST", "/user", "username=ann&password=1&phone=007", form)).json).toEqual({
      username: "ann",
      phone: "007"
    })
  })
)

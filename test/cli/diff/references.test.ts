import { describe, expect, it } from "@effect/vitest"
import { mkdirSync, symlinkSync } from "node:fs"
import { dirname } from "node:path"
import { stringify } from "yaml"
import { cli, savings, scratch } from "../harness.ts"
import { diff, documentWith, integer, json, lines, object, posting, ref, refusal, string, taking } from "./support.ts"

const { at, save } = scratch()
let count = 0

/** Saves the files in a new folder, and gives the path of the first. */
const tree = (files: Record<string, unknown>, encode = (text: string): string | Uint8Array => text): string => {
  const folder = `tree ${count++}`
  return Object.entries(files).map(([name, content]) => {
    mkdirSync(dirname(at(`${folder}/${name}`)), { recursive: true })
    return save(`${folder}/${name}`, encode(stringify(content)))
  })[0]!
}

const report = async (...args: Array<string>) => {
  const { errors, out } = await cli(["diff", ...args, "--format", "json"])
  return [...(out === "" ? [] : lines(JSON.parse(out))), ...errors]
}

const to = ($ref: string) => ({ $ref })
const limited = (maxLength: number) => ({ ...string, maxLength })
const inPlace = (schema: object) => ({ "api.yaml": taking(schema) })
const narrowed = ["! request body application/json: maxLength changed from 9 to 5"]

describe("a reference to a file", () => {
  it.each<[string, (schema: object) => Record<string, unknown>]>([
    ["an operation", (s) => ({ "api.yaml": posting(to("ops/a.yaml")), "ops/a.yaml": { requestBody: json(s) } })],
    ["the paths", (s) => ({ "api.yaml": documentWith({ paths: to("p.yaml#/paths") }), "p.yaml": taking(s) })],
    [
      "a body's content",
      (s) => ({ "api.yaml": posting({ requestBody: { content: to("c.yaml#/content") } }), "c.yaml": json(s) })
    ],
    [
      "a media type",
      (s) => ({
        "api.yaml": posting({ requestBody: { content: { "application/json": to("m.yaml") } } }),
        "m.yaml": { schema: s }
      })
    ],
    ["a schema, by a name with a space", (s) => ({ "api.yaml": taking(to("./a%20b.yaml")), "a b.yaml": s })],
    [
      "all the schemas",
      (s) => ({ "api.yaml": taking(ref("S"), to("s/all.yaml")), "s/all.yaml": { S: to("one.yaml") }, "s/one.yaml": s })
    ],
    ["a part of that file", (s) => ({ "api.yaml": taking(to("s.yaml#/A")), "s.yaml": { A: to("#/B"), B: s } })],
    ["an anchor", (s) => ({ "api.yaml": taking(to("s.yaml#b")), "s.yaml": { A: { ...s, $anchor: "b" } } })],
    [
      "the document again",
      (s) => ({ "api.yaml": taking(to("s/a.yaml"), { S: s }), "s/a.yaml": to("../api.yaml#/components/schemas/S") })
    ]
  ])("may stand for %s", async (_, files) => {
    const [before, after] = [tree(files(limited(9))), tree(files(limited(5)))]
    expect(await report(before, after)).toEqual(narrowed)
    expect(await report(before, tree(inPlace(limited(9))))).toEqual([])
    expect(await report(tree({ "api.yaml": taking(limited(9), {}, "3.0.3") }), after)).toEqual(narrowed)
  })

  it("may stand for a list", async () => {
    const files = (required: boolean) => ({
      "api.yaml": posting({ parameters: to("p.yaml") }),
      "p.yaml": [{ name: "q", in: "query", required }]
    })
    expect(await report(tree(files(false)), tree(files(true)))).toEqual(["! query parameter q: now required"])
  })

  it("may be recursive, and lead from a discriminator to its heirs", async () => {
    const files = (lives: object) => ({
      "api.yaml": taking(to("s/Pet.yaml"), { Cat: to("s/Cat.yaml") }),
      "s/Pet.yaml": { ...object({ kind: string, friend: to("Pet.yaml") }), discriminator: { propertyName: "kind" } },
      "s/Cat.yaml": { allOf: [to("Pet.yaml"), object({ lives })] }
    })
    expect(await report(tree(files(integer)), tree(files(string)))).toEqual([
      "! request body application/json $.lives: type changed from integer to string"
    ])
  })

  it.each(Object.entries(savings))("is read in %s", async (_, encode) => {
    const after = tree({ "api.yaml": taking(to("s.yaml")), "s.yaml": limited(5) }, encode)
    expect(await report(tree(inPlace(limited(9))), after)).toEqual(narrowed)
  })

  it.each([
    ["http://127.0.0.1:1/s.yaml", "is a URL"],
    ["//localhost/s.yaml", "is a URL"],
    ["file:///s.yaml", "is a URL"],
    ["../s.yaml", "is outside the document's folder"],
    ["%2E%2E/absent.yaml", "is outside the document's folder"],
    ["link.yaml", "is a link to what is outside"],
    ["absent.yaml", "cannot be read: there is no such file"],
    [".", "is not a file"],
    ["names.yaml#/B", "points at nothing"],
    ["names.yaml", "must point at a schema"]
  ])("is refused: %s", async (reference, cause) => {
    const path = tree({ "api/api.yaml": taking(to(reference)), "api/names.yaml": { A: string }, "s.yaml": string })
    symlinkSync("../s.yaml", `${dirname(path)}/link.yaml`)
    expect(await cli(["diff", path, path])).toEqual({ code: 2, out: "", errors: [expect.stringContaining(cause)] })
  })

  it("may leave the folder for a --root", async () => {
    const [before, after] = [9, 5].map((n) => tree({ "api/api.yaml": taking(to("../s.yaml")), "s.yaml": limited(n) }))
    expect(await report(before!, after!, "--root", at("."))).toEqual(narrowed)
    expect(await report(before!, after!, "--root", before!)).toEqual([expect.stringContaining("is not a folder")])
  })

  it("has its faults told by its own name", async () => {
    const path = tree({ "api.yaml": posting({ ...to("a.yaml"), summary: "A" }), "a.yaml": { parameters: 1 } })
    expect(await report(path, path)).toEqual([expect.stringMatching(/a\.yaml: #\/parameters must be a list/)])
  })

  it("gets a warning if both documents have it", async () => {
    const path = tree({ "old.yaml": taking(to("s.yaml")), "new.yaml": taking(to("s.yaml")), "s.yaml": string })
    expect(await report(path, path.replace("old.yaml", "new.yaml"))).toEqual([
      expect.stringMatching(/both documents refer to .*s\.yaml, so a change there cannot show/)
    ])
  })
})

it.each<[string, (schema: object) => object]>([
  ["an $id", (s) => taking(to("https://example.com/s"), { S: { ...s, $id: "https://example.com/s" } })],
  ["a pointer under an $id", (s) => taking({ $id: "s", allOf: [to("#/$defs/a")], $defs: { a: s } })],
  ["$self", (s) => ({ ...taking(to("api#/components/schemas/S"), { S: s }), $self: "https://example.com/api" })]
])("follows %s", (_, document) => expect(lines(diff(document(limited(9)), document(limited(5))))).toEqual(narrowed))

describe("what is not understood", () => {
  it.each<[string, object]>([
    ["#/paths/~1a/POST is no member of a path item", documentWith({ paths: { "/a": { POST: {} } } })],
    ["#/paths/~1a/post/requestbody is no member of an OpenAPI operation", posting({ requestbody: json(string) })],
    ["requestBody/schema is no member of an OpenAPI request body", posting({ requestBody: { schema: string } })],
    ["schema/$ref must point at a schema", taking(to("#"))],
    ["schema/$recursiveRef is of an older draft", taking({ $recursiveRef: "#" })],
    ["#/$ref stands for the whole document", { ...taking(string), $ref: "a.yaml" }]
  ])("is refused: %s", (cause, document) => expect(refusal(taking(string), document)).toContain(cause))

  it("may stay as it is", () => {
    const withType = () => posting({ parameters: [{ name: "q", in: "query", type: "string" }] })
    expect(diff(withType(), withType()).changes).toEqual([])
  })

  it("does not include the dependencies of older drafts", () => {
    expect(diff(taking(object({})), taking({ ...object({}), dependencies: { a: ["b"] } })).breaking).toBe(true)
  })
})

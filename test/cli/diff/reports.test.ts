import { describe, expect, it } from "@effect/vitest"
import { cli, savings, scratch } from "../harness.ts"
import { documentWith, json, object } from "./support.ts"

const { save } = scratch()

const regions = (name: string, values: Array<string>, more: object) => {
  const get = { responses: { 200: json(object({ region: { enum: values } })) } }
  const paths = Object.fromEntries(Array.from({ length: 30 }, (_, index) => [`/r${index}`, { get }]))
  return save(name, JSON.stringify(documentWith({ paths: { ...paths, ...more } })))
}

const files = [regions("old.json", ["fra"], { "/zoë": { get: {} } }), regions("new.json", ["fra", "syd", "ams"], {})]
const run = (...flags: Array<string>) => cli(["diff", ...files, ...flags])
const accepting = (content: string | Uint8Array, ...flags: Array<string>) =>
  run("--accept", save("accepted.yaml", content), ...flags)
const verdict = ({ out }: { out: string }) => out.trimEnd().split("\n").at(-1)

it("groups a long report by cause, unless told not to", async () => {
  expect((await run()).out.split("\n")).toEqual([
    "Breaking changes, by cause (--group-by operation lists each one)",
    '  region: 2 values added: "ams", "syd"',
    ...[0, 1, 2].map((index) => `    GET /r${index}, response 200 application/json $.region`),
    "    and 27 more places",
    "  operation removed",
    "    GET /zoë",
    "",
    "Breaking: 61 breaking, 0 harmless.",
    ""
  ])
  expect((await run("--group-by", "operation")).out.match(/ added$/gm)).toHaveLength(60)
  expect(JSON.parse((await run("--format", "json")).out).changes).toHaveLength(61)
})

describe("--accept", () => {
  const removal = "- operation: GET /zoë\n  message: operation removed\n  reason: Unused.\n"
  const all = `${removal}- location: response ** $**.region\n  message: value ** added\n`

  it("passes when the list has every break", async () => {
    const result = await accepting(all)
    expect([result.code, result.errors, verdict(result)]).toEqual([
      0,
      [],
      "Accepted: 0 breaking, 61 accepted, 0 harmless."
    ])
  })

  it("fails for a break that it lacks", async () => {
    const { code, out } = await accepting(`${removal}- message: value "syd" added`, "--format", "json")
    const { breaking, changes } = JSON.parse(out)
    const left = changes.filter((change: { accepted?: true }) => !change.accepted)
    expect([code, breaking, left.length, left[0].message]).toEqual([1, true, 30, 'value "ams" added'])
  })

  it("takes a report", async () => expect((await accepting((await run("--format", "json")).out)).code).toBe(0))

  it("takes a file with no entries", async () => {
    expect(verdict(await accepting("# None for now.\n"))).toBe("Breaking: 61 breaking, 0 harmless.")
  })

  it.each(Object.entries(savings))("reads %s", async (_, encode) => expect((await accepting(encode(all))).code).toBe(0))

  it("warns of an entry that matches nothing", async () => {
    const { code, errors } = await accepting(`${all}- operation: GET /r\n`)
    expect([code, errors]).toEqual([0, [expect.stringMatching(/accepted\.yaml: no break matches entry 3$/)]])
  })

  it.each([
    ["operation: GET /a", "must be a list of accepted breaks"],
    ["- GET /a", "entry 1 must be an object"],
    ["- reason: Why not.", "entry 1 would accept every break"],
    ["- operation: GET /a\n  mesage: removed", 'entry 1 has "mesage"'],
    ["- operation: GET /a\n  message:", "entry 1 must have text as its message"]
  ])("refuses %j", async (text, cause) => {
    expect(await accepting(text)).toEqual({ code: 2, out: "", errors: [expect.stringContaining(cause)] })
  })
})

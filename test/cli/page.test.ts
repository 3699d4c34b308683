import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { AgentApi } from "effect-agents/http"
import { pathToFileURL } from "node:url"
import { Pets } from "../../examples/petstore/Pets.ts"
import { securitySchemes } from "../../examples/petstore/security.ts"
import { xml } from "../../examples/petstore/xml.ts"
import { launch, openPage, serveNode, withoutChromium } from "../http/fixtures/browser.ts"
import { cli, scratch } from "./harness.ts"

const { at } = scratch()

const markup = "<!--<script></script><script>document.title = 'ran'</script> $& é"

it.for(["3.1", "3.0"])(
  "the page of a %s document opens from a file, asks for nothing, and keeps text as text",
  { timeout: 120_000 },
  (version, { skip }) => {
    skip(...withoutChromium)
    return Effect.gen(function* () {
      const asked: Array<string | undefined> = []
      const origin = yield* serveNode((request, response) => void (asked.push(request.url), response.end()))
      const info = { title: `</title>${markup}`, version: "1", description: `\`${markup}\`` }
      const tags = [{ name: "pet", description: `![A dog](${origin}/dog.png)` }]
      const api = AgentApi.make({ info, tags, agents: [Pets], securitySchemes, security: [], codecs: [xml] })
      const browser = yield* Effect.acquireRelease(Effect.promise(launch), (it) => Effect.promise(() => it.close()))
      const { errors, origins, page } = yield* openPage(browser)
      yield* Effect.promise(async () => {
        const args = ["docs", "api.ts", "-o", at("docs.html"), "--openapi-version", version]
        expect(await cli(args, { api })).toEqual({ code: 0, out: "", errors: [] })
        await page.goto(pathToFileURL(at("docs.html")).href)
        expect(await page.locator(".info code").first().textContent()).toBe(markup)
        expect(await page.title()).toBe(info.title)
        const operation = page.locator('.opblock[id$="addPet"]')
        await operation.locator(".opblock-summary-control").click()
        await operation.getByText("photoUrls").first().waitFor()
        expect(await page.locator(".errors-wrapper").allInnerTexts()).toEqual([])
        expect(await page.locator("footer").textContent()).toContain("Apache License")
      })
      expect(asked).toEqual([])
      expect([...origins].filter((each) => each !== "null" && each !== origin)).toEqual([])
      expect(errors.filter((error) => !error.includes("dog.png"))).toEqual([])
    }).pipe(Effect.scoped, Effect.runPromise)
  }
)

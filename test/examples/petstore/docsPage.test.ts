import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import type { Locator, Page } from "playwright-core"
import { routes } from "../../../examples/petstore/server.ts"
import { launch, openPage, withoutChromium } from "../../http/fixtures/browser.ts"
import { listen } from "../../http/fixtures/harness.ts"
import { photo } from "./store.ts"

/** Runs an operation with the values that the page offers, after `fill` has changed some. */
const run = async (page: Page, operationId: string, fill?: (block: Locator) => Promise<unknown>) => {
  const block = page.locator(`.opblock[id$="-${operationId}"]`)
  await block.locator(".opblock-summary-control").click()
  await block.getByText("Try it out").click()
  await fill?.(block)
  await block.getByRole("button", { name: "Execute" }).click()
  const answer = block.locator(".live-responses-table tbody")
  const status = await answer.locator(".response-col_status").innerText()
  const [body = ""] = await answer.locator(".highlight-code pre").allInnerTexts()
  await block.locator(".opblock-summary-control").click()
  return `${status} ${body.replace(/\s+/g, " ")}`.trim()
}

const authorize = async (page: Page, key: string) => {
  await page.getByRole("button", { name: "Authorize", exact: true }).click()
  const forms = page.locator(".auth-container")
  await forms.filter({ hasText: "(apiKey)" }).locator("input").fill(key)
  for (const form of [forms.filter({ hasText: "(apiKey)" }), forms.filter({ hasText: "OAuth2" })]) {
    await form.locator("button.authorize").click()
    await form.getByText("Logout").waitFor()
  }
  await page.locator(".close-modal").click()
}

const inXml = async (block: Locator) => {
  await block.getByLabel("Request content type").selectOption("application/xml")
  await block.getByLabel("Media Type").first().selectOption("application/xml")
}

it.live(
  "the docs page loads from its own origin, authorizes with both schemes, and tries operations",
  ({ skip }) => {
    skip(...withoutChromium)
    return Effect.gen(function* () {
      const url = yield* listen(routes)
      const browser = yield* Effect.acquireRelease(Effect.promise(launch), (it) => Effect.promise(() => it.close()))
      const { errors, origins, page } = yield* openPage(browser)
      yield* Effect.promise(async () => {
        await page.goto(`${url}/docs`)
        await expect.poll(() => page.locator(".opblock").count(), { timeout: 60_000 }).toBe(19)

        const login = await run(page, "loginUser", (block) => block.getByPlaceholder("password").fill("demo"))
        expect(login).toMatch(/^200 "/)
        await authorize(page, JSON.parse(login.slice(4)))

        expect(await run(page, "getInventory")).toBe('200 { "available": 2, "pending": 0, "sold": 1 }')
        expect(await run(page, "addPet")).toMatch(/^200 .*"name": "Clover"/)
        expect(await run(page, "updatePet", inXml)).toMatch(/^200 <pet>.*<name>Clover<\/name>/)
        expect(await run(page, "findPetsByTags")).toMatch(/^200 .*Biscuit.*Clover/)
        const asForm = (block: Locator) =>
          block.getByLabel("Request content type").selectOption("application/x-www-form-urlencoded")
        expect(await run(page, "placeOrder", asForm)).toMatch(/^200 .*"petId": 1/)
        const file = { name: "rex.png", mimeType: "image/png", buffer: photo }
        expect(await run(page, "uploadFile", (block) => block.locator("[type=file]").setInputFiles(file))).toMatch(
          /^200 .*260 bytes at \/pet\/1\/photos\/0/
        )
        expect(Buffer.from(await (await fetch(`${url}/pet/1/photos/0`)).arrayBuffer())).toEqual(photo)

        expect(await run(page, "logoutUser")).toBe("200")
        const headers = { api_key: JSON.parse(login.slice(4)) }
        expect((await fetch(`${url}/store/inventory`, { headers })).status).toBe(401)
      })
      expect({ errors, origins: [...origins] }).toEqual({ errors: [], origins: [url] })
    })
  },
  300_000
)

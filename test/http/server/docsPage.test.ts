import { afterAll, beforeAll, describe, expect, it } from "@effect/vitest"
import { Effect, Layer, Redacted, Schema, type Scope } from "effect"
import { Agent, Method } from "effect-agents"
import { AgentApi, Route, Security } from "effect-agents/http"
import { createHash } from "node:crypto"
import { text } from "node:stream/consumers"
import type { Browser, Page } from "playwright-core"
import { launch, openPage, serveNode, serveProxy, withoutChromium } from "../fixtures/browser.ts"
import { info, listen } from "../fixtures/harness.ts"
import { library, loansGroup, serveLibrary } from "../fixtures/library.ts"

let browser: Browser
beforeAll(async () => void (withoutChromium[0] || (browser = await launch())), 120_000)
afterAll(() => browser?.close(), 120_000)

const everything = ["/Books/newest", "/Books/count", "/Loans/longest", "/Loans/forgive"]

const shows = (page: Page, paths: ReadonlyArray<string>) =>
  expect
    .poll(() => page.locator("[data-path]").evaluateAll((all) => all.map((each) => each.dataset.path)), {
      timeout: 60_000
    })
    .toEqual(paths)

/** Runs `fill` on the form of one scheme, in the open dialog. */
const inDialog = async (page: Page, scheme: string, fill: (form: ReturnType<Page["locator"]>) => Promise<unknown>) => {
  await page.locator(".auth-wrapper button.authorize").click()
  await fill(page.locator(".auth-container", { has: page.locator("h4", { hasText: new RegExp(`^${scheme}\\s`) }) }))
  await page.locator(".close-modal").click()
}

const authorize = (page: Page, scheme: string, ...values: ReadonlyArray<string>) =>
  inDialog(page, scheme, async (form) => {
    for (const [index, value] of values.entries()) await form.locator("input").nth(index).fill(value)
    await form.locator("button.authorize").click()
    await form.getByText("Logout").waitFor()
  })

const logOut = (page: Page, scheme: string) => inDialog(page, scheme, (form) => form.getByText("Logout").click())

const tryOut = async (page: Page, path: string) => {
  const block = page.locator(".opblock", { has: page.locator(`[data-path="${path}"]`) })
  await block.locator(".opblock-summary-control").click()
  await block.getByText("Try it out").click()
  await block.getByText("Execute").click()
  const answer = block.locator(".live-responses-table tbody")
  return {
    url: await block.locator(".request-url pre").innerText(),
    status: await answer.locator(".response-col_status").innerText(),
    body: JSON.parse(await answer.locator(".highlight-code pre").innerText())
  }
}

const openJson = {
  "access-control-allow-origin": "*",
  "access-control-allow-headers": "*",
  "content-type": "application/json"
}

/** An authorization server that grants what is asked, to the holder of the PKCE verifier. */
const serveIssuer = (stateOf: (asked: string) => string = (asked) => asked) => {
  let asked = new URLSearchParams()
  return serveNode(async (request, response) => {
    const { pathname, searchParams } = new URL(request.url!, "http://localhost")
    if (pathname === "/authorize") {
      asked = searchParams
      const state = stateOf(asked.get("state")!)
      const answer =
        asked.get("response_type") === "token"
          ? `#${new URLSearchParams({ access_token: "open.count", token_type: "Bearer", state })}`
          : `?${new URLSearchParams({ code: "a&b=c", state })}`
      return response.writeHead(302, { location: `${asked.get("redirect_uri")}${answer}` }).end()
    }
    const form = new URLSearchParams(await text(request))
    const challenge = createHash("sha256")
      .update(form.get("code_verifier") ?? "")
      .digest("base64url")
    const isGranted =
      form.get("code") === "a&b=c" && form.get("client_id") === "docs" && challenge === asked.get("code_challenge")
    const token = { access_token: `open.${asked.get("scope")?.replaceAll(" ", ".")}`, token_type: "Bearer" }
    return response.writeHead(200, openJson).end(JSON.stringify(isGranted ? token : { error: "invalid_grant" }))
  })
}

const oauth = { clientId: "docs", scopes: ["read"] }

describe("the docs page in Chromium", { timeout: 180_000 }, () => {
  const test = (name: string, body: () => Effect.gen.Return<void, never, Scope.Scope>) =>
    it.live(name, ({ skip }) => {
      skip(...withoutChromium)
      return Effect.gen(body)
    })

  test("loads from its own origin, switches group, and tries an operation with a key", function* () {
    const title = "</title><i>Library</i>"
    const url = yield* serveLibrary(true, library({ info: { title, version: "1" } }))
    const { errors, origins, page } = yield* openPage(browser)
    yield* Effect.promise(async () => {
      await page.goto(`${url}/docs`)
      await shows(page, everything)
      expect(await page.title()).toBe(title)
      expect(await page.locator("#group option").allTextContents()).toEqual(["All operations", "books", loansGroup])
      await page.getByLabel("Group").selectOption(loansGroup)
      await shows(page, everything.slice(2))
      await page.reload()
      await shows(page, everything.slice(2))
      await page.getByLabel("Group").selectOption("books")
      await shows(page, everything.slice(0, 2))
      await authorize(page, "key", "open")
      expect(await tryOut(page, "/Books/count")).toEqual({ url: `${url}/Books/count`, status: "200", body: 731 })
    })
    expect({ errors, origins: [...origins] }).toEqual({ errors: [], origins: [url] })
  })

  test("has Swagger UI's settings, shows 3.2, and sends a custom scheme and a nested deepObject", function* () {
    const filter = Schema.Struct({ price: Schema.Struct({ min: Schema.Int }), tags: Schema.Array(Schema.String) })
    const example = { price: { min: 1 }, tags: ["a", "b"] }
    class Shop extends Agent.Service<Shop>()("Shop", {
      find: Method.make({ payload: { filter }, success: filter }).pipe(
        Route.get("/b", { params: { filter: { style: "deepObject", example } } })
      ),
      reset: Method.make().pipe(Route.post("/a"))
    }) {}
    const token = Security.http({
      scheme: "Token",
      verify: (given) => (Redacted.value(given) === "open" ? Effect.succeed({}) : Effect.fail(new Security.Invalid()))
    })
    const api = AgentApi.make({
      info,
      agents: [Shop],
      brief: true,
      securitySchemes: { token },
      security: [{ token: [] }]
    })
    const ui = { operationsSorter: "alpha", defaultModelsExpandDepth: -1, persistAuthorization: true } as const
    const live = Shop.toLayer({ find: ({ filter }) => Effect.succeed(filter), reset: () => Effect.void })
    const url = yield* listen(Layer.provide(AgentApi.layer(api, { docs: { ui, version: "3.2" } }), live))
    const { errors, page } = yield* openPage(browser)
    yield* Effect.promise(async () => {
      await page.goto(`${url}/docs`)
      await shows(page, ["/a", "/b"])
      await authorize(page, "token", "Token open")
      await page.reload()
      expect(await tryOut(page, "/b")).toMatchObject({ status: "200", body: example })
      expect(await page.locator("section.models").count()).toBe(0)
      expect(await page.getByText("x-agent").count()).toBe(0)
    })
    expect(errors).toEqual([])
  })

  test("gets an OAuth2 token behind a proxy, and then shows and runs what its scopes allow", function* () {
    const issuer = yield* serveIssuer()
    const url = yield* serveLibrary({ path: "/help/api", show: "permitted", oauth }, library({}, issuer))
    const proxy = yield* serveProxy("/outer/v1", url)
    const { errors, origins, page } = yield* openPage(browser)
    yield* Effect.promise(async () => {
      await page.goto(`${proxy}/outer/v1/help/api/`)
      await shows(page, ["/Books/newest"])
      await authorize(page, "oauth")
      await shows(page, ["/Books/newest", "/Loans/longest"])
      expect(await tryOut(page, "/Loans/longest")).toEqual({
        url: `${proxy}/outer/v1/Loans/longest`,
        status: "200",
        body: { days: 412 }
      })
      await logOut(page, "oauth")
      await shows(page, ["/Books/newest"])
    })
    expect({ errors, origins: [...origins] }).toEqual({ errors: [], origins: [proxy, issuer] })
  })

  test("takes no code whose state is not the one it sent", function* () {
    const issuer = yield* serveIssuer(() => "other")
    const url = yield* serveLibrary({ oauth }, library({}, issuer))
    const { page } = yield* openPage(browser)
    yield* Effect.promise(async () => {
      await page.goto(`${url}/docs`)
      await inDialog(page, "oauth", async (form) => {
        await form.locator("button.authorize").click()
        await form.getByText("its state differs").waitFor()
        expect(await form.getByText("Logout").count()).toBe(0)
      })
    })
  })

  test("sends a key that goes in a cookie, until it is withdrawn", function* () {
    const url = yield* serveLibrary({ path: "/", show: "permitted" })
    const { errors, page } = yield* openPage(browser)
    yield* Effect.promise(async () => {
      await page.goto(url)
      await authorize(page, "session", "open")
      await shows(page, everything.slice(0, 2))
      expect(await tryOut(page, "/Books/count")).toMatchObject({ status: "200", body: 731 })
      await logOut(page, "session")
      await shows(page, ["/Books/newest"])
      expect(await page.context().cookies()).toEqual([])
    })
    expect(errors).toEqual([])
  })

  test("shows more for a key in the query, a password, and a token of the implicit flow", function* () {
    const url = yield* serveLibrary({ show: "permitted", oauth }, library({}, yield* serveIssuer()))
    const { errors, page } = yield* openPage(browser)
    yield* Effect.promise(async () => {
      await page.goto(`${url}/docs`)
      for (const [scheme, ...values] of [["query", "open"], ["login", "Zoë", "open.€"], ["quick"]] as const) {
        await authorize(page, scheme, ...values)
        await shows(page, everything.slice(0, 2))
        await logOut(page, scheme)
        await shows(page, ["/Books/newest"])
      }
    })
    expect(errors).toEqual([])
  })

  test("behind a bearer scheme, shows nothing until it is given a good token", function* () {
    const url = yield* serveLibrary({ security: [{ staff: [] }] })
    const { page } = yield* openPage(browser)
    yield* Effect.promise(async () => {
      expect((await page.goto(`${url}/docs`))?.status()).toBe(401)
      await authorize(page, "staff", "wrong")
      await page.getByText("These credentials do not open").waitFor()
      expect(await page.content()).not.toMatch(/Library|Books/)
      await logOut(page, "staff")
      await authorize(page, "staff", "open")
      await shows(page, everything)
      expect(await page.title()).toBe("Library")
    })
  })

  test("reaches a declared server, and no other", function* () {
    const asked: Array<string | undefined> = []
    const other = serveNode((request, response) => {
      asked.push(request.url)
      response.writeHead(200, openJson).end("[1]")
    })
    const [declared, undeclared] = yield* Effect.all([other, other])
    const variables = { port: { default: new URL(declared).port } }
    const api = library({
      info: { title: "Library", version: "1", description: `![cover](${undeclared}/cover.png)` },
      servers: [{ url: "http://127.0.0.1:{port}/v1", variables }]
    })
    const url = yield* serveLibrary(true, api)
    const { page } = yield* openPage(browser)
    yield* Effect.promise(async () => {
      await page.goto(`${url}/docs`)
      expect(await tryOut(page, "/Books/newest")).toMatchObject({ status: "200", body: [1] })
      await expect(page.evaluate((url) => fetch(url), undeclared)).rejects.toThrow(/Failed to fetch/)
    })
    expect(asked).toEqual(["/v1/Books/newest"])
  })

  test("takes a relative server as relative to the document", function* () {
    const url = yield* serveLibrary({ path: "/a/b/c" }, library({ servers: [{ url: "." }] }))
    const proxy = yield* serveProxy("/outer", url)
    const { page } = yield* openPage(browser)
    yield* Effect.promise(async () => {
      await page.goto(`${proxy}/outer/a/b/c`)
      expect(await tryOut(page, "/Books/newest")).toMatchObject({ url: `${proxy}/outer/Books/newest`, status: "200" })
    })
  })
})

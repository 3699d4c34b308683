/** The page in headless Chromium. */
import { afterAll, beforeAll, describe, expect, it } from "@effect/vitest"
import { Effect, Exit, Layer, Logger, Redacted, Scope } from "effect"
import { Agent } from "effect-agents"
import { Inspector } from "effect-agents/inspector"
import { HttpRouter } from "effect/http"
import { spawnSync } from "node:child_process"
import { request } from "node:http"
import type { Browser, Page } from "playwright-core"
import { launch, openPage, serveNode, serveProxy, withoutChromium } from "../http/fixtures/browser.ts"
import { bidBy, makeLots } from "./lots.ts"
import { deadlock, Desk, handlers, keyIn, login, named, quiet, serve, serveRoutes, token } from "./support.ts"

let browser: Browser
beforeAll(async () => void (withoutChromium[0] || (browser = await launch())), 120_000)
afterAll(() => browser?.close())

const test = (name: string, body: () => Effect.Effect<unknown, unknown, Scope.Scope>) =>
  it.live(name, ({ skip }) => (skip(...withoutChromium), Effect.provide(body(), Logger.layer([]))), 180_000)

const visit = Effect.fnUntraced(function* (url: string, act: (page: Page) => Promise<unknown>) {
  const opened = yield* openPage(browser)
  yield* Effect.promise(() => opened.page.goto(url).then(() => act(opened.page)))
  return opened
})

const sees = (page: Page, selector: string, text: string | RegExp) =>
  page.locator(selector, { hasText: text }).first().waitFor()

const names = (page: Page) => page.locator("#agents .row .name").allTextContents()

const polls = async (page: Page, count: number) => {
  for (let i = 0; i < count; i++) await page.waitForResponse(/\/state/)
}

/** The elements whose text has a contrast below 4.5 with its ground. It runs in the page. */
const faintTexts = `(() => {
  const light = (colour) => colour.match(/[\\d.]+/g).slice(0, 3).map((c) => c / 255)
    .map((c) => (c <= 0.04045 ? c / 12.92 : ((c + 0.055) / 1.055) ** 2.4))
    .reduce((sum, c, i) => sum + c * [0.2126, 0.7152, 0.0722][i], 0.05)
  const ground = (node) => {
    const colour = getComputedStyle(node).backgroundColor
    return colour === "rgba(0, 0, 0, 0)" ? ground(node.parentElement) : colour
  }
  return [...document.querySelectorAll("body :not(svg *)")]
    .filter((node) => [...node.childNodes].some((child) => child.data?.trim()))
    .filter((node) => Math.abs(Math.log(light(getComputedStyle(node).color) / light(ground(node)))) < Math.log(4.5))
    .map((node) => node.textContent)
})()`

describe("the page", () => {
  it("type-checks against the protocol", () => {
    const tsc = ["node_modules/typescript/bin/tsc", "--project", "src/inspector/internal/page"]
    expect(spawnSync(process.execPath, tsc, { encoding: "utf8" })).toMatchObject({ status: 0, stdout: "" })
  }, 180_000)

  test("works behind a router's prefix and a proxy's, and loads nothing from outside", () =>
    Effect.gen(function* () {
      const prefixed = Layer.effect(
        HttpRouter.HttpRouter,
        HttpRouter.HttpRouter.useSync((all) => all.prefixed("/ops"))
      )
      const origin = yield* serveProxy(
        "/edge",
        yield* serveRoutes(Layer.provide(Inspector.layer({ path: "/" }), prefixed))
      )
      for (const path of ["/edge/ops", "/edge/ops/"]) {
        const { errors, origins } = yield* visit(origin + path, (page) =>
          sees(page, "#agents", "No agents are running")
        )
        expect([errors, [...origins]]).toEqual([[], [origin]])
      }
    }))

  test("cannot be framed", () =>
    Effect.gen(function* () {
      const { url } = yield* serve()
      const outer = yield* serveNode((_, response) =>
        response.setHeader("content-type", "text/html").end(`<iframe src="${url}"></iframe>`)
      )
      const { errors, page } = yield* visit(outer, () => Promise.resolve())
      expect(errors.join()).toContain("frame-ancestors")
      expect(yield* Effect.promise(() => page.frames()[1]!.locator("#agents").count())).toBe(0)
    }))

  test("keeps names and payloads as text", () =>
    Effect.gen(function* () {
      const markup = `<b id="made">"&'</b>`
      const agent = yield* named(markup).make(handlers, quiet)
      yield* Agent.pause(agent)
      yield* agent.echo.send({ markup: "<i>x</i>", card: Redacted.make("secret") })
      const { errors } = yield* visit((yield* serve({ payloads: true })).url, async (page) => {
        await page.click("#agents .row")
        await sees(page, "#detail h2", markup)
        await page.click("#calls .row")
        await sees(page, "pre", '{ markup: "<i>x</i>", card: <redacted> }')
        expect(await page.locator("b, i, [data-do=cancel]").count()).toBe(0)
      })
      expect(errors).toEqual([])
    }))

  test("shows released and held calls, durable state and stored messages, all as text", () =>
    Effect.gen(function* () {
      const { lot, setAside, tap } = yield* makeLots
      const vase = lot("<b>vase</b>")
      yield* Effect.all([vase.bid(bidBy("<i>ann</i>")), vase.bid(bidBy("<i>bo</i>")), lot("rug").bid(bidBy("cy"))])
      const id = yield* setAside("<u>no funds</u>")
      yield* Effect.all([vase.poll.send(), vase.poll.send(), tap.gate.close, lot("rug").bid.send(bidBy("di"))])
      const { errors } = yield* visit((yield* serve({ payloads: true, control: true })).url, async (page) => {
        const isSound = async () => {
          expect(await page.locator("b, i, u").count()).toBe(0)
          expect(await page.textContent("body")).not.toContain("secret")
          expect(await page.evaluate(faintTexts)).toEqual([])
        }
        await sees(page, "#agents .row", /1 set aside.*2 released/)
        await sees(page, "#calls .row", "Released")
        await page.click("#agents .row")
        await sees(page, ".entry", /<b>vase<\/b>.*revision 2Best v1\{ by: "<i>bo<\/i>", card: <redacted> \}/)
        await sees(page, ".entry", /rug.*revision 1committing/)
        await sees(page, ".entry", /Lot\.close.*close-<i>bo<\/i>in 24 h/)
        await isSound()
        await page.click("#calls .row:has-text('Held')")
        await sees(page, "#detail dd", "a commit")
        expect(await page.locator("[data-do=cancel]").count()).toBe(0)
        await page.emulateMedia({ colorScheme: "dark" })
        await page.click("header :text('Store')")
        await sees(page, "#detail dl", "Commits3")
        await sees(page, ".entry", new RegExp(`attempt 10, id ${id}.*<u>no funds</u>`))
        await isSound()
        await page.setViewportSize({ width: 360, height: 640 })
        expect(await page.evaluate("document.documentElement.scrollWidth")).toBeLessThanOrEqual(360)
        await page.keyboard.press("Escape")
        await sees(page, "#detail h2", "Select an agent or a call")
      })
      expect(errors).toEqual([])
    }))

  test("puts trouble first among 200 agents, draws the deadlock, and is readable in any theme and width", () =>
    Effect.gen(function* () {
      const shards = yield* Effect.all(Array.from({ length: 198 }, (_, i) => named(`Shard${i}`).make(handlers, quiet)))
      yield* Agent.pause(shards[150]!)
      yield* Effect.all([shards[20]!.hang.send(), shards[20]!.hang.send(), deadlock])
      const { errors } = yield* visit((yield* serve()).url, async (page) => {
        await sees(page, "#agents h2", "200 agents")
        expect((await names(page)).slice(0, 6)).toEqual(["Ping", "Pong", "Shard150", "Shard20", "Shard0", "Shard1"])
        expect(await page.locator(".edge.cycle").count()).toBe(2)
        await sees(page, ".deadlock", /Pong\.bounce #\d+ → Ping\.back #\d+ failed → Ping\.start/)
        for (const colorScheme of ["light", "dark"] as const) {
          await page.emulateMedia({ colorScheme })
          expect(await page.evaluate(faintTexts)).toEqual([])
        }
        await page.setViewportSize({ width: 360, height: 640 })
        expect(await page.evaluate("document.documentElement.scrollWidth")).toBeLessThanOrEqual(360)
      })
      expect(errors).toEqual([])
    }))

  test("starts a crowded graph with the agents in trouble, by the ends of their names", () =>
    Effect.gen(function* () {
      for (let i = 10; i < 60; i++) {
        const back = yield* named(`@acme/billing/Back${i}`).make(handlers, {
          capacity: { accepted: 1, pending: 0 },
          ...quiet
        })
        const front = yield* named(`@acme/billing/Front${i}`).make(
          { ...handlers, hang: () => Effect.orDie(back.hang()) },
          quiet
        )
        yield* front.hang.send()
        if (i === 59) yield* Effect.forkScoped(Effect.forever(Effect.delay(Effect.ignore(back.nap()), 100)))
      }
      yield* visit((yield* serve()).url, async (page) => {
        await sees(page, ".node.bad", "…illing/Back59")
        await page.setViewportSize({ width: 1100, height: 700 })
        const edgeOf = (part: string) => `document.querySelector("#agents .row ${part}").getBoundingClientRect().right`
        expect(await page.evaluate(`${edgeOf(".badge")} - ${edgeOf(".who")}`)).toBeLessThan(1)
        expect(await page.evaluate(`${edgeOf(".badge")} - ${edgeOf(".badges")}`)).toBeLessThan(1)
        const nodes = await page.locator(".node .name").allTextContents()
        expect(nodes.filter((name) => name.includes("/")).slice(0, 2)).toEqual(["…lling/Front59", "…illing/Back59"])
      })
    }))

  test("filters, selects, pauses and cancels from the keyboard", () =>
    Effect.gen(function* () {
      yield* Effect.all([named("Attic").make(handlers), named("Den").make(handlers)])
      const desk = yield* Desk.make(handlers, quiet)
      const call = yield* desk.hang.fork()
      const { errors } = yield* visit((yield* serve({ control: true })).url, async (page) => {
        await sees(page, "#agents h2", "3 agents")
        await page.keyboard.type("/de")
        expect(await names(page)).toEqual(["Desk", "Den"])
        for (const key of ["ArrowDown", "ArrowDown", "ArrowUp", "Enter"]) await page.keyboard.press(key)
        await sees(page, "#detail h2", "Desk")
        await page.press("[data-do=pause]", "Enter")
        await polls(page, 2)
        expect(Effect.runSync(Agent.stats(desk)).paused).toBe(false)
        await page.keyboard.press("Enter")
        await page.click("[data-do=resume]")
        await page.waitForSelector("[data-do=pause]")

        await page.focus("#agents .row")
        for (const key of ["ArrowRight", "Enter"]) await page.keyboard.press(key)
        await page.press("[data-do=cancel]", "Enter")
        await page.keyboard.press("Enter")
        await sees(page, "#detail", "Cancelled")
        await page.keyboard.press("Escape")
        await sees(page, "#detail", "Limits")
      })
      expect([errors, call.completion, (yield* Agent.stats(desk)).paused]).toEqual([[], "Cancelled", false])
    }))

  test("holds still while frozen, and keeps what it had when the program goes", () =>
    Effect.gen(function* () {
      const scope = yield* Scope.fork(yield* Effect.scope)
      yield* Desk.make(handlers)
      const { page } = yield* visit((yield* Scope.provide(serve(), scope)).url, async (page) => {
        await sees(page, "#status", "Live")
        await page.keyboard.press("f")
      })
      yield* named("Later").make(handlers)
      yield* Effect.promise(async () => {
        await polls(page, 4)
        expect(await names(page)).toEqual(["Desk"])
        await page.click("#freeze")
        await sees(page, "#agents", "Later")
      })
      yield* Scope.close(scope, Exit.void)
      yield* Effect.promise(() => sees(page, "#status", "Disconnected"))
      expect(yield* Effect.promise(() => names(page))).toEqual(["Desk", "Later"])
    }))

  test("takes a double click, or a key that is held down, for one press", () =>
    Effect.gen(function* () {
      const desk = yield* Desk.make(handlers)
      yield* visit((yield* serve({ control: true })).url, async (page) => {
        await page.click("#agents .row")
        await page.dblclick("[data-do=pause]")
        await sees(page, "#detail", "Really pause?")
        await page.keyboard.press("Escape")
        await page.focus("[data-do=pause]")
        for (let i = 0; i < 2; i++) await page.keyboard.down("Enter")
        await polls(page, 2)
        await sees(page, "#detail", "Really pause?")
      })
      expect((yield* Agent.stats(desk)).paused).toBe(false)
    }))

  test("still sorts out and shows the calls that it had when the program has gone", () =>
    Effect.gen(function* () {
      const scope = yield* Scope.fork(yield* Effect.scope)
      for (const name of ["Attic", "Den"]) yield* (yield* named(name).make(handlers, quiet)).hang.send()
      const { page } = yield* visit((yield* Scope.provide(serve(), scope)).url, (page) => sees(page, "#calls", "Den"))
      yield* Scope.close(scope, Exit.void)
      yield* Effect.promise(async () => {
        await sees(page, "#status", "Disconnected")
        await page.click("#agents [data-on=Den]")
        expect(await page.locator("#calls .agent").allTextContents()).toEqual(["Den."])
        await page.click("#calls .row")
        await sees(page, "#detail", /Den\.hang.*Made at/)
        await page.click("[data-on=failed]")
        await sees(page, "#calls", "No failed calls")
      })
    }))

  test("changes nothing in another process than the one that it shows", () =>
    Effect.gen(function* () {
      const call = yield* (yield* Desk.make(handlers, quiet)).hang.fork()
      const [before, after] = [yield* serve({ control: true }), yield* serve({ control: true })]
      yield* after.look()
      let { origin } = before
      const front = yield* serveNode((incoming, outgoing) => {
        const { headers, method, url } = incoming
        request(origin + url, { method, headers }, (answer) =>
          answer.pipe(outgoing.writeHead(answer.statusCode!, answer.headers))
        )
          .on("error", () => outgoing.destroy())
          .end()
      })
      yield* visit(`${front}/inspector`, async (page) => {
        await page.click("#calls .row")
        await page.waitForSelector("[data-do=cancel]")
        await page.click("#freeze")
        origin = after.origin
        for (let i = 0; i < 2; i++) await page.click("[data-do=cancel]")
        await sees(page, "#alert", "Could not cancel: The page shows another process")
        await sees(page, "#detail", "Select an agent or a call")
        await page.keyboard.press("Escape")
        origin = before.origin
        await sees(page, "#alert", "the program has restarted")
      })
      expect(call.state).toBe("Executing")
    }))

  for (const place of ["header", "query"] as const) {
    test(`asks for a key for the ${place} once a change needs it`, () =>
      Effect.gen(function* () {
        yield* Agent.pause(yield* Desk.make(handlers))
        const { url } = yield* serve({ securitySchemes: { key: keyIn(place) }, security: [], control: [{ key: [] }] })
        yield* visit(url, async (page) => {
          for (const target of ["#agents .row", "[data-do=resume]", "[data-do=signIn]"]) await page.click(target)
          await page.getByLabel("key").fill("right")
          await page.keyboard.press("Enter")
          await page.locator("[data-do=signIn]").waitFor({ state: "detached" })
          await page.click("[data-do=resume]")
          await page.waitForSelector("[data-do=pause]")
        })
      }))
  }

  test("takes a password from the browser, and waits for it for longer than for a poll", () =>
    Effect.gen(function* () {
      yield* Desk.make(handlers)
      const typing = yield* Effect.cached(Effect.uninterruptible(Effect.sleep("5500 millis")))
      const { url } = yield* serve({ securitySchemes: { login: login(typing) } })
      const { page } = yield* openPage(browser)
      const givenUp: Array<string> = []
      page.on("requestfailed", (failed) => void givenUp.push(failed.url()))
      yield* Effect.promise(async () => {
        await page.context().setHTTPCredentials({ username: "ann", password: "right" })
        await page.goto(url.replace("//", "//ann:right@"))
        await sees(page, "#agents", "Desk")
      })
      expect(givenUp).toEqual([])
    }))

  test("asks for a token, and again after a wrong one", () =>
    Effect.gen(function* () {
      yield* Desk.make(handlers)
      yield* visit((yield* serve({ securitySchemes: { token } })).url, async (page) => {
        for (const [asked, answer] of [
          ["Credentials are needed", "wrong"],
          ["not valid", "reader"]
        ] as const) {
          await sees(page, "dialog", asked)
          expect(await names(page)).toEqual([])
          await page.getByLabel("token").fill(answer)
          await page.keyboard.press("Enter")
        }
        await sees(page, "#agents", "Desk")
      })
    }))
})

/** The page, its data and its controls. Every URL in the page is relative, so a prefix may come before them. */
import * as Effect from "effect/Effect"
import * as HttpMiddleware from "effect/http/HttpMiddleware"
import * as HttpRouter from "effect/http/HttpRouter"
import { HttpServer } from "effect/http/HttpServer"
import type { HttpServerRequest } from "effect/http/HttpServerRequest"
import * as HttpServerResponse from "effect/http/HttpServerResponse"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import { makeDoor, requireSecurity, responseHeaders } from "./access.ts"
import { actions, perform } from "./control.ts"
import type { Prompt } from "./protocol.ts"
import { type Options, type Settings, settingsOf } from "./settings.ts"
import { snapshotOf } from "./snapshot.ts"
import { makeWatch } from "./watch.ts"
import { problemResponse } from "../../http/internal/server/response/problems.ts"
import { type Handler, identity, makeGuard } from "../../http/internal/server/security/guard.ts"
import { secure } from "../../http/internal/server/security/verification.ts"
import * as problem from "../../http/internal/wire/problem.ts"

const mediaTypes: Record<string, string> = {
  html: "text/html",
  css: "text/css",
  js: "text/javascript",
  svg: "image/svg+xml"
}

const refuse = (status: problem.Status, detail: string) => problemResponse(problem.make(status, detail))

const urlOf = ({ url }: HttpServerRequest): URL => new URL(`http://localhost${url}`)

const file = (name: string, edit: (text: string) => string = String) =>
  Effect.map(
    Effect.promise(() => import("./assets.ts")),
    ({ assets }) => {
      const text = assets.get(name)
      if (text === undefined) return refuse(404, "The inspector has no such file")
      return HttpServerResponse.text(edit(text), { contentType: `${mediaTypes[name.split(".")[1]!]}; charset=utf-8` })
    }
  )

/** With no slash at the end of the URL, relative URLs start one folder up. */
const page: Handler = ({ originalUrl }) => {
  const last = originalUrl
    .replace(/[?#].*/s, "")
    .split("/")
    .at(-1)!
  const base = /^[\w.~-]+$/.test(last) ? `./${last}/` : "./"
  return file("index.html", (html) => html.replaceAll('"./', `"${base}`))
}

const promptsOf = ({ control, security }: Settings): ReadonlyArray<Prompt> => {
  const demands = [...security.alternatives, ...(control?.alternatives ?? [])].flat()
  const schemes = new Map(demands.map(({ name, scheme }) => [name, scheme]))
  return [...schemes].flatMap(([scheme, { carrier, object }]): ReadonlyArray<Prompt> => {
    if (carrier.challenge[0] === "Bearer") return [{ scheme, in: "bearer", name: "authorization" }]
    const { in: place, name } = object as { readonly in?: string; readonly name: string }
    return place === "header" || place === "query" ? [{ scheme, in: place, name }] : []
  })
}

const mount = Effect.fnUntraced(function* (settings: Settings) {
  const { control, folder, owner, security } = settings
  const address = Option.getOrUndefined(yield* Effect.serviceOption(HttpServer))?.address
  requireSecurity(settings, address)
  const router = yield* HttpRouter.HttpRouter
  const guard = yield* makeGuard
  const watch = yield* makeWatch(settings)
  const whyRefused = makeDoor(settings, address)
  // Not from `Random`, which a program may have seeded.
  const process = crypto.randomUUID()

  const add = (method: "GET" | "POST", path: string, kind: "page" | "file" | "data", handle: Handler) =>
    router.add(method, (folder + path || "/") as HttpRouter.PathInput, (request) => {
      const why = whyRefused(request, kind)
      const response = why === undefined ? handle(request) : Effect.succeed(refuse(403, why))
      return Effect.map(response, HttpServerResponse.setHeaders(responseHeaders))
    })

  const state: Handler = (request) =>
    Effect.map(watch.look, (seen) =>
      HttpServerResponse.jsonUnsafe(snapshotOf(process, seen, urlOf(request).searchParams, settings))
    )

  const change = (action: (typeof actions)[number]): Handler =>
    control === undefined
      ? () => Effect.succeed(refuse(403, "The inspector is read-only. The option control allows changes"))
      : guard.protect(
          owner,
          control,
          Effect.fnUntraced(function* (request) {
            const query = urlOf(request).searchParams
            if (query.get("process") !== process)
              return refuse(409, "The page shows another process than the one that answered")
            const { observatory } = yield* watch.look
            const result = perform(observatory, action, Number(query.get("id")), settings)
            if ("status" in result) return refuse(result.status, result.detail)
            yield* Effect.logInfo(`Inspector: ${action} ${result.subject}, by ${(yield* identity) ?? "a local viewer"}`)
            return HttpServerResponse.empty()
          })
        )

  const prompts = Effect.succeed(HttpServerResponse.jsonUnsafe(promptsOf(settings)))
  // A line a second would bury the program's own log.
  const quietly = (handle: Handler) => ((request) => HttpMiddleware.withLoggerDisabled(handle(request))) as Handler

  yield* add("GET", "", "page", page)
  yield* add("GET", "/page/:name", "file", (request) => file(urlOf(request).pathname.split("/").at(-1)!))
  yield* add("GET", "/prompts", "data", () => prompts)
  yield* add("GET", "/state", "data", guard.protect(owner, security, quietly(state)))
  for (const action of actions) yield* add("POST", `/${action}`, "data", guard.protect(owner, security, change(action)))
})

export const layer = (owner: string, options: Options): Layer.Layer<never, unknown, unknown> =>
  secure(Layer.effectDiscard(mount(settingsOf(owner, options))), options.securitySchemes ?? {})

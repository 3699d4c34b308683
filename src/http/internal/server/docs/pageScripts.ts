/** The scripts that run in the browser. */

/** Starts Swagger UI. Only the browser knows a proxy's prefix, so every URL is worked out here. */
export const start: string = String.raw`"use strict"
{
  const script = document.currentScript.src
  const settings = JSON.parse(document.getElementById("docs").dataset.settings)
  const at = (url) => new URL(url, script)
  const root = at(settings.root)
  const choice = document.getElementById("group")
  const notice = document.getElementById("notice")

  const ui = SwaggerUIBundle({
    ...settings.ui,
    dom_id: "#docs",
    validatorUrl: null,
    oauth2RedirectUrl: at(settings.oauthRedirect).href
  })
  ui.initOAuth({ ...settings.oauth, usePkceWithAuthorizationCodeGrant: true })

  const authorized = () => Object.values(ui.authSelectors.authorized().toJS())
  const base64 = (text) => btoa(String.fromCharCode(...new TextEncoder().encode(text)))

  const get = (url) => {
    const headers = new Headers()
    for (const { schema, token, value } of settings.signIn ? authorized() : []) {
      if (token) headers.set("authorization", "Bearer " + token.access_token)
      else if (schema.in === "header") headers.set(schema.name, value)
      else if (schema.in === "query") url.searchParams.set(schema.name, value)
      else if (/^bearer$/i.test(schema.scheme)) headers.set("authorization", "Bearer " + value)
      else if (/^basic$/i.test(schema.scheme)) {
        headers.set("authorization", "Basic " + base64(value.username + ":" + (value.password ?? "")))
      }
    }
    return fetch(url, { headers })
  }

  const jsonOf = (response) => {
    if (!response.ok) throw new Error("the server answered " + response.status)
    return response.json()
  }

  const read = async () => {
    const listing = await get(at(settings.groups))
    if (settings.signIn && (listing.status === 401 || listing.status === 403)) {
      const spec = { openapi: "3.1.0", info: { title: document.title }, paths: {} }
      const hint = authorized().length > 0 ? "These credentials do not open the documentation." : "Authorize to read on."
      return { groups: [], spec, hint }
    }
    const groups = await jsonOf(listing)
    const group = groups.find((name) => name === new URLSearchParams(location.search).get("group"))
    const url = at(settings.document)
    if (group !== undefined) url.searchParams.set("group", group)
    const hint = settings.signIn && authorized().length === 0 ? "Authorizing may show more operations." : ""
    return { group, groups, hint, spec: await jsonOf(await get(url)) }
  }

  // A relative server is relative to the document, and Swagger UI would take it as relative to the page.
  const locate = (owner) => {
    for (const server of owner?.servers ?? []) {
      if (/^([/{]|[^/]*:)/.test(server.url)) continue
      server.url = new URL(server.url, at(settings.document)).href.replaceAll("%7B", "{").replaceAll("%7D", "}")
    }
  }

  // Swagger UI can send no HTTP scheme but these two, so another is entered as the whole header.
  const asKey = ([name, given]) => {
    const { description, scheme, type } = given
    if (type !== "http" || /^(basic|bearer)$/i.test(scheme) || given["x-type"]) return [name, given]
    const hint = "Enter the word " + scheme + ", a space, and the credentials."
    const text = description ? description + "\n\n" + hint : hint
    return [name, { type: "apiKey", in: "header", name: "Authorization", description: text }]
  }

  const show = ({ group, groups, hint, spec }) => {
    for (const item of Object.values(spec.paths ?? {})) [item, ...Object.values(item)].forEach(locate)
    locate(spec)
    if (!spec.servers?.length) spec.servers = [{ url: root.href.slice(0, -1) }]
    const schemes = Object.entries({ ...spec.components?.securitySchemes, ...settings.signIn }).map(asKey)
    if (schemes.length > 0) spec.components = { ...spec.components, securitySchemes: Object.fromEntries(schemes) }
    choice.replaceChildren(new Option("All operations", ""), ...groups.map((name) => new Option(name, name)))
    choice.value = group ?? ""
    choice.parentElement.hidden = groups.length === 0
    notice.textContent = hint
    document.title = spec.info.title
    ui.specActions.updateSpec(JSON.stringify(spec))
    ui.specActions.updateLoadingStatus("success")
  }

  let latest = 0
  const load = async () => {
    const turn = ++latest
    try {
      const view = await read()
      if (turn === latest) show(view)
    } catch (error) {
      if (turn === latest) notice.textContent = "The document could not be loaded: " + error.message
    }
  }

  choice.addEventListener("change", () => {
    const url = new URL(location.href)
    if (choice.value === "") url.searchParams.delete("group")
    else url.searchParams.set("group", choice.value)
    url.hash = ""
    history.replaceState(null, "", url)
    load()
  })

  // A script cannot set the Cookie header, so a key that goes in a cookie is kept as one while it is authorized.
  let cookies = []
  const setCookie = (name, value, more) => {
    document.cookie = name + "=" + encodeURIComponent(value) + "; SameSite=Strict; path=" + root.pathname + more
  }
  const syncCookies = (keys) => {
    for (const { schema } of cookies) setCookie(schema.name, "", "; max-age=0")
    cookies = keys.filter(({ schema }) => schema.in === "cookie")
    for (const { schema, value } of cookies) setCookie(schema.name, value, "")
  }
  addEventListener("pagehide", () => syncCookies([]))
  addEventListener("pageshow", () => syncCookies(authorized()))

  let known = ui.authSelectors.authorized()
  ui.getStore().subscribe(() => {
    if (known.equals(ui.authSelectors.authorized())) return
    known = ui.authSelectors.authorized()
    syncCookies(authorized())
    if (settings.signIn) load()
  })
  load()
}
`

/** Hands an authorization server's answer to the Swagger UI that opened this window, if it is the one awaited. */
export const redirect: string = `"use strict"
{
  const waiting = window.opener?.swaggerUIRedirectOauth2
  if (waiting === undefined) {
    document.body.textContent = "No documentation page is waiting for this authorization. Start again from Authorize."
  } else {
    const { auth, callback, errCb, redirectUrl, state } = waiting
    const answer = Object.fromEntries(new URLSearchParams(location.search + "&" + location.hash.slice(1)))
    const fail = (message) => errCb({ authId: auth.name, source: "auth", level: "error", message })
    if (answer.state !== state) fail("The answer is not to this request: its state differs.")
    else if (answer.error) fail([answer.error, answer.error_description].filter(Boolean).join(": "))
    else if (auth.schema.get("flow") === "implicit") callback({ auth, token: answer, isValid: true, redirectUrl })
    else if (answer.code) callback({ auth: Object.assign(auth, { code: answer.code }), redirectUrl })
    else fail("The answer has no authorization code.")
    window.close()
  }
}
`

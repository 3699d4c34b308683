/** Requests to the server, and signing in. Credentials are kept in memory only. */
/** @import { Prompt } from "../protocol.ts" */
import { byId, h } from "./dom.js"

const briefMillis = 5000
/** A browser holds a request while it asks for a password, and closes its dialog if the request is given up. */
const patientMillis = 120_000

/** @type {Array<Prompt & { value: string }>} */
let credentials = []

export const needsSignIn = (failure) => failure?.status === 401 || failure?.status === 403

class Refusal extends Error {
  constructor(status, detail) {
    super(detail)
    this.status = status
  }
}

export const request = async (method, path, query = {}, isBrief = false) => {
  const url = new URL(`../${path}`, import.meta.url)
  // `fetch` refuses a URL that has them, and the browser remembers them.
  url.username = url.password = ""
  for (const [name, value] of Object.entries(query)) if (value !== undefined) url.searchParams.set(name, value)
  const headers = new Headers({ "x-inspector": "1" })
  for (const { in: place, name, value } of credentials) {
    if (place === "query") url.searchParams.set(name, value)
    else headers.set(name, place === "bearer" ? `Bearer ${value}` : value)
  }
  const signal = AbortSignal.timeout(isBrief ? briefMillis : patientMillis)
  const response = await fetch(url, { method, headers, redirect: "error", signal })
  if (response.ok) return response.status === 204 ? undefined : response.json()
  const problem = await response.json().catch(() => undefined)
  throw new Refusal(response.status, problem?.detail ?? `The server answered ${response.status}`)
}

/** Asks for the credentials that a browser does not send by itself, if there are any, and waits for them. */
export const signIn = async (why) => {
  /** @type {Array<Prompt>} */
  const prompts = await request("GET", "prompts").catch(() => [])
  if (prompts.length === 0) return false
  const dialog = /** @type {HTMLDialogElement} */ (byId("sign-in"))
  const form = /** @type {HTMLFormElement} */ (dialog.firstElementChild)
  const field = { type: "password", autocomplete: "off", pattern: "[ -~]*", title: "Printable ASCII" }
  const labels = prompts.map(({ scheme }) => h("label", {}, scheme, h("input", field)))
  form.replaceChildren(h("h2", {}, "Sign in"), h("p", {}, why), ...labels, h("button", {}, "Sign in"))
  let isGiven = false
  form.onsubmit = (event) => {
    event.preventDefault()
    const values = [...form.querySelectorAll("input")].map(({ value }) => value.trim())
    credentials = prompts.map((prompt, i) => ({ ...prompt, value: values[i] })).filter(({ value }) => value !== "")
    isGiven = true
    dialog.close()
  }
  dialog.showModal()
  await new Promise((resolve) => dialog.addEventListener("close", resolve, { once: true }))
  form.replaceChildren()
  return isGiven
}

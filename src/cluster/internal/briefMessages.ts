/**
 * The short form of the most common order, and of its answer: `[version, method, payload]` and `[value]`. Writing,
 * copying and reading the long forms takes a twentieth of a call over a socket. Nothing is stored in this form.
 */
import { type Answer, type Order, version } from "./protocol.ts"

type BriefOrder = readonly [version: number, method: string, payload: unknown]

const hasOnly = (fields: object, count: number): boolean => {
  let found = 0
  for (const key in fields) if (fields[key as keyof object] !== undefined) found++
  return found === count
}

/** What JSON leaves out of an object becomes `null` in an array. */
const keepsInArray = (value: unknown): boolean =>
  value !== undefined &&
  typeof value !== "function" &&
  typeof value !== "symbol" &&
  (value as { readonly toJSON?: unknown } | null)?.toJSON === undefined

export const isBrief = (text: string): boolean => text[0] === "["

export const shortenOrder = (order: Order): BriefOrder | Order =>
  order.kind === "reply" && hasOnly(order, 4) && hasOnly(order.request, 1) && keepsInArray(order.request.payload)
    ? [order.version, order.method, order.request.payload]
    : order

export const readOrder = (text: string): Order => {
  if (!isBrief(text)) return JSON.parse(text)
  const brief: BriefOrder = JSON.parse(text)
  return { version: brief[0], method: brief[1], kind: "reply", request: { payload: brief[2] } }
}

/** Only for an order that was brief, whose version it shares. */
export const shortenAnswer = (answer: Answer): readonly [unknown] | Answer =>
  answer.failure === undefined && keepsInArray(answer.value) ? [answer.value] : answer

export const readAnswer = (text: string): Answer =>
  isBrief(text) ? { version, value: JSON.parse(text)[0] } : JSON.parse(text)

/** The changes that a viewer may ask for. None waits for a handler, which may be the one that is stuck. */
import { Cancelled } from "../../internal/definition/errors.ts"
import { control as agentControl, type Kernel } from "../../internal/kernel/index.ts"
import type { Observatory } from "./observatory.ts"
import type { Policy } from "./settings.ts"

export const actions = ["cancel", "abandon", "pause", "resume"] as const

type Result = { readonly subject: string } | { readonly status: 403 | 404 | 409; readonly detail: string }

export const isLocked = (kernel: Kernel, { lockKeys }: Policy): boolean =>
  ![undefined, ...lockKeys].some((key) => agentControl.opens(kernel, key))

const locked = ({ name }: Kernel): Result => ({
  status: 403,
  detail: `${name} is locked, and its key is not among the inspector's lockKeys`
})

const stop = (observatory: Observatory, id: number, abandon: boolean, policy: Policy): Result => {
  const call = observatory.followed.get(id)
  if (call === undefined) return { status: 404, detail: "There is no such live call" }
  const { kernel } = call.site
  if (isLocked(kernel, policy)) return locked(kernel)
  const isStopped = kernel.stop(call, "Cancelled", call.failure(new Cancelled()), true, abandon)
  kernel.settle()
  if (isStopped) return { subject: `${call} #${id}` }
  if (call.isHeld) return { status: 409, detail: "The call's handler has ended, and its changes are being committed" }
  return { status: 409, detail: call.isFinished ? "The call has finished" : "The call is already being interrupted" }
}

const setPaused = (kernel: Kernel | undefined, isPaused: boolean, policy: Policy): Result => {
  if (kernel === undefined) return { status: 404, detail: "There is no such live agent" }
  if (isLocked(kernel, policy)) return locked(kernel)
  if (isPaused && kernel.phase !== "open") return { status: 409, detail: `${kernel.name} is closing` }
  kernel.isPaused = isPaused
  kernel.settle()
  return { subject: kernel.name }
}

export const perform = (
  observatory: Observatory,
  action: (typeof actions)[number],
  id: number,
  policy: Policy
): Result =>
  action === "cancel" || action === "abandon"
    ? stop(observatory, id, action === "abandon", policy)
    : setPaused(observatory.instance(id), action === "pause", policy)

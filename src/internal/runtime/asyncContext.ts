/**
 * What `AsyncLocalStorage` reads. Effect gives a fiber its own back whenever it resumes, but a new root fiber takes that
 * of whoever is on the stack, and in an agent that is any caller. Where there is no `AsyncResource`, this does nothing.
 */

export interface AsyncContext {
  runInAsyncScope<A>(run: () => A): A
  emitDestroy(): void
}

interface AsyncHooks {
  readonly AsyncResource?: new (type: string) => AsyncContext
}

// Found as Effect finds it, because the core must load in a browser.
const AsyncResource = ((): AsyncHooks["AsyncResource"] => {
  try {
    return (globalThis.process?.getBuiltinModule?.("node:async_hooks") as AsyncHooks | undefined)?.AsyncResource
  } catch {
    return undefined
  }
})()

export const captureAsyncContext = (): AsyncContext | undefined =>
  AsyncResource === undefined ? undefined : new AsyncResource("effect-agents")

export const runIn = <A>(context: AsyncContext | undefined, run: () => A): A => {
  if (context === undefined) return run()
  let hasEntered = false
  try {
    return context.runInAsyncScope(() => ((hasEntered = true), run()))
  } catch (error) {
    // Cloudflare's runtime refuses the context of a request that has ended.
    if (hasEntered) throw error
    return run()
  }
}

/** Enters a context for the last time. */
export const runLastIn = <A>(context: AsyncContext | undefined, run: () => A): A => {
  try {
    return runIn(context, run)
  } finally {
    context?.emitDestroy()
  }
}

const atLoad = captureAsyncContext()

/** A context with no caller's store. Each is new, since Node 20 writes a store into the context that sets it. */
export const blankAsyncContext = (): AsyncContext | undefined => runIn(atLoad, captureAsyncContext)

/** Runs what is an agent's own. */
export const outsideCallers = <A>(run: () => A): A => runLastIn(blankAsyncContext(), run)

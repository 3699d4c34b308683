/** What the page is sent, as JSON. Times are milliseconds, and `null` is no limit or no value. */
import type { Completion, State } from "../../internal/definition/callTypes.ts"
import type { DeadlockRecord } from "../../internal/kernel/index.ts"

export interface Load {
  readonly pending: number
  readonly queued: number
  /** Without the released calls, and with the others that are held. */
  readonly executing: number
  readonly released: number
  /** Calls whose outcomes wait for a commit. */
  readonly held: number
  readonly abandoned: number
}

export interface InstanceView extends Load {
  readonly id: number
  /** Only if it is keyed and payloads are shown. */
  readonly key: string | null
  readonly rate: number | null
  readonly isPaused: boolean
  readonly isClosing: boolean
  /** It is locked with a key that the inspector lacks. */
  readonly isLocked: boolean
  /** What `limits.accepted` bounds. */
  readonly occupied: number
  readonly limits: {
    readonly concurrency: number | null
    readonly accepted: number | null
    readonly pending: number | null
    readonly released: number | null
    readonly expiration: number | null
    readonly runTimeout: number | null
  }
}

export interface Spread {
  readonly median: number
  readonly max: number
}

/** All instances of one definition. What is not a total or a load is of the time since the last census. */
export interface AgentView extends Load {
  readonly name: string
  readonly isKeyed: boolean
  readonly instances: number
  readonly paused: number
  /** The fullest first. */
  readonly busiest: ReadonlyArray<InstanceView>
  readonly totals: { readonly [C in Completion]?: number }
  readonly rate: number | null
  readonly wait: Spread | null
  readonly run: Spread | null
  /** How long its oldest calls have waited and run so far. Streams and released calls may run for ever, and are left out. */
  readonly longestWait: number
  readonly longestRun: number
  readonly defects: number
  readonly isSampled: boolean
}

/** Handlers of one agent that wait for another. */
export interface Edge {
  readonly from: string
  readonly to: string
  readonly count: number
  /** The oldest of the calls that wait, unless only builders do. */
  readonly call: number | null
}

/** All the stores of the thread, which is nearly always one. */
export interface StoreView {
  readonly commits: number
  readonly rate: number | null
  readonly isAway: boolean
  /** The agent of each of the first messages that are set aside. */
  readonly setAside: { readonly agents: ReadonlyArray<string>; readonly hasMore: boolean }
}

export interface MessageView {
  readonly id: string
  readonly agent: string
  readonly method: string
  readonly kind: "send" | "reminder" | "repeating"
  /** Zero for at once. */
  readonly due: number
  readonly attempts: number
  /** Only if payloads are shown. A reminder's name may be made from a payload. */
  readonly texts: {
    readonly key: string | null
    readonly name: string | null
    readonly payload: string | null
    readonly failure: string | null
  } | null
}

export interface MessageList {
  readonly messages: ReadonlyArray<MessageView>
  readonly hasMore: boolean
}

/** The durable state of a live instance. It has a key and values only if payloads are shown. */
export interface StoredView {
  readonly id: number
  readonly key: string | null
  readonly revision: number
  readonly isCommitting: boolean
  readonly states: ReadonlyArray<{ readonly name: string; readonly version: number; readonly value: string | null }>
}

export interface Stored {
  /** Null for all agents. */
  readonly agent: string | null
  readonly instances: ReadonlyArray<StoredView>
  /** The first to come. Null until they have been read. */
  readonly waiting: MessageList | null
  readonly setAside: MessageList
}

export interface Census {
  readonly at: number
  readonly agents: ReadonlyArray<AgentView>
  readonly edges: ReadonlyArray<Edge>
  readonly store: StoreView | null
}

export interface CallView {
  readonly id: number
  readonly agent: string
  readonly method: string
  readonly state: State
  readonly completion: Completion | null
  readonly outcome: "success" | "error" | "defect" | "interrupt" | null
  /** The `_tag` of a typed error. */
  readonly errorTag: string | null
  /** It is Finished, and its handler still runs. */
  readonly isAbandoned: boolean
  readonly isReleased: boolean
  /** Its handler has ended, and its outcome waits for a commit. */
  readonly isHeld: boolean
  readonly created: number
  readonly accepted: number | null
  readonly started: number | null
  readonly finished: number | null
}

export interface CallLink {
  readonly id: number
  readonly name: string
}

export interface CallDetail extends CallView {
  readonly priority: number
  readonly isReentry: boolean
  readonly isOneWay: boolean
  readonly isStopping: boolean
  readonly isLocked: boolean
  readonly waitsFor: { readonly what: string; readonly call: CallLink | null } | null
  readonly caller: CallLink | null
  /** Only if payloads are shown. */
  readonly texts: {
    readonly key: string | null
    readonly payload: string | null
    readonly result: string | null
  } | null
}

export interface Snapshot {
  /** Ids start again in each process, so a change names the one that it is meant for. */
  readonly process: string
  readonly now: number
  /** When to ask again. */
  readonly nextIn: number
  readonly control: boolean
  readonly payloads: boolean
  readonly census: Census
  readonly calls: ReadonlyArray<CallView>
  /** The call that was asked for, while it is known. */
  readonly call: CallDetail | null
  /** Of the agent that was asked for, or of the whole store. */
  readonly stored: Stored | null
  readonly deadlock: DeadlockRecord | null
  readonly deadlocks: number
}

/** A credential that the page must ask for, since the browser will not. */
export interface Prompt {
  readonly scheme: string
  readonly in: "bearer" | "header" | "query"
  readonly name: string
}

/** Collects what stands in the way of one goal, in words that go from the old schema to the new. */
import type { Fault, Finding, Goal, Need } from "./goal.ts"

export class Notes implements Finding {
  readonly faults: Array<Fault> = []
  readonly needs: Array<Need> = []
  private readonly isSentOld: boolean

  constructor(isSentOld: boolean) {
    this.isSentOld = isSentOld
  }

  /** What has happened to a thing that only the sender has. */
  get onlySent(): string {
    return this.isSentOld ? "removed" : "added"
  }

  get onlyAccepted(): string {
    return this.isSentOld ? "added" : "removed"
  }

  /** As old and new. */
  order<A>(sent: A, accepted: A): [A, A] {
    return this.isSentOld ? [sent, accepted] : [accepted, sent]
  }

  fault(topic: string, message: string, step = "", isUnsure = false): void {
    this.faults.push({ step, topic, message, isUnsure })
  }

  /** A side without the rule gives `""`. */
  changed(topic: string, sent: string, accepted: string, isUnsure = false): void {
    const [was, is] = this.order(sent, accepted)
    const change = was === "" ? `${is} added` : is === "" ? `${was} removed` : `changed from ${was} to ${is}`
    this.fault(topic, `${topic} ${change}`, "", isUnsure)
  }

  unsure(topic: string, isInBoth: boolean): void {
    this.fault(topic, `${topic} ${isInBoth ? "changed" : this.onlyAccepted}`, "", true)
  }

  need(step: string, ...options: Array<Goal>): void {
    this.needs.push({ step, options })
  }
}

export const shortened = (text: string): string =>
  text.length > 160 ? `${text.slice(0, 60)}…${text.slice(-60)}` : text

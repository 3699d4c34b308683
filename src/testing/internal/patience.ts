/**
 * How long virtual time stands still for a callback, over the runs of one search.
 *
 * A callback that waits for I/O looks just like one that waits for virtual time, as a request does for its batch, or
 * for nothing, as a promise that a timeout is meant to cut short. Waiting for those in every run would take minutes.
 */
export class Patience {
  readonly millis: number
  private wasInVain = false
  private hasPaidOff = false

  constructor(millis: number) {
    this.millis = millis
  }

  /** Whether waiting has only ever been in vain. */
  get isWasted(): boolean {
    return this.wasInVain && !this.hasPaidOff
  }

  learn(hasPaidOff: boolean): void {
    if (hasPaidOff) this.hasPaidOff = true
    else this.wasInVain = true
  }
}

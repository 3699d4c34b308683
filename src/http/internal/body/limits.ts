/** How much of a request's body the server reads. */
import * as ByteSize from "effect/ByteSize"
import * as Option from "effect/Option"
import * as checks from "../../../internal/checks.ts"

export interface BodyLimitOptions {
  /** The size of a request's body. Default 1 MiB. */
  readonly bodySize?: ByteSize.Input | undefined
  /** How deep arrays and objects may nest in a body. Default 128. */
  readonly jsonDepth?: number | undefined
}

export interface BodyLimits {
  readonly bodySize: ByteSize.ByteSize
  readonly jsonDepth: number
}

const size = (owner: string, input: ByteSize.Input): ByteSize.ByteSize =>
  Option.getOrElse(ByteSize.fromInput(input), () =>
    checks.refuse(owner, "limits.bodySize", 'a number of bytes, or a size such as "1 MiB"', input)
  )

export const bodyLimitsOf = (owner: string, limits: BodyLimitOptions | undefined): BodyLimits => ({
  bodySize: limits?.bodySize === undefined ? ByteSize.mebibytes(1) : size(owner, limits.bodySize),
  jsonDepth: checks.positiveCount(owner, "limits.jsonDepth", limits?.jsonDepth) ?? 128
})

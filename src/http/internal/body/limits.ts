/** How much of a request's body the server reads. */
import * as ByteSize from "effect/ByteSize"
import * as Option from "effect/Option"
import * as checks from "../../../internal/definition/optionChecks.ts"

export interface BodyLimitOptions {
  /** The size of a request's body, without its files. Default 1 MiB. */
  readonly bodySize?: ByteSize.Input | undefined
  /** The size of a body that is a file, or may hold files. Default 100 MiB. */
  readonly uploadSize?: ByteSize.Input | undefined
  /** How many parts a multipart body may have. Default 1,000. */
  readonly parts?: number | undefined
  /** How deep arrays and objects may nest in a body. Default 128. */
  readonly jsonDepth?: number | undefined
}

/** Sizes are in bytes. */
export interface BodyLimits {
  readonly bodySize: number
  readonly uploadSize: number
  readonly parts: number
  readonly jsonDepth: number
}

export const sizeOf = (owner: string, option: string, input: ByteSize.Input | undefined, fallback: number): number =>
  input === undefined
    ? fallback
    : Number(
        Option.getOrElse(ByteSize.fromInput(input), () =>
          checks.refuse(owner, option, 'a number of bytes, or a size such as "1 MiB"', input)
        )
      )

export const bodyLimitsOf = (owner: string, limits: BodyLimitOptions | undefined): BodyLimits => ({
  bodySize: sizeOf(owner, "limits.bodySize", limits?.bodySize, 2 ** 20),
  uploadSize: sizeOf(owner, "limits.uploadSize", limits?.uploadSize, 100 * 2 ** 20),
  parts: checks.positiveCount(owner, "limits.parts", limits?.parts) ?? 1000,
  jsonDepth: checks.positiveCount(owner, "limits.jsonDepth", limits?.jsonDepth) ?? 128
})

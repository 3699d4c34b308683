/** Keys that Effect puts on its values, in contexts and among annotations, and does not export. */

/** Whether a property only marks a value's type. */
export const isTypeKey = (key: string): boolean => key.startsWith("~effect")

/** The name of a resource that a fiber can be blocked on, such as "Pool". */
export const resourceNameOf = (value: object): string | undefined => {
  for (const key in value) {
    const name = /^~effect\/(?:\w+\/)*?(Pool|PubSub|\w*Cache|Rc\w+|Fiber(?:Set|Map|Handle))\b/.exec(key)?.[1]
    if (name !== undefined) return name
  }
  return undefined
}

/** What makes an object a `Terminal`. */
export const terminalMark = { "~effect/Terminal": "~effect/Terminal" } as const

/** The annotation that `HttpApiSchema.asText`, `asMultipart` and their like put on a schema. */
export const httpApiEncodingKey = "~httpApiEncoding"

/** Each SQL client keeps its transaction in the context under a key of its own. libSQL's names them itself. */
export const isTransactionKey = (key: string): boolean =>
  key.startsWith("effect/sql/SqlClient/TransactionConnection/") ||
  key.startsWith("@effect/sql-libsql/LibsqlClient/LibsqlTransaction/")

/** Whether a `Cron` wants both its day of the month and its weekday, as `Cron.make` takes in `and`. */
export const restrictsBothDays = (cron: object): boolean => Reflect.get(cron, "and") === true

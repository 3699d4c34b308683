/** The rules of durable state, which hold on every store. */
import { describe } from "@effect/vitest"
import { commits } from "./commits.ts"
import { faults } from "./faults.ts"
import { type Subject, testOn } from "./harness.ts"
import { once } from "./once.ts"
import { outbox } from "./outbox.ts"
import { reminders } from "./reminders.ts"
import { transactions } from "./transactions.ts"
import { values } from "./values.ts"

export const durableSuite = (subject: Subject) => {
  for (const [name, part] of Object.entries({ values, transactions, commits, faults, once, reminders, outbox })) {
    describe(name, () => part(testOn(subject)))
  }
}

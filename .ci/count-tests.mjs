// Prints "PASSED FAILED" for a vitest JSON report. With --no-skips, a test that did not run has failed.
import { readFileSync } from "node:fs"

const [report, option] = process.argv.slice(2)
const tests = JSON.parse(readFileSync(report, "utf8")).testResults.flatMap((file) => file.assertionResults)
const count = (status) => tests.filter((test) => test.status === status).length

const skipped = option === "--no-skips" ? tests.filter(({ status }) => status !== "passed" && status !== "failed") : []
for (const test of skipped) console.error(`Did not run: ${test.fullName}`)

console.log(`${count("passed")} ${count("failed") + skipped.length}`)

// Prints "PASSED FAILED" for a vitest JSON report. A test that did not run has failed.
import { readFileSync } from "node:fs"

const report = process.argv[2]
const tests = JSON.parse(readFileSync(report, "utf8")).testResults.flatMap((file) => file.assertionResults)
const count = (status) => tests.filter((test) => test.status === status).length

const skipped = tests.filter(({ status }) => status !== "passed" && status !== "failed")
for (const test of skipped) console.error(`Did not run: ${test.fullName}`)

console.log(`${count("passed")} ${count("failed") + skipped.length}`)

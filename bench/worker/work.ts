/** The work of both sides, and piscina's entry. */

/** Counts primes by trial division, which takes a few milliseconds for a limit of 100,000 and allocates nothing. */
export default function countPrimes(limit: number): number {
  let count = 0
  for (let n = 2; n < limit; n++) {
    let divisor = 2
    while (divisor * divisor <= n && n % divisor !== 0) divisor++
    if (divisor * divisor > n) count++
  }
  return count
}

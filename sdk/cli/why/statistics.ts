// The one test that `why` needs. It is written here because candidates are ordered by p-values far
// below 1e-308, so the sum must stay in logarithms, and the libraries' distributions return p itself.

/** How many units matched and how many did not, inside a group and outside it. */
export interface Counts {
  readonly matched: number;
  readonly others: number;
  readonly matchedOutside: number;
  readonly othersOutside: number;
}

/** The evidence at which chance alone gives a finding in one log of a hundred. */
export const SIGNIFICANT = Math.log(100);

/**
 * Fisher's exact test, one-sided, as -ln(p): how unlikely it is that chance put this many of the
 * matched units in the group. It is 0 for a group that has no more than its share.
 */
export function evidenceOf(counts: Counts): number {
  let { matched: a, others: b, matchedOutside: c, othersOutside: d } = counts;
  if (a * d <= b * c) return 0;
  const logFirst = logChoose(a + b, a) + logChoose(c + d, c) - logChoose(a + b + c + d, a + c);
  // Each more extreme table is less likely than the one before it, so the sum soon stops growing.
  let sum = 1;
  for (let term = 1; b > 0 && c > 0 && term > 1e-12; sum += term) term *= (b-- * c--) / (++a * ++d);
  return Math.max(-logFirst - Math.log(sum), 0);
}

/**
 * The log-likelihood ratio of `matched` among `size` units, where all units have `allMatched` among
 * `allSize`. It orders groups nearly as `evidenceOf` does, and is cheap enough to run on each one.
 */
export function roughEvidence(
  matched: number,
  size: number,
  allMatched: number,
  allSize: number,
): number {
  if (matched * allSize <= allMatched * size) return 0;
  return (
    logLikelihood(matched, size) +
    logLikelihood(allMatched - matched, allSize - size) -
    logLikelihood(allMatched, allSize)
  );
}

/** Whether the odds inside the group are at least twice those outside. In a large log, any difference is significant. */
export function isLargeEffect({ matched, others, matchedOutside, othersOutside }: Counts): boolean {
  return matched * othersOutside >= 2 * others * matchedOutside;
}

function logLikelihood(matched: number, size: number): number {
  if (matched === 0 || matched === size) return 0;
  const rate = matched / size;
  return matched * Math.log(rate) + (size - matched) * Math.log(1 - rate);
}

function logChoose(n: number, k: number): number {
  return logFactorial(n) - logFactorial(k) - logFactorial(n - k);
}

/** Stirling's series. From 10 on, its error is below 1e-8. */
function logFactorial(n: number): number {
  if (n < 10) return n < 2 ? 0 : Math.log(n) + logFactorial(n - 1);
  return n * Math.log(n) - n + Math.log(2 * Math.PI * n) / 2 + 1 / (12 * n) - 1 / (360 * n ** 3);
}

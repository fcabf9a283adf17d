// Which keys of a summary line can explain a failure, and which only restate it.

/**
 * - `field`: says who asked, or for what. Its values and thresholds are candidates.
 * - `label`: the same, but its numbers have no order, so it has no thresholds.
 * - `state`: may be an account's status or the unit's own, so each of its values is judged by itself.
 * - `work`: measures what the unit did. Only "at least so much" is a candidate, and only after all fields.
 * - `none`: follows from the outcome, or is different on each line.
 */
export type KeyRole = 'field' | 'label' | 'state' | 'work' | 'none';

/** What spanlog, a logger or a log store writes about how the unit ended. */
const OUTCOME_KEYS = new Set([
  ...['duration_ms', 'db_ms', 'http_ms', 'cpu_ms', 'slow'],
  ...['unfinished', 'waiting_on', 'blocked_by'],
  ...['pool_held_by', 'request_id', 'level', 'code', 'stack', 'message', 'msg', 'ok'],
  ...['job.outcome', 'rpc.status_code', 'http.status_code', 'severity_number', 'severity_text'],
]);
const WORK_KEYS = new Set(['db_calls', 'http_calls', 'pool_wait_ms', 'loop_blocked_ms']);

// These look at the words of a name, which `wordsOf` has put in lower case with a space between them.
const OUTCOME_WORDS =
  /\b(?:err|errors?|errno|exception|fail(?:s|ed|ures?)?|succe(?:ss|ssful|eded)|outcome|killed|aborted|crashed|timed out|fallback|attempts?|took|replay(?:ed)?|retr(?:y|ies|ied)|res|response|duration|elapsed|latency|status (?:code|class))\b|^(?:log |bytes (?:out|sent))/;
const STATE_WORDS = /\b(?:status|state|result|reason|stage|step|phase|ok|level|severity|code)$/;
const LABEL_WORDS = /\b(?:id|pid|port|version)$/;
/** Codes that say who or where, such as `country_code`, are no state. */
const PLAIN_CODE =
  /\b(?:country|currency|coupon|promo|discount|zip|postal|region|language|product) code$/;
const FAILURE_VALUE =
  /^(?:error|errored|fail|failed|failure|fatal|exception|timeout|timed.?out|5xx)$/i;

export function roleOf(key: string, isAboutSlowness: boolean): KeyRole {
  const words = wordsOf(key);
  if (OUTCOME_KEYS.has(key) || OUTCOME_WORDS.test(words)) return 'none';
  // A slow unit's times are parts of its duration. A job's time in the queue is not.
  if (isAboutSlowness && /\b(?:ms|time|slow)$/.test(words) && key !== 'queued_ms') return 'none';
  if (WORK_KEYS.has(key)) return 'work';
  if (STATE_WORDS.test(words) && !PLAIN_CODE.test(words)) return 'state';
  return LABEL_WORDS.test(words) ? 'label' : 'field';
}

/** Whether a value, such as that of `payment=failed` or `status=503`, says no more than that the unit failed. */
export function namesFailure(value: string, role: KeyRole): boolean {
  return FAILURE_VALUE.test(value) || (role === 'state' && /^5\d\d$/.test(value));
}

function wordsOf(key: string): string {
  return key
    .replace(/(?<=[a-z])(?=[A-Z])|[\W_]+/g, ' ')
    .trim()
    .toLowerCase();
}

// What counts as a secret, as data. To add a rule, add a line: the tests try each rule's example.
// Put a new case in test/redact/corpus/tuning.js, and run test/redact/hostile-text.js, which fails if a
// rule's work grows faster than the text.
// Written by hand: path-based redactors such as fast-redact need each secret's exact path and do not
// look inside text, and scanners such as secretlint are asynchronous and made for files.

/** Which values a key hides. Only `named` hides a boolean, a null or a placeholder. */
export type Secrecy =
  /** The user named the key: any value. */
  | 'named'
  /** People choose or type it: any number or text, even plain words. */
  | 'password'
  /** A program makes it: any number or text, but for a state such as `expired`. */
  | 'token'
  /** As `token`, but a fraction or a number under 1,000 is a count. */
  | 'token or count'
  /** As `token`, but any number is a measurement. */
  | 'token or measure'
  /** As `token`, but a value of type number is a count. A string of digits is still hidden. */
  | 'text'
  /** Only text that looks made by a program. */
  | 'generated';

export interface KeyRule {
  /** A key's last letters, in any case or separator style. Four or fewer must be a whole word. */
  ends: string;
  /** `undefined` for an ending that only looks secret. The longest ending decides. */
  hides: Secrecy | undefined;
  example: string;
}

// prettier-ignore
export const KEY_RULES: readonly KeyRule[] = [
  { ends: 'password passwd passphrase passcode pwd pw', hides: 'password', example: 'newPassword2' },
  { ends: 'dbpass smtppass mailpass userpass adminpass rootpass', hides: 'password', example: 'DB_PASS' },
  { ends: 'requirepass storepass keypass sshpass', hides: 'password', example: 'keystorePass' },
  { ends: 'otp totp otpcode totpcode mfacode 2facode onetimecode', hides: 'password', example: 'otp' },
  { ends: 'recoverycode backupcode verificationcode resetcode', hides: 'password', example: 'backupCode' },
  { ends: 'mnemonic seedphrase recoveryphrase securityanswer', hides: 'password', example: 'mnemonic' },
  { ends: 'creditcard cardnumber cvv cvv2 cvc securitycode ssn', hides: 'password', example: 'card_cvc' },
  { ends: 'secret secretdata connectionstring creds', hides: 'token', example: 'SecretString' },
  { ends: 'accesstoken refreshtoken authtoken apitoken idtoken', hides: 'token', example: 'idToken' },
  { ends: 'apikey accesskey secretkey subscriptionkey', hides: 'token', example: 'X-Api-Key' },
  { ends: 'accountkey authkey masterkey adminkey licensekey', hides: 'token', example: 'AccountKey' },
  { ends: 'sharedkey rolekey functionskey webhookkey writekey', hides: 'token', example: 'preSharedKey' },
  { ends: 'privatekey privkey signingkey encryptionkey decryptionkey', hides: 'token', example: 'privateKeyPem' },
  { ends: 'hmackey aeskey jwtkey sshkey tlskey sslkey deploykey', hides: 'token', example: 'hmac_key' },
  { ends: 'clientkeydata keymaterial keypem', hides: 'token', example: 'client-key-data' },
  { ends: 'openaikey anthropickey geminikey groqkey mistralkey', hides: 'token', example: 'OPENAI_KEY' },
  { ends: 'stripekey sendgridkey mailgunkey resendkey twiliokey', hides: 'token', example: 'stripeKey' },
  { ends: 'awskey azurekey googlekey firebasekey supabasekey', hides: 'token', example: 'supabase_key' },
  { ends: 'algoliakey datadogkey honeycombteam', hides: 'token', example: 'x-honeycomb-team' },
  { ends: 'codeverifier clientassertion samlresponse', hides: 'token', example: 'code_verifier' },
  { ends: 'connectsid jsessionid phpsessid cookiejar', hides: 'token', example: 'connect.sid' },
  { ends: 'token signature credential cookie', hides: 'token or count', example: 'Set-Cookie' },
  { ends: 'authorization auth jwt pass pin', hides: 'token or count', example: 'authHeader' },
  { ends: 'appkey applicationkey clientkey consumerkey', hides: 'generated', example: 'appKey' },
  { ends: 'sessionkey servicekey serverkey cryptokey cipherkey', hides: 'generated', example: 'sessionKey' },
  { ends: 'bearer pat psk hmac authcode authorizationcode', hides: 'generated', example: 'GITHUB_PAT' },
  { ends: 'pagetoken nexttoken paginationtoken continuationtoken', hides: undefined, example: 'nextPageToken' },
  { ends: 'idempotencytoken canceltoken cancellationtoken', hides: undefined, example: 'cancelToken' },
  { ends: 'methodsignature functionsignature typesignature', hides: undefined, example: 'methodSignature' },
];

const wordsOf = (text: string): ReadonlySet<string> => new Set(text.trim().split(/\s+/));

/** What may follow an ending and leave it a secret: `passwordHash`, `API_KEY_PROD`. */
export const KEY_SUFFIXES = wordsOf(`
  hash digest confirm confirmation repeat again value header headers string str binary base b64 hex
  pem json raw plain plaintext encrypted old new prod production staging dev live`);

/** Endings whose plural is no secret: `max_tokens`. */
export const SINGULAR_ENDINGS = wordsOf('token signature');

/** A variable such as `ACME_KEY` hides generated text, unless one of these stands before `_KEY`. */
export const LOOKUP_KEY_WORDS = wordsOf(`
  cache primary foreign unique partition sort range hash shard row index lookup routing group object
  s3 file redis lock queue job message idempotency dedup dedupe feature flag project issue translation
  i18n public publishable site`);

/** A key that starts with one of these asks a question: `hasPassword`, `--no-password`. */
export const QUESTION_WORDS = wordsOf('has is no use uses needs requires ask prompt skip with');

/** A `token` after one of these is measured: `time_to_first_token`, `cost_per_token`. */
export const MEASURE_WORDS = wordsOf(`
  per first ms seconds latency duration elapsed count num max min total avg mean cost price
  input output prompt completion`);

/** The keys of a pair such as `{ name: 'x-api-key', value: '…' }`, in any case or separator style. */
export const PAIR_NAME_KEYS = wordsOf(`
  name key k path loc field fieldname param parameter property attribute header headername variable
  setting option optionname label type parameterkey parametername`);
export const PAIR_VALUE_KEYS = wordsOf(`
  value values val v input fieldvalue headervalue parametervalue stringvalue defaultvalue currentvalue
  oldvalue newvalue rejectedvalue attemptedvalue invalidvalue originalvalue`);

/** Names that are secrets only in a URL's query. */
export const QUERY_NAMES: ReadonlyMap<string, Secrecy> = new Map([
  ['key', 'token'],
  ['sig', 'token'],
  ['awsaccesskeyid', 'token'],
]);

/** Values that say there is no secret here, under any key. */
export const ABSENT_WORDS = wordsOf(`
  true false yes no null undefined none nil missing required invalid empty unset redacted`);

/** Values that are no token, though someone could choose one as a password. */
export const STATE_WORDS = wordsOf(`
  ok valid expired revoked refreshed rotated renewed issued created loaded cleared present absent set on off enabled disabled optional unknown
  failed failure success succeeded passed denied granted allowed rejected accepted verified mismatch
  malformed unauthorized forbidden pending started skipped error timeout anonymous include omit
  same-origin basic bearer oauth oauth2 oidc saml ldap`);

/** Words that mark what follows a colon or a flag as a sentence. */
export const PROSE_WORDS = wordsOf(`
  a an the is are was were be been not no must should may can cannot could does did has have too to
  of for from in at by with and or than requires needs expected received option flag argument
  user please field value header characters length strength weak insufficient permission permissions
  changed updated reset sent`);

/** What comes before the credentials in an `Authorization` header. */
export const AUTH_SCHEMES = wordsOf(`
  bearer basic digest token bot key apikey api-key oauth negotiate ntlm dpop ssws splunk sharedkey
  signature hawk jwt aws aws4-hmac-sha256`);

export interface TokenRule {
  /** How the vendor's tokens start. */
  prefixes: string;
  /** The least that must follow the prefix. The rest of the word is hidden too. */
  body: RegExp;
  /** A token's start. The tests add random characters, so that this file does not look like a leak. */
  example: string;
}

/** Each token needs one of `_ . - A`, which safe-text.ts looks for first. */
// prettier-ignore
export const TOKEN_RULES: Readonly<Record<string, TokenRule>> = {
  '1Password': { prefixes: 'ops_eyJ', body: /[\w+/=]{30,}/, example: 'ops_eyJ' },
  age: { prefixes: 'AGE-SECRET-KEY-1', body: /\w{30}/, example: 'AGE-SECRET-KEY-1' },
  Anthropic: { prefixes: 'sk-ant-', body: /[\w-]{20}/, example: 'sk-ant-api03-' },
  Atlassian: { prefixes: 'ATATT3 ATCTT3', body: /[\w=-]{30,}/, example: 'ATATT3' },
  AWS: { prefixes: 'AKIA ASIA', body: /[A-Z\d]{16}(?![A-Za-z\d])/, example: 'AKIA0000000000000000-' },
  'AWS Bedrock': { prefixes: 'ABSK bedrock-api-key-', body: /[A-Za-z\d+/]{40,}=*/, example: 'ABSK' },
  Brevo: { prefixes: 'xkeysib-', body: /[^\W_]{30}/, example: 'xkeysib-' },
  Cloudflare: { prefixes: 'cfk_ cfut_ cfat_', body: /[\w-]{40}/, example: 'cfk_' },
  Datadog: { prefixes: 'ddpat_ ddsat_ ddapp_', body: /\w{30}/, example: 'ddpat_' },
  DigitalOcean: { prefixes: 'dop_v1_ doo_v1_ dor_v1_', body: /[^\W_]{30}/, example: 'dop_v1_' },
  Docker: { prefixes: 'dckr_pat_ dckr_oat_', body: /[\w-]{20}/, example: 'dckr_pat_' },
  Doppler: { prefixes: 'dp.pt. dp.st. dp.sa. dp.said. dp.ct. dp.scim. dp.audit.', body: /[\w.-]{30}/, example: 'dp.pt.' },
  Dynatrace: { prefixes: 'dt0s dt0c', body: /\d\d\.[\w-]{8,32}\.\w{40}/, example: `dt0s01.${'0'.repeat(24)}.` },
  GitHub: { prefixes: 'ghp_ gho_ ghu_ ghs_ ghr_ github_pat_', body: /\w{20}/, example: 'ghp_' },
  GitLab: { prefixes: 'glpat- gloas- gldt- glrt- glrtr- glcbt- glptt- glft- glimt- glagent- glwt- glsoat- glffct-', body: /[\w-]{20}/, example: 'glpat-' },
  Google: { prefixes: 'AIza ya29. GOCSPX- AQ.Ab', body: /[\w.-]{24}/, example: 'AIza' },
  Grafana: { prefixes: 'glsa_ glc_', body: /[^\W_]{24}[\w+/=]*/, example: 'glsa_' },
  Groq: { prefixes: 'gsk_', body: /[^\W_]{30}/, example: 'gsk_' },
  Heroku: { prefixes: 'HRKU-', body: /[\w-]{36}/, example: 'HRKU-' },
  // A Honeycomb key's id alone, of 26 characters, is no secret.
  Honeycomb: { prefixes: 'hc', body: /[a-z](?:i[ck]|mk)_[^\W_]{26}:?[^\W_]{20}/, example: 'hcaik_' },
  'Hugging Face': { prefixes: 'hf_ api_org_', body: /[^\W_]{30}/, example: 'hf_' },
  Linear: { prefixes: 'lin_api_ lin_oauth_', body: /[^\W_]{30}/, example: 'lin_api_' },
  'New Relic': { prefixes: 'NRAK- NRII-', body: /[\w-]{24}/, example: 'NRAK-' },
  Notion: { prefixes: 'ntn_', body: /[^\W_]{30}/, example: 'ntn_' },
  npm: { prefixes: 'npm_', body: /[^\W_]{30}/, example: 'npm_' },
  OpenAI: { prefixes: 'sk-proj- sk-svcacct- sk-admin-', body: /[\w-]{20}/, example: 'sk-proj-' },
  'OpenAI, older, and OpenRouter': { prefixes: 'sk- sk-or-v1-', body: /[^\W_]{20}/, example: 'sk-' },
  Perplexity: { prefixes: 'pplx-', body: /[^\W_]{30}/, example: 'pplx-' },
  PlanetScale: { prefixes: 'pscale_tkn_ pscale_pw_ pscale_oauth_', body: /[\w.-]{30}/, example: 'pscale_pw_' },
  Postman: { prefixes: 'PMAK-', body: /[^\W_]{24}/, example: 'PMAK-' },
  Pulumi: { prefixes: 'pul-', body: /[^\W_]{40}/, example: 'pul-' },
  PyPI: { prefixes: 'pypi-Ag', body: /[\w-]{30}/, example: 'pypi-Ag' },
  Replicate: { prefixes: 'r8_', body: /[^\W_]{30}/, example: 'r8_' },
  RubyGems: { prefixes: 'rubygems_', body: /[^\W_]{40}/, example: 'rubygems_' },
  SendGrid: { prefixes: 'SG.', body: /[\w-]{16,32}\.[\w-]{16}/, example: `SG.${'0'.repeat(22)}.` },
  Sentry: { prefixes: 'sntrys_ sntryu_ sntrya_ sntryi_', body: /[\w+/=]{30,}/, example: 'sntrys_' },
  Shopify: { prefixes: 'shpat_ shpca_ shppa_ shpss_', body: /[^\W_]{30}/, example: 'shpat_' },
  Slack: { prefixes: 'xoxa- xoxb- xoxc- xoxe- xoxe. xoxp- xoxr- xoxs- xapp- xwfp-', body: /(?=[a-z-]{0,5}\d)[\w-]{15}|[^\W_]{20}/, example: 'xoxb-1-' },
  Square: { prefixes: 'sq0atp- sq0csp-', body: /[\w-]{20}/, example: 'sq0atp-' },
  Stripe: { prefixes: 'sk_live_ sk_test_ sk_org_ rk_live_ rk_test_', body: /\w{12}/, example: 'sk_live_' },
  'Stripe and Svix webhooks': { prefixes: 'whsec_', body: /(?!_)[\w+/=]{20,}/, example: 'whsec_' },
  Supabase: { prefixes: 'sb_secret_ sbp_', body: /[\w-]{24}/, example: 'sb_secret_' },
  Tailscale: { prefixes: 'tskey-api- tskey-auth- tskey-client- tskey-scim- tskey-webhook-', body: /[\w-]{24}/, example: 'tskey-api-' },
  Vault: { prefixes: 'hvs. hvb. hvr.', body: /[\w-]{20}/, example: 'hvs.' },
  xAI: { prefixes: 'xai-', body: /[^\W_]{30}/, example: 'xai-' },
};

export interface ShapeRule {
  /** `find` runs only on text that holds this hint, and one of the `MARKS` in safe-text.ts. */
  hint: string;
  /**
   * Its group `secret` is hidden. If it has a group `name`, that key and the secret are judged as a
   * field is. It must not read far and then fail, or work would not be linear in the text.
   */
  find: RegExp;
  /** Exactly what stands between `«` and `»` is hidden. */
  example: string;
}

/**
 * What the shapes below end with. It is put after a text that was read only in part, so that a
 * secret whose end was not read is still found. The tests cut through a secret of each shape.
 */
export const CLOSING_MARKS = String.raw`.________._%40@\\\"]"]']]]></`;

/** One argument of a shell command, without its quotes. */
const ARGUMENT = String.raw`(?:\\?["'])?(?<secret>(?<=\\")[^\n]*?(?=\\"|\n|$)|(?<=")(?:\\.|[^"\\\n])+|(?<=')[^'\n]+|[^\s"'-](?:[^\s"'\\]|\\[^"]|["'](?=\w))*)`;

/** A short flag means a password only to some programs. */
function flagOf(program: string, flag: string, example: string): ShapeRule {
  const find = new RegExp(String.raw`${flag}(?<=\b${program}\b[^\n|;&]{0,300})${ARGUMENT}`);
  return { hint: ' -', find, example };
}

/** A property of a database's error, as `console.error` prints it. It goes on for as long as its lines are indented. */
function printedProperty(hint: string, names: string, example: string): ShapeRule {
  const value = String.raw`(?<secret>[^]*?)(?=,?\n(?!\k<indent>[ \]}])|$)`;
  return {
    hint,
    find: new RegExp(String.raw`\n(?<indent> {1,40})(?:${names}): ${value}`),
    example,
  };
}

// prettier-ignore
export const SHAPE_RULES: readonly ShapeRule[] = [
  // The bound values in database drivers' messages.
  { hint: 'Failed query: ', find: /\nparams: (?!\[redacted\]: )(?<secret>[^]+)/, example: 'Failed query: select $1\nparams: «a,b»' },
  { hint: 'Failed query: ', find: /\\nparams: (?<secret>(?:\\.|[^"\\])+)/, example: '"Failed query: select $1\\nparams: «a»"' },
  { hint: 'Failed query: ', find: /\n +params: (?<secret>\[[^]*?(?:\](?=,?\n)|$))/, example: "Failed query: {\n  params: «[ 'a' ]»,\n}" },
  { hint: ' -- ', find: / -- (?:params|PARAMETERS): (?<secret>\[.+)/, example: 'Query: select $1 -- params: «["a"]»' },
  { hint: 'Key (', find: /Key \((?<name>[^()\n]{1,200})\)=\((?<secret>[^\n]{1,2000}?)\) (?:already|is|conflicts) /, example: 'Key (token)=(«a») already exists.' },
  // The values that a database's server quotes. `database-error.ts` has the rules for an error's other properties.
  { hint: 'ailing row contains', find: /ailing row contains (?:\([^()\n]{1,200}\) = )?\((?<secret>[^]*?)(?=\)\.(?:['"`]?,?\n|['"`]?$)|$)/, example: 'DETAIL: Failing row contains («1, a, null»).' },
  { hint: 'Key (', find: /\bdetail: {1,2}['"`]?Key \([^\n=]{1,200}\)=\((?<secret>.*(?=\) (?:already|is) )|.+)/i, example: 'DETAIL: Key (email)=(«a») already exists.' },
  { hint: ': "', find: /(?:invalid input (?:syntax|value) for [^:\n]{1,80}|(?:value|displacement) out of range|malformed \w{1,20} literal): "(?<secret>[^]*(?=")|[^]+)/, example: 'invalid input syntax for type uuid: "«a»"' },
  { hint: 'value "', find: /\bvalue "(?<secret>-?\d[\w.]*)(?=" is out of range for type|%40@)/, example: 'value "«4111»" is out of range for type integer' },
  { hint: "Duplicate entry '", find: /Duplicate entry '(?<secret>[^]*?)(?=' for key |$)/, example: "Duplicate entry '«a»' for key 'users.email'" },
  { hint: " value: '", find: /(?:Truncated i|\bI)ncorrect \w{1,20} value: '(?<secret>[^]*?)(?=' for (?:column|function) |'["`]?(?:,?\n|$)|$)/, example: "Incorrect integer value: '«a»' for column 'age' at row 1" },
  { hint: " use near '", find: /syntax to use near '(?<secret>[^]*?)(?=' at line \d|$)/, example: "the right syntax to use near '«'a')»' at line 1" },
  { hint: 'dup key: {', find: /dup key: \{ [^\s:]{0,200}: (?<secret>.*(?= \})|.+)/, example: 'E11000 duplicate key error index: email_1 dup key: { email: «"a"» }' },
  printedProperty('sqlMessage: ', 'sql', 'sqlMessage: "",\n  sql: «"select \'a\'"»\n}'),
  printedProperty('keyPattern: ', 'keyValue', "keyPattern: { a: 1 },\n  keyValue: «{ a: 'a' }»\n}"),
  printedProperty('driverError: ', 'parameters', "driverError: {},\n  parameters: «[ 'a' ]»,\n  code: 1\n}"),
  printedProperty('Sequelize', 'sql|parameters|fields|value', "SequelizeDatabaseError {\n  parameters: «[ 'a' ]»\n}"),
  { hint: 'args beginning', find: /'(?:auth|hello)', with args beginning with: (?<secret>.+)/i, example: "unknown command 'AUTH', with args beginning with: «'a'»" },
  { hint: " '", find: /(?:IDENTIFIED (?:WITH \w+ )?BY|(?:USER|ROLE) \S{1,70}(?: \w{1,20}){0,6} PASSWORD) '(?<secret>(?:''|[^'])+)/i, example: "ALTER USER app WITH PASSWORD '«a»'" },
  // A URL's user and password. A user alone stays if it reads as a name, but for schemes that take a token in its place.
  { hint: '@', find: /:\/\/(?!(?<!(?:https?|wss?|rediss?|valkeys?|nats|tls):\/\/)[A-Z]?[a-z_.-]{1,32}(?:[A-Z][a-z]{2,16}){0,4}@[^\s/@]{0,256}(?:[\s/]|$))(?<secret>[^\s/?#"]*)@/, example: 'redis://«:pw»@cache' },
  // The password may hold `/`, `?` or `#`, but in a web URL digits before one of these are a port.
  { hint: '@', find: /(?<=(?:http|ws)s?):\/\/(?<secret>[^\s/:@"[]*:(?!\d+[/?#])(?:(?!:\/\/)[^\s@"])+)@/, example: 'https://«ann:p/w»@shop.test' },
  { hint: '@', find: /(?<!(?:http|ws)s?|file):\/\/(?<secret>[^\s/:@"[]*:(?:(?!:\/\/)[^\s@"])+)@/, example: 'postgres://«app:12#w»@db' },
  { hint: '%40', find: /%3A%2F%2F(?<secret>(?:(?!%2F)[\w.~!*%-])+)%40/i, example: '?to=ftp%3A%2F%2F«ann%3Apw»%40host' },
  { hint: '@tcp(', find: /\w:(?<secret>[^\s:]{1,256})@tcp\(/, example: 'app:«pw»@tcp(db:3306)/shop' },
  // URLs whose path is the secret.
  { hint: 'hooks.slack.com', find: /hooks\.slack\.com\/(?:services|workflows|triggers)\/(?<secret>[\w/]{20,})/, example: 'https://hooks.slack.com/services/«T0/B0/made_up_for_a_test»' },
  { hint: '/api/webhooks/', find: /discord(?:app)?\.com\/api\/webhooks\/\d+\/(?<secret>[\w-]{20,})/, example: 'https://discord.com/api/webhooks/1/«made_up_for_this_test»' },
  { hint: ':AA', find: /\d{8}:(?<secret>AA[\w-]{30,})/, example: `https://api.telegram.org/bot12345678:«${'A'.repeat(35)}»/getMe` },
  // Credentials with a form of their own. "Bearer Authentication" is prose.
  { hint: 'PRIVATE KEY', find: /(?<secret>-----BEGIN [A-Z\d ]{0,24}PRIVATE KEY(?: BLOCK)?-----[^]*?(?:-----END [A-Z\d ]{0,50}-----|$))/, example: `«-----BEGIN ${'PRIVATE'} KEY-----\nMII»` },
  { hint: 'eyJ', find: /(?:(?<![\w-])|(?<=%20|%3D))(?<secret>eyJ[\w-]{8,}\.(?:[\w-]*(?:\.[\w-]+){3}|[\w-]{8,}\.[\w-]*))/, example: 'got «eyJhbGciOiJub25l.made-up-claims.»' },
  { hint: 'Bearer', find: /\bBearer(?: |%20)(?![A-Za-z][a-z]{0,20}(?![\w.~+/=-])|[a-z_]{1,30}=\\?")(?<secret>[\w.~+/=-]{8,})/, example: 'sent Bearer «abc123def» to it' },
  // Command lines.
  { hint: '--', find: new RegExp(String.raw`(?<![^\s"'])(?<name>--[A-Za-z][\w.-]{1,64}) +${ARGUMENT}`), example: 'login --password «pw» --user ann' },
  { hint: ' -', find: new RegExp(String.raw` (?<name>-[A-Za-z][\w.-]{2,64}) +${ARGUMENT}`), example: 'keytool -storepass «pw» -list' },
  { hint: '--', find: /(?<name>--[\w.-]{1,64})(\\?["']),\s{0,40}\2(?<secret>(?!-)(?:(?!\2)\\?.)+)/, example: "[ '--token', '«t»' ]" },
  { hint: ' set ', find: new RegExp(String.raw`\bconfig(?:ure)? set \S{0,200}?(?<name>[\w.-]{1,64}) ${ARGUMENT}`, 'i'), example: 'aws configure set aws_session_token «t»' },
  flagOf('mysql(?:dump|admin|import)?', ' -p', 'mysqldump -u root -p«a» shop'),
  flagOf('mariadb', ' -p', 'mariadb -p«a» shop'),
  flagOf('curl', String.raw` (?:-[uU] ?|--(?:proxy-)?user[ =])(?:["']|(?!["']))[^\s:]{0,100}:`, 'curl -u ann:«a» localhost'),
  flagOf('redis-cli', ' -a ', 'redis-cli -a «a» ping'),
  flagOf('sshpass(?= -p)', String.raw`(?<=sshpass) -p ?`, 'sshpass -p «a» ssh -p 22 host'),
  flagOf('login(?<=(?:docker|podman|az|oc|registry) login)', ' -p ', 'docker login -u ci -p «a»'),
  flagOf('mongo(?:sh|dump|restore|export|import)?(?= -| mongodb)', ' -p ', 'mongosh -u app -p «a»'),
  flagOf('sqlcmd', ' -P ?', 'sqlcmd -U sa -P «a»'),
  flagOf('ldap(?:search|add|modify|delete)', ' -w ', 'ldapsearch -D cn=app -w «a»'),
  flagOf('openssl', ' pass:', 'openssl rsa -passin pass:«a»'),
  // Names and values with no `=` or `:` between them.
  { hint: '</', find: /<(?<name>[\w:.-]{1,64})(?: [^<>]{0,200})?>(?:<!\[CDATA\[)?(?<secret>(?<=\[)[^<]*(?=\]\]>)|[^<\s][^<]*(?=<\/))/, example: '<password>«a»</password>' },
  { hint: ']', find: /\[(?<=(?:\[|\],)\s{0,40}\[) ?(\\?["'])(?<name>[\w.-]{1,64})\1, ?\1(?<secret>(?:(?!\1)(?:\\.|[^\\\n]))+)\1(?=,? ?(?:\]|\[length))/, example: '[["cookie","«a»"]]' },
  { hint: ']', find: /\[ ?(["'])(?<name>[\w.-]{1,64})\1, ?\1(?<secret>(?=[^"'\s]{7})(?=[^"'\s\d]*\d)(?:(?!\1)\S)+)\1 ?\]/, example: "[ 'password', '«hunter22»' ]" },
  { hint: '%22%3A', find: /%22(?<name>[\w.-]{1,64})%22%3A(?:%20|\+)?%22(?<secret>(?:%5C%22|(?!%22)[^\s&])+)/, example: '?q=%7B%22token%22%3A%22«t»%22%7D' },
  { hint: '\\\\":', find: /"(?<name>[\w.-]{1,64})(\\{3,7}"): ?\2(?<secret>[^"]*?)\2/, example: '{\\\\\\"token\\\\\\":\\\\\\"«t»\\\\\\"}' },
  { hint: 'form-data; ', find: /form-data; name="(?<name>[^"\n]{1,64})"\r?\n\r?\n(?<secret>[^\r\n]+)/, example: 'form-data; name="password"\r\n\r\n«a»\r\n' },
];

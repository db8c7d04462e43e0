import type { Refusal } from '../dialects/dialect.ts';
import type { HttpHeaders } from '../http/transport.ts';

const INTERNALS =
  /\[SQL\b|\[parameters:|Traceback \(|\((sqlite3|psycopg\w*|pymysql|MySQLdb|pyodbc)\.|sqlalche\.me|<class '| at 0x/;
const NOT_SECRET =
  /^(accept|content-type|host|referer|user-agent|x-request-id|x-forwarded-(for|proto)|traceparent|tracestate)$/;
const SHORTEST_SECRET = 5;
const LONGEST_MESSAGE = 500;

/** An error page may echo the request's headers, whole or in part. */
export function withoutCredentials(text: string, headers: HttpHeaders): string {
  const secrets = Object.entries(headers)
    .filter(([name]) => !NOT_SECRET.test(name))
    .flatMap(([, value]) => value.split(';').map((part) => part.trim().replace(/^[\w.-]+(=(?!=*$)| +)/, '')))
    .filter((secret) => secret.length >= SHORTEST_SECRET);
  return secrets.reduce((clean, secret) => clean.replaceAll(secret, '[redacted]'), text);
}

/** The upstream's own words, without SQL, stack traces, addresses or credentials. */
export function fitForCallers(refusal: Refusal, credentials: HttpHeaders): Refusal {
  const clean = (text: string): string => {
    if (INTERNALS.test(text))
      return `${/^\w+(?=:)/.exec(text)?.[0] ?? 'an error'}; the gateway's log has the details.`;
    const withoutAddresses = text
      .slice(0, 4 * LONGEST_MESSAGE)
      .replace(/\b[a-z][\w+]*:\/\/\S+/gi, '[address]');
    return withoutCredentials(withoutAddresses, credentials).slice(0, LONGEST_MESSAGE);
  };
  const { message, fields } = refusal;
  return {
    ...refusal,
    message: message && clean(message),
    fields:
      fields && Object.fromEntries(Object.entries(fields).map(([name, problem]) => [name, clean(problem)])),
  };
}

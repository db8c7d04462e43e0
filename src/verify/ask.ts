import { GatewayError } from '../errors.ts';
import { asObject, parseJson } from '../json.ts';
import type { Mismatch, Question } from './question.ts';

/** Posts one query to the gateway as the caller. */
export type Post = (query: string) => Promise<Response>;

export interface Difference extends Mismatch {
  question: Question;
  url: string;
  /** What the gateway said, if its answer had an error. */
  error?: string;
}

export interface Tally {
  asked: number;
  /** Not asked, since they rest on something that had already differed. */
  passedOver: number;
  differences: Difference[];
  refusals: { subject: string; message: string }[];
}

interface Answer {
  value: unknown;
  error?: { message: string; code: unknown };
}

/** The errors by which the gateway declines a query on purpose. Any other is a fault. */
const REFUSALS: readonly unknown[] = [
  'UPSTREAM_ERROR',
  'FORBIDDEN',
  'UNAUTHENTICATED',
  'LIMIT_EXCEEDED',
  'BAD_USER_INPUT',
];

/** Asks one question at a time, since the application may be in production. Each subject differs at most once. */
export async function askAll(
  questions: readonly Question[],
  post: Post,
  onAsked: (done: number) => void,
): Promise<Tally> {
  const tally: Tally = { asked: 0, passedOver: 0, differences: [], refusals: [] };
  const hasDiffered = (subject: string): boolean =>
    tally.differences.some(({ question }) => question.subject === subject);

  /** Whether it, or a narrower question, was found to differ or had to be passed over. */
  const settle = async (question: Question): Promise<boolean> => {
    const { subject, restsOn = [], about, view } = question;
    if ([subject, ...restsOn].some(hasDiffered)) {
      tally.passedOver++;
      return true;
    }
    tally.asked++;
    const { value, error } = await answerTo(question, post);
    const isRefusal = error !== undefined && REFUSALS.includes(error.code);
    if (isRefusal && (about === 'derived' || error.code === 'LIMIT_EXCEEDED')) {
      tally.refusals.push({ subject, message: error.message });
      return false;
    }
    if (isRefusal && about === 'secret' && value === null) return false;
    const mismatch =
      (await judge(question, value)) ??
      (error && !isRefusal ? { rest: 'no error', gateway: value } : undefined);
    if (!mismatch) return false;

    let isExplained = false;
    for (const narrower of (await question.narrower?.(value)) ?? [])
      isExplained = (await settle(narrower)) || isExplained;
    const url = mismatch.url ?? view.table.listing.url;
    if (!isExplained) tally.differences.push({ ...mismatch, question, url, error: error?.message });
    return true;
  };

  for (const [index, question] of questions.entries()) {
    await settle(question);
    onAsked(index + 1);
  }
  return tally;
}

/** An id that cannot be decoded is a wrong answer too. */
async function judge(question: Question, value: unknown): Promise<Mismatch | undefined> {
  try {
    return await question.judge(value);
  } catch (error) {
    if (error instanceof GatewayError) return { rest: error.message, gateway: value };
    throw error;
  }
}

async function answerTo({ query }: Question, post: Post): Promise<Answer> {
  const { data, errors } = asObject(parseJson(await (await post(`{ ${query} }`)).text()));
  const [value = null] = Object.values(asObject(data));
  if (!Array.isArray(errors)) return { value };
  const all = errors
    .map(asObject)
    .map(({ message, extensions }) => ({ message: String(message), code: asObject(extensions).code }));
  return { value, error: all.find(({ code }) => !REFUSALS.includes(code)) ?? all[0] };
}

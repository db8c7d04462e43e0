import { fitsPattern } from '../../../filter/exact.ts';

// Only the database knows its collation. These say what holds under every usual one, and else nothing.

const COLLATORS = [new Intl.Collator('en'), new Intl.Collator('en', { ignorePunctuation: true })];

/** Texts that some collation takes for equal have the same fold. */
export function fold(text: string): string {
  const plain = withoutCaseOrAccents(text).replace(/[^\0-\x7f]/gu, (letter) => STAND_INS[letter] ?? letter);
  // MySQL's collations take ß for s or for ss, and the older ones take all emoji for one character.
  return plain
    .replace(/ss+/g, 's')
    .replace(/[\u{10000}-\u{10ffff}]/gu, '\ufffd')
    .trimEnd();
}

/** Letters that Unicode does not take apart into a base and an accent. */
const STAND_INS: Readonly<Record<string, string>> = {
  ß: 's',
  ı: 'i',
  ø: 'o',
  ł: 'l',
  đ: 'd',
  æ: 'ae',
  œ: 'oe',
  ς: 'σ',
};

/** Whether the database may take two of these different values for equal. */
export function haveTwins(values: ReadonlySet<unknown>): boolean {
  const texts = [...values].filter((value) => typeof value === 'string');
  return new Set(texts.map(fold)).size < texts.length;
}

function withoutCaseOrAccents(text: string): string {
  return text.normalize('NFKD').replace(/\p{M}/gu, '').toLowerCase();
}

export function compareTexts(left: string, right: string): number | undefined {
  if (left === right) return 0;
  const sign = byCodeUnit(left, right);
  const agree =
    byCodeUnit(left.toLowerCase(), right.toLowerCase()) === sign &&
    COLLATORS.every(({ compare }) => Math.sign(compare(left, right)) === sign);
  return agree ? sign : undefined;
}

function byCodeUnit(left: string, right: string): number {
  return left < right ? -1 : Number(left > right);
}

export function isLike(text: string, pattern: string, ignoresCase: boolean): boolean | undefined {
  // A backslash is an escape in some databases.
  if (pattern.includes('\\')) return undefined;
  const spell = (part: string): string =>
    ignoresCase ? part.replace(/[A-Z]+/g, (run) => run.toLowerCase()) : part;
  if (fitsPattern(spell(text), spell(pattern))) return true;
  return fitsPattern(withoutCaseOrAccents(text), withoutCaseOrAccents(pattern)) ? undefined : false;
}

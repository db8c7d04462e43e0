import { unique } from '../collections.ts';
import { badInput, quote } from '../errors.ts';

/** For each letter of a word, the characters that spell it in any case. No collation or locale has a say. */
export type Word = readonly string[];

const MOST_WORDS = 10;
const MOST_LETTERS = 100;

/** What a caller has typed into a search box, split at white space. */
export function parseWords(text: string): Word[] {
  checkText(text);
  const words = unique(text.match(/\S+/g) ?? []);
  if (words.length > MOST_WORDS)
    throw badInput(`A search may have ${MOST_WORDS} words, but this one has ${words.length}.`);
  const long = words.find((word) => [...word].length > MOST_LETTERS);
  if (long) throw badInput(`A search word may have ${MOST_LETTERS} letters, but ${quote(long)} has more.`);
  return words.map((word) => [...word].map(casesOf));
}

/** Refuses text that some database cannot take as a parameter. */
export function checkText(text: string): void {
  if (/[\0\p{Surrogate}]/u.test(text))
    throw badInput(`${quote(text)} holds a NUL character or half of a surrogate pair.`);
}

/** Cases that `toLowerCase` and `toUpperCase` do not lead to from every side. */
const IRREGULAR = ['σςΣ', 'ßẞ', 'İiI'];

function casesOf(letter: string): string {
  const irregular = letter > '\x7f' && IRREGULAR.find((cases) => cases.includes(letter));
  if (irregular) return irregular;
  const cases = unique([letter, letter.toLowerCase(), letter.toUpperCase()]);
  return cases.filter((each) => [...each].length === 1).join('');
}

/** Finds the word anywhere in a text. */
export function wordPattern(word: Word): RegExp {
  const escaped = (character: string): string => `\\u{${character.codePointAt(0)?.toString(16)}}`;
  return new RegExp(word.map((cases) => `[${[...cases].map(escaped).join('')}]`).join(''), 'u');
}

/** A pattern for `ilike` that finds the word under any collation, and perhaps more. */
export function loosePattern(word: Word): string {
  // In a Turkish locale, I is not the capital of i.
  const isSafe = (cases: string): boolean => /^[ -~]+$/.test(cases) && !/[%_\\i]/i.test(cases);
  return `%${word.map((cases) => (isSafe(cases) ? cases[0] : '_')).join('')}%`;
}

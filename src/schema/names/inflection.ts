import anyAscii from 'any-ascii';
import pluralize from 'pluralize';

/** Accents are dropped, anything else that GraphQL forbids becomes `_`, and so does a leading `__`. */
export function validName(text: string): string {
  const name = text.normalize('NFKD').replace(/\p{M}/gu, '').replace(/\W/g, '_').replace(/^_+/, '_');
  return /^\d|^$/.test(name) ? `_${name}` : name;
}

/** Whether `validName` drops letters or digits, as it does of `größe` and `цена`. */
export function losesLetters(text: string): boolean {
  return /(?!\w)[\p{L}\p{N}]/u.test(text.normalize('NFKD'));
}

/** `größe` → `grosse`, `цена` → `tsena`. The marks that stand for a soft sign and the like are dropped. */
export function transliterate(text: string): string {
  return anyAscii(text).replace(/['`"]/g, '');
}

export function upperFirst(name: string): string {
  return name.charAt(0).toUpperCase() + name.slice(1);
}

/** `Person` → `person`, `URLAlias` → `urlAlias`, `SKU` → `sku`. */
export function lowerFirst(name: string): string {
  return name.replace(/^[A-Z]+(?![a-z])|^[A-Z]/, (capitals) => capitals.toLowerCase());
}

/** `birth_date`, `BirthDate` and `BIRTH_DATE` all become `birthDate`. A leading underscore stays. */
export function camelCase(text: string): string {
  const name = validName(text);
  const words = (/[a-z]/.test(name) ? name : name.toLowerCase()).split('_').filter((word) => word !== '');
  const joined = words.map((word, index) => (index === 0 ? lowerFirst(word) : upperFirst(word))).join('');
  return name.startsWith('_') ? `_${joined}` : joined;
}

/** Only the last word changes: `SalesPerson` → `SalesPeople`. */
export function pluralOf(name: string): string {
  return name.replace(/[A-Z]?[^A-Z]*$/, (word) => (word.length > 1 ? pluralize.plural(word) : `${word}s`));
}

/** For descriptions: `a Person`, `an Engineer`. */
export function indefinite(name: string): string {
  return `${/^([AEIO]|U(?![bdfnrst][aeiou]|[A-Z]))/.test(upperFirst(name)) ? 'an' : 'a'} ${name}`;
}

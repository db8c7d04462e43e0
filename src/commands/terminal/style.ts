const CODES = { bold: 1, dim: 2, red: 31, yellow: 33, cyan: 36 };

export type Style = keyof typeof CODES;

/** Node's own check obeys NO_COLOR and TERM. */
export function styled(style: Style, text: string): string {
  return process.stdout.isTTY && process.stdout.hasColors() ? `\x1b[${CODES[style]}m${text}\x1b[0m` : text;
}

/** Text from a caller or a server must not move the cursor or recolour the screen. */
export function printable(text: string): string {
  return text.replace(/[^\n\P{Cc}]/gu, (mark) => `\\x${mark.charCodeAt(0).toString(16).padStart(2, '0')}`);
}

// Finds the parts of JSON text without decoding them, so that a payload is passed on as it was written.
import { MAX_NESTING } from "../support/limits.js";

const QUOTE = 0x22;
const COMMA = 0x2c;
const BACKSLASH = 0x5c;

const opens = (code: number): boolean => code === 0x5b || code === 0x7b;
const closes = (code: number): boolean => code === 0x5d || code === 0x7d;

/** The place of the quote that closes the string opening at `start`. */
export function closingQuote(text: string, start: number): number {
  for (let at = text.indexOf('"', start + 1); at >= 0; at = text.indexOf('"', at + 1)) {
    let backslashes = 0;
    while (text.charCodeAt(at - backslashes - 1) === BACKSLASH) backslashes++;
    if (backslashes % 2 === 0) return at;
  }
  return text.length;
}

function countUpTo(limit: number, text: string, character: string): number {
  let count = 0;
  for (let at = text.indexOf(character); at >= 0 && count <= limit; at = text.indexOf(character, at + 1)) count++;
  return count;
}

/** Takes any text, valid or not. */
export function nestsTooDeep(text: string, limit = MAX_NESTING): boolean {
  // Counting is far quicker than scanning, and settles it for nearly every payload.
  if (countUpTo(limit, text, "{") + countUpTo(limit, text, "[") <= limit) return false;
  for (let at = 0, depth = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === QUOTE) at = closingQuote(text, at);
    else if (closes(code)) depth--;
    else if (opens(code) && ++depth > limit) return true;
  }
  return false;
}

/** Takes any text, valid or not. It counts roughly: each array or object, and each comma in one. */
export function hasMoreValuesThan(limit: number, text: string): boolean {
  if (text.length <= limit) return false;
  for (let at = 0, count = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === QUOTE) at = closingQuote(text, at);
    else if ((code === COMMA || opens(code)) && ++count > limit) return true;
  }
  return false;
}

/** Valid JSON text with other text in place of each number for which `replace` gives some. */
export function replaceNumbers(text: string, replace: (digits: string) => string | undefined): string {
  const tokens = /"|-?\d[\d.eE+-]*/g;
  const pieces: string[] = [];
  let copied = 0;
  for (let token = tokens.exec(text); token; token = tokens.exec(text)) {
    if (token[0] === '"') {
      tokens.lastIndex = closingQuote(text, token.index) + 1;
      continue;
    }
    const replacement = replace(token[0]);
    if (replacement === undefined) continue;
    pieces.push(text.slice(copied, token.index), replacement);
    copied = tokens.lastIndex;
  }
  return pieces.join("") + text.slice(copied);
}

/** The text of each element of a valid array, or of each `"key":value` of a valid object. */
export function partsOf(text: string): string[] {
  const parts: string[] = [];
  for (let at = 0, depth = 0, start = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === QUOTE) {
      at = closingQuote(text, at);
    } else if (opens(code)) {
      if (++depth === 1) start = at + 1;
    } else if (closes(code) ? --depth === 0 : code === COMMA && depth === 1) {
      const part = text.slice(start, at).trim();
      if (part) parts.push(part);
      start = at + 1;
    }
  }
  return parts;
}

function keyOf(member: string): string {
  const quoted = member.slice(0, closingQuote(member, 0) + 1);
  return quoted.includes("\\") ? JSON.parse(quoted) : quoted.slice(1, -1);
}

/** The text of one value of a valid object. Of repeated keys the last counts, as in `JSON.parse`. */
export function memberOf(objectText: string, key: string): string | undefined {
  const member = partsOf(objectText).findLast((part) => keyOf(part) === key);
  return member?.slice(member.indexOf(":", closingQuote(member, 0)) + 1).trimStart();
}

export function withoutMember(objectText: string, key: string): string {
  return `{${partsOf(objectText).filter((part) => keyOf(part) !== key)}}`;
}

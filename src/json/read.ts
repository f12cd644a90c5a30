// Platforms add, drop and retype fields without notice, so every reader here takes anything and never throws.
import { randomUUID } from "node:crypto";
import { isSafeNumber } from "lossless-json";
import { LimitExceeded } from "../support/limits.js";
import { hasMoreValuesThan, nestsTooDeep, replaceNumbers } from "./scan.js";
import { ExactNumber } from "./write.js";

export type Fields = Readonly<Record<string, unknown>>;

/** More than 4 MiB of real items hold. As much of `{},` would take over 100 MB to decode. */
export const MAX_VALUES = 300_000;

const MAYBE_INEXACT_NUMBER = /(?:^|[:,[])\s*-?(?:[\d.]{16}|[\d.]+[eE])/;
/** Starts a string that stands in for a number. It never leaves this file, so no payload can hold it. */
const NUMBER_MARK = randomUUID().slice(-12);
const NO_FIELDS: Fields = Object.freeze({});

/**
 * The value of `text`, with an `ExactNumber` wherever a double would lose digits.
 * It is `undefined` if `text` is not JSON, or has too many values to be read.
 * @throws LimitExceeded
 */
export function parseJson(text: string): unknown {
  return isReadable(text) ? parse(text) : undefined;
}

/**
 * The same, quicker, for a payload whose own text is passed on. Of its numbers only ids need their digits, so
 * one that a double rounds to a small whole number, such as 1e-400, may be left rounded.
 */
export function parsePayload(text: string): unknown {
  return isReadable(text) ? parseShallowPayload(text) : undefined;
}

/** The same with no limits, for a caller that has checked the nesting. */
export function parseShallowPayload(text: string): unknown {
  return parse(text, hasOnlySafeIntegers);
}

/** With no limits, for a daemon's message, which wraps a payload that may itself be at them. */
export function parseTrustedJson(text: string): unknown {
  return parse(text);
}

function isReadable(text: string): boolean {
  if (nestsTooDeep(text)) throw LimitExceeded.nesting();
  return !hasMoreValuesThan(MAX_VALUES, text);
}

function parse(text: string, isGoodEnough?: (value: unknown) => boolean): unknown {
  try {
    const value: unknown = JSON.parse(text);
    if (isGoodEnough?.(value) || !MAYBE_INEXACT_NUMBER.test(text)) return value;
    // Not lossless-json's parser: it takes 32 bytes for each character of a string, and obeys a `__proto__` key.
    const marked = replaceNumbers(text, (digits) => (isSafeNumber(digits) ? undefined : `"${NUMBER_MARK}${digits}"`));
    return marked === text ? value : JSON.parse(marked, unmark);
  } catch {
    return undefined;
  }
}

/** True of nearly every payload, and several times quicker to learn than to search the text. */
function hasOnlySafeIntegers(value: unknown): boolean {
  if (typeof value !== "object" || value === null) return typeof value !== "number" || Number.isSafeInteger(value);
  if (Array.isArray(value)) return value.every(hasOnlySafeIntegers);
  for (const key in value) if (!hasOnlySafeIntegers((value as Fields)[key])) return false;
  return true;
}

function unmark(_key: string, value: unknown): unknown {
  const marked = typeof value === "string" && value.startsWith(NUMBER_MARK);
  return marked ? new ExactNumber(value.slice(NUMBER_MARK.length)) : value;
}

export function isFields(value: unknown): value is Fields {
  return typeof value === "object" && value !== null && !Array.isArray(value) && !(value instanceof ExactNumber);
}

export function asFields(value: unknown): Fields {
  return isFields(value) ? value : NO_FIELDS;
}

export function asList(value: unknown): readonly unknown[] {
  return Array.isArray(value) ? value : [];
}

/** A string that is not empty, or the digits of a number. */
export function asText(value: unknown): string | undefined {
  if (typeof value === "string") return value || undefined;
  if (typeof value === "number") return String(value);
  return value instanceof ExactNumber ? value.digits : undefined;
}

/** A number, quoted or not. */
export function asNumber(value: unknown): number | undefined {
  const number = typeof value === "number" ? value : Number(asText(value)?.trim() || Number.NaN);
  return Number.isFinite(number) ? number : undefined;
}

/** As seconds this is the year 5138; as milliseconds, 1973. */
const LARGEST_IN_SECONDS = 1e11;
const END_OF_YEAR_9999 = 253_402_300_799_999;

/** Milliseconds since 1970, from seconds or milliseconds. */
export function asTime(value: unknown): number | undefined {
  const number = asNumber(value);
  if (number === undefined || number <= 0 || number > END_OF_YEAR_9999) return undefined;
  return Math.round(number < LARGEST_IN_SECONDS ? number * 1000 : number);
}

import { hash, timingSafeEqual } from "node:crypto";
import { BoundedMap } from "./bounded-map.js";

const MASK = "[secret]";
/** Masking anything shorter would garble ordinary words. */
const SHORTEST_SECRET = 6;
const MAX_PASSING_SECRETS = 2000;
const SECRET_IN_QUERY = /\b(ticket|session|usersig|\w*token|\w*secret)=[^\s&"'\\]+/gi;
const PASSWORD_IN_URL = /(:\/\/)[^\s/"]+@/g;

const lasting = new Set<string>();
const passing = new BoundedMap<string, true>(MAX_PASSING_SECRETS);

/** Keeps a configured secret out of everything that goes through `scrub`. */
export function conceal(secret: string): void {
  if (secret.length >= SHORTEST_SECRET) lasting.add(secret).add(encodeURIComponent(secret.toWellFormed()));
}

/** The same for a token or ticket that will expire; the oldest of these are forgotten. */
export function concealPassing(secret: string): void {
  if (secret.length >= SHORTEST_SECRET) passing.set(secret, true);
}

/** Platforms and libraries quote requests in their errors, so every message is scrubbed on its way out. */
export function scrub(text: string): string {
  // The longest first: masking one that is part of another would leave the rest of that to be read.
  const found = [...lasting, ...passing.keys()]
    .filter((secret) => text.includes(secret))
    .sort((a, b) => b.length - a.length);
  const clean = found.reduce((rest, secret) => rest.replaceAll(secret, MASK), text);
  return clean.replace(SECRET_IN_QUERY, `$1=${MASK}`).replace(PASSWORD_IN_URL, `$1${MASK}@`);
}

export function digest(text: string): string {
  return hash("sha256", text, "base64url").slice(0, 22);
}

/** Compares in constant time. Only a difference in length shows. */
export function sameSecret(given: string, expected: string): boolean {
  const [a, b] = [Buffer.from(given), Buffer.from(expected)];
  return a.length === b.length && timingSafeEqual(a, b);
}

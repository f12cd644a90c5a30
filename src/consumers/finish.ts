// What it is to finish an event, whether the consumer is kept in the journal or in the cluster.
import { InvalidRequest } from "../support/errors.js";
import type { Range } from "../support/ranges.js";

const MAX_SET_ASIDE = 10_000;

export interface Finish {
  seq: number;
  /** With all before it. */
  upTo?: boolean;
  /** It is passed for now, and given again to the next subscription. */
  setAside?: boolean;
}

export function runOf({ seq, upTo }: Finish): Range {
  return [upTo ? 0 : seq, seq];
}

/** @throws InvalidRequest */
export function checkHasCome(seq: number, { last }: { last: number }): void {
  if (seq > last) throw new InvalidRequest(`there is no event ${seq} yet; the newest is ${last}`);
}

/** @throws InvalidRequest */
export function checkRoomToSetAside(consumer: string, already: number): void {
  if (already >= MAX_SET_ASIDE)
    throw new InvalidRequest(`consumer ${consumer} has set ${MAX_SET_ASIDE} events aside already; skip some`);
}

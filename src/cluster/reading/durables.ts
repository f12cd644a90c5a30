// Finds a consumer's durable, and makes it and its notes agree with the stream as it is now.
import { type ConsumerInfo, JetStreamApiCodes, JetStreamApiError } from "@nats-io/jetstream";
import { Ranges } from "../../support/ranges.js";
import type { LeaseStore } from "../lease-store.js";
import { managerOf } from "../stream.js";
import { type Card, DURABLE_PREFIX, type Notes } from "./card.js";
import { Cursor } from "./cursor.js";
import { type Extent, noteSetback } from "./extent.js";

export async function namesOfConsumers(extent: Extent): Promise<string[]> {
  const names: string[] = [];
  for await (const { name, config } of (await managerOf(extent.connection)).consumers.list(extent.name)) {
    if (name.startsWith(DURABLE_PREFIX) && config.description) names.push(config.description);
  }
  return names;
}

export async function findDurable(extent: Extent, { durable }: Card): Promise<Cursor | undefined> {
  try {
    return new Cursor(extent, await (await managerOf(extent.connection)).consumers.info(extent.name, durable));
  } catch (error) {
    if (error instanceof JetStreamApiError && error.code === JetStreamApiCodes.ConsumerNotFound) return undefined;
    throw error;
  }
}

/**
 * The notes to go on with, and whether the durable still fits them. `start` is the position of a new consumer.
 * @throws if it is the first to find the stream set back, since the extent's id then changes
 */
export async function reconcile(
  extent: Extent,
  store: LeaseStore,
  found: { notes: Notes | undefined; durable: ConsumerInfo | undefined },
  start: number,
): Promise<{ notes: Notes; keep: boolean }> {
  const { notes, durable } = found;
  const now = { stream: extent.id, setback: extent.setback?.id };
  const anew = (position: number): Notes => ({
    ...now,
    id: crypto.randomUUID(),
    position,
    setAside: [],
    finished: [],
    skipped: [],
  });
  // A durable goes with its stream. A consumer that was known must miss nothing of the new one.
  if (!durable)
    return { notes: notes?.stream === extent.id ? notes : anew(notes ? extent.first - 1 : start), keep: false };
  if (notes && extent.setback && notes.setback !== extent.setback.id) {
    const position = Math.min(notes.position, extent.setback.last);
    return { notes: { ...anew(position), setAside: notes.setAside.filter((seq) => seq <= position) }, keep: false };
  }
  const { state } = await (await managerOf(extent.connection)).streams.info(extent.name);
  if (Math.max(durable.delivered.stream_seq, notes?.position ?? 0) > state.last_seq) {
    await noteSetback(store, state.last_seq);
    if (!notes) await new Cursor(extent, durable).remove();
    throw new Error("the stream has come back with less than it had");
  }
  return { notes: { ...(notes ?? anew(floorOf(durable))), ...now }, keep: true };
}

/** What earlier readers were delivered and did not ack. A durable tells only how many, so it is asked for them again. */
export async function unackedOf(cursor: Cursor, position: number, first: number): Promise<Ranges> {
  const from = Math.max(first, Math.min(position, floorOf(cursor.info)) + 1);
  const { delivered, num_ack_pending: count } = cursor.info;
  const unacked = new Ranges();
  let left = count;
  if (count > 0 && count <= delivered.stream_seq - from) {
    await cursor.recall([from, delivered.stream_seq]);
    while (left > 0 && unacked.above(delivered.stream_seq) === Infinity) {
      const some = await cursor.pull({ most: left });
      if (some.length === 0) break;
      for (const { seq } of some) {
        if (seq <= delivered.stream_seq && !unacked.has(seq)) left--;
        unacked.add(seq);
      }
    }
    await cursor.refresh();
  }
  // If they cannot be told apart, some that were finished come again.
  const upTo = cursor.info.delivered.stream_seq;
  if (left > 0 && from <= upTo) unacked.add(from, upTo);
  return unacked;
}

function floorOf({ ack_floor, config }: ConsumerInfo): number {
  return Math.max(ack_floor.stream_seq, (config.opt_start_seq ?? 1) - 1);
}

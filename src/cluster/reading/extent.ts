import type { NatsConnection } from "@nats-io/transport-node";
import { asNumber } from "../../json/read.js";
import { digest } from "../../support/secrets.js";
import type { LeaseStore } from "../lease-store.js";
import type { Names } from "../names.js";
import { findStream } from "../stream.js";

const SETBACK_KEY = "stream.setback";

/** The stream as it is at one moment. */
export interface Extent {
  connection: NatsConnection;
  name: string;
  /** Changes whenever seqs may have come to mean other events. */
  id: string;
  first: number;
  last: number;
  bytes: number;
  /** The last time that the stream came back with less than it had, and its newest seq then. */
  setback: { id: string; last: number } | undefined;
}

export async function extentOf(connection: NatsConnection, names: Names, store: LeaseStore): Promise<Extent> {
  const [stream, { record }] = await Promise.all([findStream(connection, names), store.read(SETBACK_KEY)]);
  if (!stream) throw new Error(`no stream takes ${names.events} yet`);
  const { created, config, state } = stream;
  const setback = record?.writer ? { id: record.writer, last: asNumber(record.checkpoint) ?? 0 } : undefined;
  return {
    connection,
    name: config.name,
    id: digest(JSON.stringify([config.name, created, setback?.id])),
    first: state.messages > 0 ? state.first_seq : state.last_seq + 1,
    last: state.last_seq,
    bytes: state.bytes,
    setback,
  };
}

/** Tells every reader that the seqs past `last` are being given out again. */
export async function noteSetback(store: LeaseStore, last: number): Promise<void> {
  const { revision } = await store.read(SETBACK_KEY);
  await store.write(SETBACK_KEY, { writer: crypto.randomUUID(), checkpoint: last }, revision);
}

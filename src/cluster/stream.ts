import { JetStreamApiError, type JetStreamManager, jetstreamManager, type StreamInfo } from "@nats-io/jetstream";
import { type NatsConnection, nanos } from "@nats-io/transport-node";
import { MEBIBYTE } from "../support/limits.js";
import type { Log } from "../support/log.js";
import type { Names } from "./names.js";

const HOUR_MS = 3_600_000;
/** Douyin keeps a failed push for a day, and any node may recover it until then. */
const DUPLICATE_WINDOW_HOURS = 25;
const MAX_AGE_HOURS = 72;
const MOST_BYTES = 4096 * MEBIBYTE;
const LEAST_BYTES = MEBIBYTE / 4;
/** A full store refuses every write, the leases' too. So the server must have this much room for each byte of the stream. */
const HEADROOM = 1.25;
/** A cluster gives one code for every reason why it cannot place a stream. */
const NO_ROOM = /insufficient (storage|resources)|max stream bytes/;
const NAME_IN_USE = 10058;
const SILENT_REPLICA_MS = 10_000;

/** Making one asks nothing of the server, so each caller makes its own. */
export function managerOf(connection: NatsConnection): Promise<JetStreamManager> {
  return jetstreamManager(connection, { checkAPI: false });
}

/** The stream that takes the events, under any name. */
export async function findStream(connection: NatsConnection, names: Names): Promise<StreamInfo | undefined> {
  const { streams } = await managerOf(connection);
  const [name] = await streams.names(names.events).next();
  return name ? streams.info(name) : undefined;
}

/** A server tells how much room it has only by refusing a limit, so ever smaller ones are tried. */
export async function createStream(
  connection: NatsConnection,
  names: Names,
  replicas: number,
  log: Pick<Log, "info">,
): Promise<StreamInfo> {
  const { streams } = await managerOf(connection);
  for (let bytes = MOST_BYTES; ; bytes /= 2) {
    try {
      await streams.add({
        name: names.stream,
        subjects: [names.events],
        duplicate_window: nanos(DUPLICATE_WINDOW_HOURS * HOUR_MS),
        max_age: nanos(MAX_AGE_HOURS * HOUR_MS),
        max_bytes: bytes * HEADROOM,
        num_replicas: replicas,
      });
    } catch (error) {
      if (!(error instanceof JetStreamApiError)) throw error;
      if (NO_ROOM.test(error.message) && bytes > LEAST_BYTES) continue;
      const madeMeanwhile = error.code === NAME_IN_USE && (await findStream(connection, names));
      if (madeMeanwhile) return madeMeanwhile;
      throw error;
    }
    await streams.update(names.stream, { max_bytes: bytes });
    log.info(`created stream ${names.stream} for ${names.events}, of up to ${bytes / MEBIBYTE} MB`);
    return streams.info(names.stream);
  }
}

/** What an operator should know of the stream, and of the bucket if there is one. */
export async function warningsAbout(
  stream: StreamInfo,
  connection: NatsConnection,
  names: Names,
  replicas: number,
): Promise<string[]> {
  const { name, duplicate_window, max_bytes } = stream.config;
  const { streams } = await managerOf(connection);
  const bucket = await streams.info(`KV_${names.bucket}`).catch(() => undefined);
  const clustered = Boolean(connection.info?.cluster);
  return [
    duplicate_window < nanos(DUPLICATE_WINDOW_HOURS * HOUR_MS) &&
      `stream ${name} has a duplicate window under ${DUPLICATE_WINDOW_HOURS} hours, so it may take a late copy of an event`,
    max_bytes <= 0 &&
      `stream ${name} has no size limit, and a full server stops the leases; set one: nats stream edit ${name} --max-bytes 4GB`,
    replicaWarning(stream, replicas, clustered),
    bucket && replicaWarning(bucket, replicas, clustered),
  ].filter((warning) => typeof warning === "string");
}

function replicaWarning({ config, cluster }: StreamInfo, wanted: number, clustered: boolean): string | undefined {
  const { name, num_replicas: copies } = config;
  const mend = (count: number): string => `nats stream edit ${name} --replicas ${count}`;
  if (copies < wanted)
    return `stream ${name} has ${copies} of the ${wanted} replicas in nats.replicas; run: ${mend(wanted)}`;
  if (copies === 1 && clustered)
    return `stream ${name} is on one server of a cluster, and is down when that is; set nats.replicas, and run: ${mend(3)}`;
  const missing = cluster?.replicas?.filter(
    ({ offline, current, active }) => offline || (!current && active > nanos(SILENT_REPLICA_MS)),
  );
  return missing?.length
    ? `stream ${name} is missing its replica on ${missing.map((one) => one.name).join(", ")}`
    : undefined;
}

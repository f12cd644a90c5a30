import { jetstreamManager, type StreamConfig } from "@nats-io/jetstream";
import { type NatsConnection, nanos } from "@nats-io/transport-node";
import type { Log } from "../support/log.js";
import type { Names } from "./names.js";

const HOUR_MS = 3_600_000;
/** Douyin keeps a failed push for a day, and any node may recover it until then. */
const DUPLICATE_WINDOW_HOURS = 25;
const MAX_AGE_HOURS = 72;

/** The stream that takes the events. One that exists, under any name, is left as it is. */
export async function ensureStream(
  connection: NatsConnection,
  names: Names,
  replicas: number,
  log: Pick<Log, "info" | "warn">,
): Promise<StreamConfig> {
  const { streams } = await jetstreamManager(connection, { checkAPI: false });
  const [existing] = await streams.names(names.events).next();
  if (existing) {
    const { config } = await streams.info(existing);
    if (config.duplicate_window < nanos(DUPLICATE_WINDOW_HOURS * HOUR_MS)) {
      log.warn(
        `stream ${existing} has a duplicate window under ${DUPLICATE_WINDOW_HOURS} hours, so it may take a late copy of an event`,
      );
    }
    return config;
  }
  const { config } = await streams.add({
    name: names.stream,
    subjects: [names.events],
    duplicate_window: nanos(DUPLICATE_WINDOW_HOURS * HOUR_MS),
    max_age: nanos(MAX_AGE_HOURS * HOUR_MS),
    num_replicas: replicas,
  });
  log.info(`created stream ${names.stream} for ${names.events}`);
  return config;
}

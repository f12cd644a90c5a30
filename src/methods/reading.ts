// The methods with which a program reads events, and says how far it has got.
import * as v from "valibot";
import { checkHasCome } from "../consumers/finish.js";
import { Subscription } from "../consumers/subscription.js";
import { filterParams, searchParams } from "../protocol/filter.js";
import { flag, nonEmptyText, param, seqNumber } from "../protocol/params.js";
import { InvalidRequest } from "../support/errors.js";
import { method } from "./method.js";
import { checkRoomForConsumer } from "./permissions.js";

const consumerName = v.pipe(
  nonEmptyText,
  v.regex(/^[^\p{C}]{1,200}$/u, "must have 1 to 200 characters, and no control characters"),
);
const from = v.union([v.picklist(["oldest", "now"]), seqNumber], 'must be "oldest", "now" or a seq');

export const subscribe = method({
  summary: "Sends events on this connection",
  params: v.strictObject({
    consumer: param(v.optional(consumerName), "a name to keep a position under"),
    from: param(v.optional(from), '"now" (the default), "oldest" or the first seq wanted; a known consumer ignores it'),
    ...filterParams,
    ...searchParams,
    answers: param(v.optional(flag, false), "true to hold the events that await an answer"),
  }),
  needs: ({ answers }) => (answers ? "act" : "read"),
  names: { consumer: "newConsumer", connectors: "connectors" },
  notInCluster: ({ answers, since }) =>
    (answers && "answers hold a question on the node that was asked") || (since && "since needs a node's own journal"),
  run({ consumer, from, answers: answering, since, ...rest }, core, { stream, access, cluster }) {
    if (!stream) throw new InvalidRequest("events cannot be sent this way; subscribe over a socket or /ws");
    if (stream.subscription) throw new InvalidRequest("this connection has a subscription already; open another");
    if (stream.signal.aborted) throw new InvalidRequest("the connection is closed");
    if (consumer && (rest.until || rest.grep)) throw new InvalidRequest("a consumer cannot have until or grep");
    // For a consumer `since` is only a start: it must miss nothing that came while it was away.
    const filter = consumer ? rest : { ...rest, since };
    const wanted = { consumer, filter, shown: (lines: Buffer): Buffer => access.shown(lines) };
    const admit = (names: string[]): void => checkRoomForConsumer(names, access);
    stream.subscription = cluster
      ? cluster.subscribe({ ...wanted, from: from ?? "now" }, admit, stream.signal)
      : new Subscription(core, { ...wanted, from: from ?? (since ? { since } : "now") }, stream.signal);
    if (answering) stream.signal.addEventListener("abort", core.answers.offer(filter));
    return stream.subscription.open().catch((error: unknown) => {
      if (cluster) stream.subscription = undefined;
      throw error;
    });
  },
});

export const ack = method({
  summary: "Says that all events up to one are handled",
  params: v.strictObject({ seq: param(seqNumber, "the last event handled") }),
  needs: "read",
  names: { seq: "position" },
  async run({ seq }, _, { stream, events, view }) {
    if (!stream?.subscription)
      throw new InvalidRequest("there is nothing to ack: subscribe first, as a named consumer");
    checkHasCome(seq, events);
    await (view ?? stream.subscription).consumer?.ack(seq);
    return {};
  },
});

export const skip = method({
  summary: "Finishes one event for a consumer, attached or not",
  params: v.strictObject({ consumer: param(nonEmptyText, "its name"), seq: param(seqNumber, "the event") }),
  needs: "read",
  names: { consumer: "consumer", seq: "event" },
  async run({ consumer, seq }, { consumers }, { events, view }) {
    checkHasCome(seq, events);
    await (view?.consumer ?? consumers.named(consumer)).skip(seq);
    return {};
  },
});

export const forget = method({
  summary: "Drops a consumer's position",
  params: v.strictObject({ consumer: param(nonEmptyText, "its name") }),
  needs: "read",
  names: { consumer: "consumer" },
  async run({ consumer }, { consumers }, { cluster }) {
    await (cluster ?? consumers).forget(consumer);
    return {};
  },
});

// A program's line: what it asks for is stored in the same transaction as its event's finish.
import * as v from "valibot";
import type { RespondResult } from "../client/types.js";
import { checkHasCome } from "../consumers/finish.js";
import type { Write } from "../journal/group.js";
import { LINE_KEY_PREFIX } from "../journal/tables/outbox.js";
import { finishes, hasAnswer, type Line, lineParams } from "../protocol/message.js";
import { flag, nonEmptyText, param } from "../protocol/params.js";
import { InvalidRequest } from "../support/errors.js";
import { digest } from "../support/secrets.js";
import { refuseIfStopping } from "./acting.js";
import { type Caller, type Core, method } from "./method.js";
import { ordersOf } from "./orders.js";

export const respond = method({
  summary: "Finishes an event, and queues what a program says about it",
  params: v.strictObject({
    ...lineParams,
    consumer: param(v.optional(nonEmptyText), "whose event it is; that of this connection's subscription by default"),
    upTo: param(v.optional(flag), "true to finish all events before it too"),
    key: param(v.optional(nonEmptyText), "the line acts once for each key, finished or not"),
    setAside: param(v.optional(flag), "true to pass the event, and be given it again on the next subscription"),
    journal: param(
      v.optional(nonEmptyText),
      "the id of the journal that the event came from; with another it is refused",
    ),
  }),
  needs: (line) => (asksForSomething(line) ? "act" : "read"),
  names: { seq: "event", consumer: "consumer", call: "call", files: "files", key: "key" },
  notInCluster: ({ answer }) => hasAnswer({ answer }) && "a question waits on the node that was asked",
  async run({ journal, ...response }, core, caller) {
    if (journal !== undefined && journal !== caller.events.id)
      throw new InvalidRequest("the event is of another journal");
    checkHasCome(response.seq, caller.events);
    refuseIfStopping(core.stopping);
    return caller.view ? respondInCluster(response, core, caller) : respondHere(response, core, caller);
  },
});

type Response = Line & { consumer?: string; upTo?: boolean; key?: string; setAside?: boolean };

async function respondHere(response: Response, core: Core, caller: Caller): Promise<RespondResult> {
  const { seq, consumer: name, upTo, key, setAside } = response;
  const consumer = name === undefined ? caller.stream?.subscription?.consumer : core.consumers.named(name);
  const finish = finishes(response) ? { seq, upTo, setAside } : undefined;
  if (finish) consumer?.check(finish);
  const answerError = answer(core, response);

  const storedKey = key === undefined ? undefined : keyOf(consumer?.name, seq, key);
  const finished = consumer?.finishOf(seq);
  const earlier = storedKey === undefined ? finished?.then(() => []) : core.outbox.known(storedKey);
  const orders = earlier ? [] : ordersOf(response, core, caller, Boolean(finished));
  // An event that is finished stays so, and needs no second write.
  const due = finish && (upTo || !finished) && { seq, upTo, setAside: setAside && !finished };
  const commit = consumer && due ? (write: Write): Promise<unknown> => consumer.finish(due, write) : undefined;
  const stored =
    orders.length > 0 || commit ? core.outbox.queue(orders, orders.length > 0 ? storedKey : undefined, commit) : [];
  const [before, queued] = await Promise.all([earlier, stored, finished]);
  return { outbox: before ?? queued, answerError };
}

/** The finish cannot share the answer's transaction. So it comes second, and the answer gets a key against a repeat. */
async function respondInCluster(response: Response, core: Core, caller: Caller): Promise<RespondResult> {
  const { seq, upTo, key, setAside } = response;
  const consumer = caller.view?.consumer;
  const finisher = finishes(response) ? consumer : undefined;
  const storedKey = key !== undefined || finisher ? keyOf(consumer?.id ?? caller.events.id, seq, key) : undefined;
  const finished = consumer?.isFinished(seq) ?? false;
  const earlier = storedKey === undefined ? undefined : core.outbox.known(storedKey);
  const orders = earlier || (finished && key === undefined) ? [] : ordersOf(response, core, caller, finished);
  const stored = earlier ?? (orders.length > 0 ? core.outbox.queue(orders, storedKey) : Promise.resolve([]));
  await finisher?.finish({ seq, upTo, setAside: setAside && !finished }, stored);
  return { outbox: await stored };
}

function keyOf(consumer: string | undefined, seq: number, key: string | undefined): string {
  return LINE_KEY_PREFIX + digest(JSON.stringify([consumer, seq, key]));
}

function asksForSomething({ reply, files, call, answer }: Line): boolean {
  return Boolean(reply || files?.length || call) || hasAnswer({ answer });
}

/** First, and past the outbox: a platform is waiting for it. Returns why it was not taken. */
function answer({ answers }: Core, { seq, answer: body }: Line): string | undefined {
  try {
    if (hasAnswer({ answer: body })) answers.answer(seq, body);
    return undefined;
  } catch (error) {
    if (error instanceof InvalidRequest) return error.message;
    throw error;
  }
}

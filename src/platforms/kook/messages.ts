// The calls that post and change messages, for the messenger and the actions alike.
import { asFields, asText } from "../../json/read.js";
import { PlatformError } from "../../net/platform-error.js";
import { RateLimiter } from "../../net/rate-limiter.js";
import type { Caller } from "../../net/retry.js";
import { BoundedMap } from "../../support/bounded-map.js";
import { InvalidRequest } from "../../support/errors.js";
import type { Call, KookApi } from "./api.js";
import type { Versions } from "./compose.js";

export const EDIT_INTERVAL_MS = 300;
const CONTENT_REJECTED = 40011;
const MAX_LANES = 10_000;

export interface Destination {
  /** Of a channel, or with `direct` of a user. */
  id: string;
  direct: boolean;
  /** The message to show above this one. */
  quote?: string;
  /** The message that this one answers, which makes it count less against the daily quota. */
  answers?: string;
  /** The author of that message, if it is a bot. */
  askingBot?: string;
}

/** A message, and the one that it is to show above itself. */
type Edited = Pick<Destination, "id" | "direct" | "quote">;

export class Messages {
  /** Calls to one endpoint about one chat or message go one at a time, so that they arrive in order. */
  readonly #lanes = new BoundedMap<string, RateLimiter>(MAX_LANES);

  constructor(private readonly api: KookApi) {}

  create(to: Destination, versions: Versions, caller: Caller): Promise<unknown> {
    const { id, direct, quote, answers, askingBot } = to;
    const call = post(direct, "create", { target_id: id });
    return this.#inTurn(call, async () => {
      // A push can come before KOOK has said who the bot is, and is then stored without `self`.
      if (askingBot && askingBot === (await this.api.bot().catch(asUnavailable)).id) {
        throw new InvalidRequest("that event is the bot's own; replying to it could never end");
      }
      const bodies: object[] = [{ quote, reply_msg_id: answers, ...versions[0] }, ...versions.slice(quote ? 0 : 1)];
      return this.#firstAccepted(call, bodies, caller);
    });
  }

  /** An edit has no type: it is read as the markup of the message that it changes. */
  update({ id, direct, quote }: Edited, versions: Versions, caller: Caller, idempotent = false): Promise<unknown> {
    const call = { ...post(direct, "update", { msg_id: id }), idempotent };
    const bodies = versions.map(({ content }) => ({ content }));
    const quoting = quote ? [{ ...bodies[0], quote }] : [];
    return this.#inTurn(call, () => this.#firstAccepted(call, [...quoting, ...bodies], caller));
  }

  /** Makes any call. One that names a chat or a message takes its turn there. */
  call(call: Call, caller: Caller): Promise<unknown> {
    return this.#inTurn(call, () => this.api.call(call, caller));
  }

  #inTurn(call: Call, work: () => Promise<unknown>): Promise<unknown> {
    const { msg_id, target_id, chat_code } = asFields(call.body);
    const subject = asText(msg_id) ?? asText(target_id) ?? asText(chat_code);
    if (subject === undefined) return work();
    const { pathname } = this.api.urlOf(call);
    const key = `${pathname} ${subject}`;
    const lane = this.#lanes.get(key) ?? new RateLimiter(1, pathname.endsWith("message/update") ? EDIT_INTERVAL_MS : 0);
    this.#lanes.set(key, lane);
    return lane.run(work);
  }

  /** KOOK refuses a deleted quote or a mention under the same code as much else, so only trying tells them apart. */
  async #firstAccepted(call: Call, [body, ...others]: object[], caller: Caller): Promise<unknown> {
    try {
      return await this.api.call({ ...call, body: Object.assign({}, call.body, body) }, caller);
    } catch (error) {
      const mendable =
        error instanceof PlatformError && error.kind === "refused" && error.platformCode !== CONTENT_REJECTED;
      if (!mendable || others.length === 0) throw error;
      return this.#firstAccepted(call, others, caller);
    }
  }
}

export function post(direct: boolean, verb: string, body: object): Call {
  return { method: "POST", path: `${direct ? "direct-message" : "message"}/${verb}`, body };
}

/** For a request that is safe to repeat: not knowing how it ended must not end the message that it serves. */
export function asUnavailable(error: unknown): never {
  if (!(error instanceof PlatformError && error.kind === "unknown")) throw error;
  throw new PlatformError("unavailable", error.message, error.platformCode).withDetails(error.details);
}

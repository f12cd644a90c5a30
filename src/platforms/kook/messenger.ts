import type { DraftSender, Messenger, Recipient, TextPart } from "../../connector/messenger.js";
import { asFields, asNumber, asText } from "../../json/read.js";
import { PlatformError } from "../../net/platform-error.js";
import { type Caller, WAITING_CALLER } from "../../net/retry.js";
import type { StoredEvent } from "../../protocol/event.js";
import { InvalidRequest } from "../../support/errors.js";
import type { KookApi } from "./api.js";
import { composeFile, composeText, fits } from "./compose.js";
import { asUnavailable, type Destination, EDIT_INTERVAL_MS, type Messages } from "./messages.js";

/** For this long after a message, an answer that names it is discounted from the daily quota. */
const DISCOUNT_MS = 5 * 60_000;
/** A draft that failed is not worth repeating: a newer one follows it. */
const DRAFTING: Caller = { ...WAITING_CALLER, retries: 0 };

export function messengerOf(api: KookApi, messages: Messages): Messenger {
  return {
    recipientOf,
    idField: "msg_id",
    fits: (part) => fits(part),
    sendText: async (to, part, caller) => messages.create(destinationOf(to, part), composeText(part), caller),
    files: {
      async upload(file, caller) {
        return required(await api.upload(file, caller).catch(asUnavailable), "url", "unavailable");
      },
      send: async (to, part, caller) => messages.create(destinationOf(to, part), composeFile(part), caller),
    },
    drafts: draftsOf(messages),
  };
}

function draftsOf(messages: Messages): DraftSender {
  async function edit(to: Recipient, id: string, part: TextPart, caller: Caller): Promise<void> {
    const { direct, quote } = destinationOf(to, part);
    await messages.update({ id, direct, quote }, composeText(part, true), caller, true).catch(asUnavailable);
  }
  return {
    intervalMs: EDIT_INTERVAL_MS,
    fits: (part) => fits(part, true),
    async open(to, part, remember) {
      const sent = await messages.create(destinationOf(to, part), composeText(part, true), DRAFTING);
      await remember(required(sent, "msg_id", "unknown"));
    },
    // An edit that names no quote keeps the one that is there.
    update: (to, id, part) => edit(to, id, { ...part, quote: false }, DRAFTING),
    async finish(to, id, part, caller) {
      if (part) await edit(to, id, part, caller);
      return { msg_id: id };
    },
  };
}

function recipientOf({ seq, type, id, received, chat, user }: StoredEvent): Recipient {
  const place = asText(chat?.id);
  if (!place) throw new InvalidRequest(`event ${seq} was not said in a chat, so there is nowhere to reply; use send`);
  const route = {
    bot: user?.bot ? asText(user.id) : undefined,
    // The id of a click or a notice is not that of any message.
    ...(type === "message" && { message: asText(id), received: Date.parse(received) || undefined }),
  };
  return chat?.direct ? { user: place, route } : { chat: place, route };
}

function destinationOf({ chat, user, route }: Recipient, { quote }: Pick<TextPart, "quote">): Destination {
  const id = chat ?? user;
  if (!id) throw new InvalidRequest("give either chat or user");
  const { message, received, bot } = asFields(route);
  return {
    id,
    direct: chat === undefined,
    quote: quote ? asText(message) : undefined,
    answers: Date.now() - (asNumber(received) ?? 0) < DISCOUNT_MS ? asText(message) : undefined,
    askingBot: asText(bot),
  };
}

function required(result: unknown, field: string, kind: "unavailable" | "unknown"): string {
  const value = asText(asFields(result)[field]);
  if (value === undefined) throw new PlatformError(kind, `KOOK's answer has no ${field}`);
  return value;
}

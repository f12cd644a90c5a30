import { asFields, asNumber, asText, asTime, type Fields } from "../../json/read.js";
import { memberOf, withoutMember } from "../../json/scan.js";
import { type Chat, chatOf, type Draft, type User, userOf } from "../../protocol/event.js";
import { contentOf } from "./content.js";
import { type Bot, promptOf, tagsOfBot } from "./mentions.js";
import { nameOfType } from "./message-type.js";

const SYSTEM_TYPE = 255;
const BUTTON_CLICK = "message_btn_click";
/** In these, `user_id` is the owner, whoever did it. */
const NAMING_THE_OWNER = new Set(["updated_channel", "deleted_channel", "updated_guild", "deleted_guild"]);

/** `text` is what `signal` was read from. */
export function eventOf(signal: Fields, text: string, bot: Bot | undefined): Draft {
  const payload = asFields(signal.d);
  const data = memberOf(text, "d") ?? "null";
  const event = asNumber(payload.type) === SYSTEM_TYPE ? systemParts(payload, bot) : messageParts(payload, bot);
  return {
    id: asText(payload.msg_id),
    time: asTime(payload.msg_timestamp),
    self: bot && event.user?.id === bot.id ? true : undefined,
    meta: signal.sn === undefined ? undefined : { sn: signal.sn },
    data: "verify_token" in payload ? withoutMember(data, "verify_token") : data,
    ...event,
  };
}

type Parts = Omit<Draft, "id" | "time" | "self" | "meta" | "data">;

function messageParts(payload: Fields, bot: Bot | undefined): Parts {
  const extra = asFields(payload.extra);
  const author = asFields(extra.author);
  const user = userWith(payload.author_id ?? author.id, author);
  const direct = payload.channel_type === "PERSON";
  // Until KOOK has said who the bot is, any bot may be this one.
  const own = bot ? user?.id === bot.id : user?.bot === true;
  const chat = direct ? directChat(user, own, payload.target_id) : channelOf(payload, extra);
  const guild = direct ? undefined : guildOf(extra.guild_id);
  const topic = nameOfType(asNumber(payload.type));
  if (!topic) return { type: "notice", topic: asText(payload.type) ?? "unknown", chat, user, guild };

  const { text, attachments, quote } = contentOf(payload, extra);
  const toBot = !own && (direct || (bot && tagsOfBot(extra, bot).length > 0)) ? true : undefined;
  const prompt = toBot && (text && bot ? promptOf(text, payload, bot) : text);
  return { type: "message", topic, chat, user, toBot, text, prompt, attachments, quote, guild };
}

/** Here `author_id` is the system, and `target_id` the guild or the bot, so who and where are in the body. */
function systemParts(payload: Fields, bot: Bot | undefined): Parts {
  const extra = asFields(payload.extra);
  const body = asFields(extra.body);
  const topic = asText(extra.type) ?? String(SYSTEM_TYPE);
  const user = actorOf(topic, body);
  if (topic === BUTTON_CLICK) return clickParts(body, user, bot);

  const personal = payload.channel_type === "PERSON";
  // Presence and changes of a profile also come as PERSON, and happen in no chat.
  const direct = body.channel_type === "PERSON" || (personal && ("chat_code" in body || topic.includes("private")));
  const chat = direct
    ? directChat(user, user?.id === bot?.id, body.target_id ?? payload.target_id)
    : chatOf(body.channel_id, undefined, false);
  const guild = guildOf(body.guild_id) ?? (payload.channel_type === "GROUP" ? guildOf(payload.target_id) : undefined);
  return { type: "notice", topic, chat, user, guild };
}

/** A click always comes as PERSON; only its body says where the button was. */
function clickParts(body: Fields, user: User | undefined, bot: Bot | undefined): Parts {
  const place = asText(body.channel_id) ?? asText(body.target_id);
  const direct = body.channel_type ? body.channel_type === "PERSON" : [undefined, user?.id, bot?.id].includes(place);
  const value = body.value === "" ? "" : asText(body.value);
  return {
    type: "card",
    topic: BUTTON_CLICK,
    chat: direct ? chatOf(user?.id, user?.name, true) : chatOf(place, undefined, false),
    user,
    toBot: bot && user?.id === bot.id ? undefined : true,
    guild: direct ? undefined : guildOf(body.guild_id),
    button: value === undefined ? undefined : { value },
  };
}

function actorOf(topic: string, body: Fields): User | undefined {
  const operator = userOf(body.operator_id);
  if (operator || NAMING_THE_OWNER.has(topic)) return operator;
  return userWith(body.user_id ?? body.author_id, asFields(body.user_info ?? body));
}

function userWith(id: unknown, { nickname, username, avatar, bot }: Fields): User | undefined {
  return userOf(id, asText(nickname) ?? username, avatar, typeof bot === "boolean" ? bot : undefined);
}

/** A direct chat is named for whoever in it is not the bot. */
function directChat(user: User | undefined, own: boolean, targetId: unknown): Chat | undefined {
  if (!own) return chatOf(user?.id, user?.name, true);
  return !user || asText(targetId) === user.id ? undefined : chatOf(targetId, undefined, true);
}

function channelOf({ channel_type, target_id }: Fields, extra: Fields): Chat | undefined {
  return channel_type === "BROADCAST" ? undefined : chatOf(target_id, extra.channel_name, false);
}

function guildOf(given: unknown): Draft["guild"] {
  const id = asText(given);
  return id === undefined ? undefined : { id };
}

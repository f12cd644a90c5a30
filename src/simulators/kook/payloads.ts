import { randomUUID } from "node:crypto";
import type { Fields, Named } from "../base/index.js";

export const BOT: Named = { id: "3001742856", name: "小助手" };
const DEFAULT_USER: Named = { id: "1862094473", name: "阿狸" };
const DEFAULT_CHAT: Named = { id: "7420518836019254", name: "闲聊大厅" };
const GUILD_ID = "5930271648803117";

export const MESSAGE_TYPE = { text: 1, kmarkdown: 9, system: 255 } as const;

export interface MessageOptions {
  /** The `msg_id`. */
  id?: string;
  chat?: Named;
  user?: Named;
  direct?: boolean;
  /** KMarkdown (9), as from KOOK's own clients, unless given. */
  type?: number;
  /** Laid over the payload. */
  fields?: Fields;
}

export function userOf({ id, name }: Named): Fields {
  return {
    id,
    username: name,
    nickname: name,
    identify_num: id.slice(-4),
    avatar: `https://img.example/avatars/${id}.png`,
    online: true,
    bot: id === BOT.id,
  };
}

export function message(text: string, options: MessageOptions): Fields {
  const { id = randomUUID(), chat = DEFAULT_CHAT, user = DEFAULT_USER, type = MESSAGE_TYPE.kmarkdown } = options;
  const directTarget = user.id === BOT.id ? chat.id : BOT.id;
  return {
    channel_type: options.direct ? "PERSON" : "GROUP",
    type,
    target_id: options.direct ? directTarget : chat.id,
    author_id: user.id,
    content: text,
    msg_id: id,
    msg_timestamp: Date.now(),
    nonce: "",
    extra: {
      type,
      author: userOf(user),
      ...(options.direct ? {} : { guild_id: GUILD_ID, channel_name: chat.name, mention: [], mention_all: false }),
      ...(type === MESSAGE_TYPE.kmarkdown ? { kmarkdown: { raw_content: text, mention_part: [] } } : {}),
    },
    ...options.fields,
  };
}

export function systemEvent(type: string, body: Fields): Fields {
  return {
    channel_type: "GROUP",
    type: MESSAGE_TYPE.system,
    target_id: GUILD_ID,
    author_id: "1",
    content: "[系统消息]",
    msg_id: randomUUID(),
    msg_timestamp: Date.now(),
    nonce: "",
    extra: { type, body },
  };
}

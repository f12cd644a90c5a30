import { randomUUID } from "node:crypto";
import type { Fields, Named } from "../base/index.js";

export const TOPICS = {
  messages: "/v1.0/im/bot/messages/get",
  cards: "/v1.0/card/instances/callback",
  skills: "/v1.0/graph/api/invoke",
} as const;

export const DEFAULT_CHAT: Named = { id: "cidTq3Zk8Hn0vXw5RbYc1Ld9A==", name: "测试群" };
const DEFAULT_USER: Named = { id: "0417265338", name: "小明" };
const CORP_ID = "ding5c1e07a94b3d2f68";
const BOT_ID = "$:LWCP_v1:$k2Vd8rQm5TzYw1HcPa7NxA==";

export interface MessageOptions {
  /** The `msgId`. Give an earlier one to send that message again. */
  id?: string;
  chat?: Named;
  user?: Named;
  direct?: boolean;
  /** Laid over the payload. */
  fields?: Fields;
}

export function botMessage(text: string, options: MessageOptions & { id: string; chat: Named }): Fields {
  const { id, chat, direct, user = DEFAULT_USER } = options;
  return {
    msgId: id,
    msgtype: "text",
    // In a group, DingTalk cuts the mention of the bot out of the text, and leaves the space after it.
    text: { content: direct ? text : ` ${text}` },
    createAt: Date.now(),
    conversationId: chat.id,
    conversationType: direct ? "1" : "2",
    ...(direct ? {} : { conversationTitle: chat.name, isInAtList: true, atUsers: [{ dingtalkId: BOT_ID }] }),
    senderId: `$:LWCP_v1:$${Buffer.from(user.id).toString("base64")}`,
    senderStaffId: user.id,
    senderNick: user.name,
    senderCorpId: CORP_ID,
    isAdmin: false,
    chatbotUserId: BOT_ID,
    chatbotCorpId: CORP_ID,
  };
}

export function eventHeaders(eventType: string, eventId: string): Fields {
  return { eventType, eventId, eventCorpId: CORP_ID, eventBornTime: String(Date.now()) };
}

export function cardClick(): Fields {
  return {
    type: "actionCallback",
    outTrackId: randomUUID(),
    corpId: CORP_ID,
    userId: DEFAULT_USER.id,
    content: JSON.stringify({ cardPrivateData: { actionIds: ["agree"], params: { action: "agree" } } }),
  };
}

export function skillRequest(): Fields {
  return {
    requestLine: { method: "POST", uri: "/v1/weather" },
    headers: { "content-type": "application/json" },
    body: JSON.stringify({ city: "杭州" }),
  };
}

import { randomUUID } from "node:crypto";
import {
  type BotReply,
  type Call,
  type Fields,
  fieldsOf,
  type HttpReply,
  itemsOf,
  parseJson,
  textOf,
} from "../base/index.js";
import { PATHS } from "./paths.js";

const TOKEN_SECONDS = 7200;
const WEBHOOK_MS = 90 * 60_000;
const MAX_PARAM_BYTES = 15_000;
const MAX_USERS = 20;
const TEXT_FIELDS = new Map([
  ["sampleText", "content"],
  ["sampleMarkdown", "text"],
]);

export interface Credentials {
  clientId: string;
  clientSecret: string;
}

export function refusal(status: number, code: string, message: string): HttpReply {
  return { status, body: { code, message, requestid: randomUUID() } };
}

/** The ways for a bot to talk back: session webhooks, and the robot API with its access token. */
export class Robot {
  #token = { value: "", expires: 0 };
  #webhookKey = randomUUID();

  constructor(
    private readonly credentials: Credentials,
    private readonly onReply: (reply: BotReply) => void,
  ) {}

  expireTokens(): void {
    this.#token.expires = 0;
  }

  expireWebhooks(): void {
    this.#webhookKey = randomUUID();
  }

  /** The fields of a bot message that say where to answer it. The URL holds all there is to know of it. */
  replyFields(origin: string, chatId: string): Fields {
    const expires = Date.now() + WEBHOOK_MS;
    const session = [this.#webhookKey, expires, Buffer.from(chatId).toString("base64url")].join(".");
    return {
      robotCode: this.credentials.clientId,
      sessionWebhook: `${origin}${PATHS.webhook}?session=${session}`,
      sessionWebhookExpiredTime: expires,
    };
  }

  respond(call: Call): HttpReply | undefined {
    const { json } = call;
    switch (call.path) {
      case PATHS.webhook:
        return { body: this.#sendBySession(call) };
      case PATHS.token:
        return this.#issueToken(json);
      case PATHS.groupSend:
        return this.#refuseRobot(call) ?? this.#send(json, [textOf(json.openConversationId)]);
      case PATHS.userSend:
        return this.#refuseRobot(call) ?? this.#sendToUsers(json);
      case PATHS.download:
        return this.#refuseRobot(call) ?? download(call);
      default:
        return undefined;
    }
  }

  #sendBySession({ query, json }: Call): Fields {
    const [key, expires, chat = ""] = textOf(query.session).split(".");
    if (key !== this.#webhookKey || Date.now() > Number(expires)) return { errcode: 300001, errmsg: "session 不存在" };
    const text = textOf(json.msgtype === "markdown" ? fieldsOf(json.markdown).text : fieldsOf(json.text).content);
    if (!json.msgtype || !text) return { errcode: 40035, errmsg: "缺少参数 msgtype 或消息内容" };
    this.onReply({ chat: Buffer.from(chat, "base64url").toString(), text });
    return { errcode: 0, errmsg: "ok" };
  }

  #issueToken({ appKey, appSecret }: Fields): HttpReply {
    if (appKey !== this.credentials.clientId || appSecret !== this.credentials.clientSecret) {
      return refusal(400, "invalidClientIdOrSecret", "无效的clientId或者clientSecret");
    }
    const value = Date.now() < this.#token.expires ? this.#token.value : randomUUID();
    this.#token = { value, expires: Date.now() + TOKEN_SECONDS * 1000 };
    return { body: { accessToken: value, expireIn: TOKEN_SECONDS } };
  }

  #refuseRobot({ headers, json }: Call): HttpReply | undefined {
    if (headers["x-acs-dingtalk-access-token"] !== this.#token.value || Date.now() >= this.#token.expires) {
      return refusal(400, "InvalidAuthentication", "不合法的access_token");
    }
    return json.robotCode === this.credentials.clientId ? undefined : invalid("robotCode");
  }

  #sendToUsers(json: Fields): HttpReply {
    const users = itemsOf(json.userIds).map(textOf);
    if (users.length === 0 || users.length > MAX_USERS) return invalid("userIds");
    return this.#send(json, users, { invalidStaffIdList: [], flowControlledStaffIdList: [] });
  }

  #send({ msgKey, msgParam }: Fields, chats: string[], more: Fields = {}): HttpReply {
    const field = TEXT_FIELDS.get(textOf(msgKey));
    if (!field) return invalid("msgKey");
    const text = textOf(fieldsOf(parseJson(msgParam))[field]);
    if (!text || Buffer.byteLength(textOf(msgParam)) > MAX_PARAM_BYTES) return invalid("msgParam");
    if (chats.includes("")) return invalid("recipient");
    for (const chat of chats) this.onReply({ chat, text });
    return { body: { processQueryKey: randomUUID(), ...more } };
  }
}

function download({ json, headers }: Call): HttpReply {
  const code = textOf(json.downloadCode);
  if (!code) return invalid("downloadCode");
  return { body: { downloadUrl: `http://${headers.host}/files/${encodeURIComponent(code)}` } };
}

function invalid(parameter: string): HttpReply {
  return refusal(400, `invalidParameter.${parameter}`, `参数 ${parameter} 缺失或不合法`);
}

import { randomUUID } from "node:crypto";
import { type BotReply, BoundedMap, type Call, fieldsOf, type HttpReply, textOf } from "../base/index.js";

const MAX_CHARACTERS = 1000;
const SENDS_A_DAY = 10;
const BEIJING_OFFSET_MS = 8 * 3_600_000;

/** The group chat assistant, which has an access token of its own and can only send. */
export class GroupApi {
  readonly accessToken = `bus_act.${randomUUID()}`;
  readonly #sends = new BoundedMap<string, number>();

  constructor(private readonly onReply: (reply: BotReply) => void) {}

  send({ headers, json }: Call): HttpReply {
    const chat = textOf(json.conversation_id);
    if (headers["access-token"] !== this.accessToken || !chat) {
      return outcome(2190002, "access_token无效或conversation_id错误");
    }
    const content = fieldsOf(json.content);
    const text = textOf(content.text);
    if (content.msg_type !== 1 || !text || [...text].length > MAX_CHARACTERS)
      return outcome(28001038, "content 不合法");

    const key = `${new Date(Date.now() + BEIJING_OFFSET_MS).toISOString().slice(0, 10)} ${chat}`;
    const sends = this.#sends.get(key) ?? 0;
    if (sends >= SENDS_A_DAY) return outcome(28003070, "超出频控限制次数");
    this.#sends.set(key, sends + 1);
    this.onReply({ chat, text });
    return outcome(0);
  }
}

/** Even the numbers are strings here. */
function outcome(code: number, description?: string): HttpReply {
  const extra = { description: description ?? "", logid: randomUUID(), now: String(Date.now()) };
  return { body: { data: { error_code: String(code), description }, extra } };
}

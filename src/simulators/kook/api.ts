import { randomUUID } from "node:crypto";
import { type Call, type Fields, type HttpReply, textOf } from "../base/index.js";
import { BOT, MESSAGE_TYPE, type MessageOptions, userOf } from "./payloads.js";

const MAX_CHARACTERS = 8000;
const MAX_PAGE_SIZE = 50;

export type Endpoint = (call: Call) => HttpReply;

/** Takes a message that the bot sent. */
type Post = (chatId: string, text: string, options: MessageOptions) => void;

export function success(data: unknown): HttpReply {
  return { body: { code: 0, message: "操作成功", data } };
}

export function refusal(code: number, message: string): HttpReply {
  return { body: { code, message, data: {} } };
}

/** The endpoints that have nothing to do with the gateway, by method and name. */
export function endpoints(guilds: number, post: Post): [string, Endpoint][] {
  return [
    ["GET user/me", () => success(userOf(BOT))],
    ["GET guild/list", ({ query }) => listGuilds(guilds, query)],
    ["POST asset/create", createAsset],
    ["POST message/create", ({ json }) => createMessage(json, false, post)],
    ["POST direct-message/create", ({ json }) => createMessage(json, true, post)],
    ...["message", "direct-message"].flatMap((kind): [string, Endpoint][] => [
      [`POST ${kind}/update`, ({ json }) => refuseMissing(json, "msg_id", "content") ?? success([])],
      [`POST ${kind}/delete`, ({ json }) => refuseMissing(json, "msg_id") ?? success([])],
      [`POST ${kind}/add-reaction`, ({ json }) => refuseMissing(json, "msg_id", "emoji") ?? success([])],
    ]),
  ];
}

function refuseMissing(json: Fields, ...names: string[]): HttpReply | undefined {
  const missing = names.find((name) => !textOf(json[name]));
  return missing ? refusal(40000, `${missing}不能为空`) : undefined;
}

function createMessage(json: Fields, direct: boolean, post: Post): HttpReply {
  const refused = refuseMissing(json, "target_id", "content");
  if (refused) return refused;
  const text = textOf(json.content);
  if ([...text].length > MAX_CHARACTERS) return refusal(40000, `消息长度不能超过${MAX_CHARACTERS}字符`);
  const type = Number(json.type ?? (direct ? MESSAGE_TYPE.text : MESSAGE_TYPE.kmarkdown));
  const id = randomUUID();
  const nonce = textOf(json.nonce);
  post(textOf(json.target_id), text, { id, type, direct, fields: { nonce } });
  return success({ msg_id: id, msg_timestamp: Date.now(), nonce });
}

function createAsset({ headers, body }: Call): HttpReply {
  const hasFile = headers["content-type"]?.startsWith("multipart/form-data") && body.includes('; name="file"');
  return hasFile ? success({ url: `https://img.example/assets/${randomUUID()}` }) : refusal(40000, "file不能为空");
}

function listGuilds(total: number, query: Record<string, string>): HttpReply {
  const page = Number(query.page ?? 1);
  const size = Math.min(Number(query.page_size ?? MAX_PAGE_SIZE), MAX_PAGE_SIZE);
  if (![page, size].every((value) => Number.isInteger(value) && value > 0)) return refusal(40000, "分页参数不合法");
  const guilds = Array.from({ length: total }, (_, index) => ({ id: String(index + 1), name: `服务器 ${index + 1}` }));
  return success({
    items: guilds.slice((page - 1) * size, page * size),
    meta: { page, page_total: Math.ceil(total / size), page_size: size, total },
    sort: {},
  });
}

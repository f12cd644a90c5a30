import { createHash, randomUUID } from "node:crypto";

export function sign(headers: Record<string, string>, body: string, secret: string): string {
  const pairs = Object.keys(headers)
    .sort()
    .map((name) => `${name}=${headers[name]}`);
  return createHash("md5").update(pairs.join("&")).update(body).update(secret).digest("base64");
}

export function pushHeaders(roomId: string, type: string, body: string, secret: string): Record<string, string> {
  const headers = {
    "x-nonce-str": randomUUID(),
    "x-timestamp": String(Date.now()),
    "x-roomid": roomId,
    "x-msg-type": type,
  };
  return { ...headers, "x-signature": sign(headers, body, secret) };
}

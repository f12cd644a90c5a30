import { createHmac } from "node:crypto";
import { deflateSync } from "node:zlib";

/** The shortest life that Tencent recommends. */
export const USERSIG_SECONDS = 86_400;

export interface App {
  sdkAppId: string;
  secretKey: string;
}

/** The password with which `userId` logs in, or calls the server API, for `seconds` from `now`. */
export function userSig({ sdkAppId, secretKey }: App, userId: string, seconds: number, now = Date.now()): string {
  // They are signed in this order.
  const claims = {
    "TLS.identifier": userId,
    "TLS.sdkappid": Number(sdkAppId),
    "TLS.time": Math.floor(now / 1000),
    "TLS.expire": seconds,
  };
  const hmac = createHmac("sha256", secretKey);
  for (const [name, value] of Object.entries(claims)) hmac.update(`${name}:${value}\n`);
  const packed = deflateSync(JSON.stringify({ "TLS.ver": "2.0", ...claims, "TLS.sig": hmac.digest("base64") }));
  return packed.toString("base64").replaceAll("+", "*").replaceAll("/", "-").replaceAll("=", "_");
}

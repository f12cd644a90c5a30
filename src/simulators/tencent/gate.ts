import { createHmac } from "node:crypto";
import { inflateSync } from "node:zlib";
import { type Call, type Fields, fieldsOf, parseJson, Quota } from "../base/index.js";
import type { Command } from "./commands.js";

export interface AppOptions {
  sdkAppId: number;
  secretKey: string;
  admin: string;
}

export function failure(code: number, info: string): Fields {
  return { ActionStatus: "FAIL", ErrorCode: code, ErrorInfo: info };
}

/** What every command passes first: the caller's identity, the rate limit and the required fields. */
export class Gate {
  throttled = 0;
  readonly #quotas = new Map<Command, Quota>();

  constructor(readonly app: AppOptions) {}

  refusal(command: Command, { method, query, json, body }: Call): Fields | undefined {
    const { sdkappid, identifier = "", usersig = "", random = "", contenttype } = query;
    const wellFormed = method === "POST" && contenttype === "json" && /^\d+$/.test(random) && Number(random) < 2 ** 32;
    if (!wellFormed) return failure(60002, "the URL is malformed");
    if (sdkappid !== String(this.app.sdkAppId)) return failure(70020, "sdkappid not found");
    const unsigned = this.checkUserSig(usersig, identifier);
    if (unsigned) return unsigned;
    if (identifier !== this.app.admin) return failure(60010, "the identifier is not an administrator");
    if (parseJson(body) === undefined) return failure(60003, "the body is not JSON");

    const quota = this.#quotas.get(command) ?? new Quota(command.perSecond, 1000);
    this.#quotas.set(command, quota);
    if (!quota.take()) {
      this.throttled++;
      return failure(60007, "too many requests");
    }
    const missing = command.required.find((field) => json[field] === undefined);
    return missing === undefined ? undefined : failure(100002, `${missing} is missing`);
  }

  /** The refusal that a login with this UserSig would get, if any. */
  checkUserSig(userSig: string, userId: string): Fields | undefined {
    const { "TLS.time": time, "TLS.expire": expire, "TLS.sig": sig } = unpack(userSig);
    const lines = `TLS.identifier:${userId}\nTLS.sdkappid:${this.app.sdkAppId}\nTLS.time:${time}\nTLS.expire:${expire}\n`;
    const genuine = sig === createHmac("sha256", this.app.secretKey).update(lines).digest("base64");
    if (!genuine) return failure(70009, "UserSig verification failed");
    return (Number(time) + Number(expire)) * 1000 < Date.now() ? failure(70001, "UserSig has expired") : undefined;
  }
}

function unpack(userSig: string): Fields {
  if (!/^[\w*-]+$/.test(userSig)) return {};
  const base64 = userSig.replace(/[*_-]/g, (mark) => "+=/".charAt("*_-".indexOf(mark)));
  try {
    return fieldsOf(parseJson(inflateSync(Buffer.from(base64, "base64")).toString()));
  } catch {
    return {};
  }
}

import { createHash } from "node:crypto";
import { type Push, Unauthorized } from "../../net/push.js";
import { sameSecret } from "../../support/secrets.js";

const MAX_AGE_SECONDS = 60;

/** `Sign` comes first, so that only Tencent learns anything of our settings or our clock. @throws Unauthorized */
export function authenticate({ query, arrivedAt }: Push, sdkAppId: string, token: string): void {
  const sign = query.get("Sign");
  const time = query.get("RequestTime") ?? "";
  if (!sign) throw new Unauthorized("a callback has no Sign; turn signing on with the action set_callback_token");
  const expected = createHash("sha256").update(token).update(time).digest("hex");
  if (!sameSecret(sign.toLowerCase(), expected)) {
    throw new Unauthorized("a callback's Sign is wrong; check callbackToken");
  }
  if (query.get("SdkAppid") !== sdkAppId) {
    throw new Unauthorized("a callback's SdkAppid is another application's; check sdkAppId");
  }
  // Written so that a time that is not a number fails too.
  const fresh = Math.abs(Math.floor(arrivedAt / 1000) - Number(time)) <= MAX_AGE_SECONDS;
  if (!fresh) {
    throw new Unauthorized(`a callback's RequestTime is over ${MAX_AGE_SECONDS} s off; check this machine's clock`);
  }
}

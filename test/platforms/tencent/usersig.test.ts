import { inflateSync } from "node:zlib";
import fc from "fast-check";
import oracle from "tls-sig-api-v2";
import { expect, onTestFinished, test, vi } from "vitest";
import { userSig } from "../../../src/platforms/tencent/usersig.js";
import { connectorWith } from "./rig.js";

function claimsOf(sig: string) {
  const base64 = sig.replaceAll("*", "+").replaceAll("-", "/").replaceAll("_", "=");
  return JSON.parse(inflateSync(Buffer.from(base64, "base64")).toString());
}

test("is the same, byte for byte, as what Tencent's own library makes", () => {
  vi.useFakeTimers({ now: 1_700_000_000_500 });
  onTestFinished(() => void vi.useRealTimers());
  const text = fc.string({ minLength: 1, unit: "grapheme" });
  const cases = fc.property(
    fc.integer({ min: 1 }),
    text,
    text,
    fc.integer({ min: 1 }),
    (app, secretKey, user, life) => {
      const theirs = new oracle.Api(app, secretKey).genUserSig(user, life);
      expect(userSig({ sdkAppId: String(app), secretKey }, user, life)).toBe(theirs);
    },
  );
  fc.assert(cases, { seed: 4 });
});

test("the action signs for any user, for a day unless told otherwise", async () => {
  const { call } = connectorWith();
  const claims = async (params) => claimsOf((await call("usersig", params)).userSig);
  expect(await claims({ userId: 42 })).toMatchObject({ "TLS.identifier": "42", "TLS.expire": 86_400 });
  expect(await claims({ userId: "u", seconds: 60 })).toMatchObject({ "TLS.expire": 60 });
});

test.each([
  [{}, "userId is missing"],
  [{ userId: "u\nTLS.sdkappid:1" }, "control character"],
  [{ userId: "名".repeat(11) }, "at most 32 bytes"],
  [{ userId: "u", seconds: 0 }, "seconds must be a whole number from 1"],
  [{ userId: "u", expire: 60 }, "expire is not a param"],
])("the action refuses %j", async (params, message) => {
  await expect(connectorWith().call("usersig", params)).rejects.toThrow(message);
});

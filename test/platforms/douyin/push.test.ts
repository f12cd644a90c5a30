import { createHash } from "node:crypto";
import { expect, test, vi } from "vitest";
import { Unauthorized } from "../../../src/net/push.js";
import { pushHandler, signatureOf } from "../../../src/platforms/douyin/push.js";
import { JournalUnavailable } from "../../../src/support/errors.js";

const HEADERS = { "x-timestamp": "456789", "x-roomid": "268", "x-nonce-str": "123456", "x-msg-type": "live_gift" };

function signed(body: Buffer) {
  const head = "x-msg-type=live_gift&x-nonce-str=123456&x-roomid=268&x-timestamp=456789";
  const signature = createHash("md5").update(head).update(body).update("secret").digest("base64");
  return { headers: { ...HEADERS, "x-signature": signature }, body, query: new URLSearchParams(), arrivedAt: 0 };
}

const GIFT = signed(Buffer.from('[{"msg_id":"g1"}]'));

test("the signature of Douyin's own example", () => {
  expect(signatureOf({ headers: HEADERS, body: Buffer.from("abc123你好") }, "123abc")).toBe("PDcKhdlsrKEJif6uMKD2dw==");
});

test("a body that is not valid UTF-8 is checked as it came, and its signature is not kept", async () => {
  const store = vi.fn(async (_events) => {});
  await pushHandler("secret", { store })(signed(Buffer.from('[{"msg_id":"g1","nickname":"\xff"}]', "latin1")));
  expect(store.mock.calls[0][0]).toMatchObject([{ id: "g1", chat: { id: "268" } }]);
  expect(store.mock.calls[0][0][0].meta).toEqual({ "x-timestamp": "456789" });
});

test.each([
  ["no signature", { ...GIFT, headers: HEADERS }],
  ["a short signature", { ...GIFT, headers: { ...HEADERS, "x-signature": "x" } }],
  ["another room", { ...GIFT, headers: { ...GIFT.headers, "x-roomid": "269" } }],
  ["another body", { ...GIFT, body: Buffer.from("[]") }],
])("a push with %s is refused, and nothing is stored", async (_, push) => {
  const store = vi.fn();
  await expect(pushHandler("secret", { store })(push)).rejects.toThrow(Unauthorized);
  expect(store).not.toHaveBeenCalled();
});

test("a push that cannot be stored is not acknowledged", async () => {
  const store = () => Promise.reject(new JournalUnavailable("full"));
  await expect(pushHandler("secret", { store })(GIFT)).rejects.toThrow(JournalUnavailable);
});

import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { Unauthorized } from "../../../src/net/push.js";
import { JournalUnavailable } from "../../../src/support/errors.js";
import { deferred } from "../../../src/support/time.js";
import { connectorWith, OK } from "./rig.js";

const NOW = 1_669_872_112;
const NOTICE = "Live.CallbackAfterCreateRoom";
const GIFT = "Live.CallbackBeforeSendGift";
const MESSAGE = "Group.CallbackBeforeSendMsg";
const DENIED = { ...OK, ErrorCode: 1 };

beforeEach(() => void vi.useFakeTimers({ now: NOW * 1000 }));
afterEach(() => void vi.useRealTimers());

const verdicts = (events) => events.filter(({ topic }) => topic === "answered").map(({ data }) => JSON.parse(data));

/** What Tencent has heard just before its deadline: a body, an error or nothing. */
async function heard(response) {
  let outcome: unknown;
  response.catch((error) => error).then((settled) => (outcome = settled));
  await vi.advanceTimersByTimeAsync(1900);
  return outcome;
}

describe("authentication", () => {
  test("accepts the signature that Tencent gives as its example", async () => {
    const Sign = "17773bc39a671d7b9aa835458704d2a6db81360a5940292b587d6d760d484061";
    expect(await connectorWith({ callbackToken: "xxxxyyyy" }).push(NOTICE, {}, { Sign })).toEqual(OK);
  });

  test.each([-60, 60])("accepts a time %i s off", async (off) => {
    expect(await connectorWith().push(NOTICE, {}, { RequestTime: String(NOW + off) })).toEqual(OK);
  });

  test.each([
    [{ Sign: "" }, "set_callback_token"],
    [{ token: "other" }, "check callbackToken"],
    [{ token: "other", RequestTime: "1", SdkAppid: "1" }, "check callbackToken"],
    [{ SdkAppid: "1400000001" }, "check sdkAppId"],
    [{ RequestTime: String(NOW - 61) }, "clock"],
    [{ RequestTime: String(NOW + 61) }, "clock"],
    [{ RequestTime: "soon" }, "clock"],
  ])("refuses %j, and stores nothing", async (query, advice) => {
    const { push, events } = connectorWith();
    const error = await push(NOTICE, {}, query).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(Unauthorized);
    expect(error.message).toContain(advice);
    expect(events).toEqual([]);
  });
});

describe("questions", () => {
  test("a consumer's answer is checked, laid over OK and recorded", async () => {
    const { push, context, events } = connectorWith();
    context.ask.mockResolvedValue({ seq: 7, body: { ErrorCode: 102100 } });
    expect(await push(GIFT)).toEqual({ ...OK, ErrorCode: 102100 });
    expect(verdicts(events)).toEqual([{ seq: 7, body: { ...OK, ErrorCode: 102100 } }]);
    const [question] = context.ask.mock.lastCall;
    expect(question.deadline).toBe(NOW * 1000 + 2000);
    expect(() => question.check({ ErrorCode: 2 })).toThrow("would not accept");
    expect(context.log.warn).not.toHaveBeenCalled();
  });

  test("unanswered gifts are denied and recorded, with one warning that names the setting", async () => {
    const { push, context, events } = connectorWith();
    expect([await push(GIFT), await push(GIFT)]).toEqual([DENIED, DENIED]);
    expect(verdicts(events)).toEqual([1, 3].map((seq) => ({ seq, body: DENIED })));
    expect(context.log.warn).toHaveBeenCalledExactlyOnceWith(expect.stringContaining("unanswered.gift"));
  });

  test("each kind has its own setting, and a future one is allowed", async () => {
    const { push, context, events } = connectorWith({ unanswered: { gift: "allow", message: "deny" } });
    expect([await push(GIFT), await push(MESSAGE), await push("Mic.CallbackBeforeSeat")]).toEqual([OK, DENIED, OK]);
    expect(context.ask).toHaveBeenCalledTimes(3);
    expect(verdicts(events)).toHaveLength(1);
  });

  test("one that cannot be read is kept, and gets the unanswered verdict", async () => {
    const { push, events } = connectorWith();
    expect([await push(GIFT, "{"), await push(MESSAGE, "{"), await push(NOTICE, "{")]).toEqual([DENIED, OK, OK]);
    expect(events.map(({ topic }) => topic)).toEqual(["unparsed", "unparsed", "unparsed"]);
  });

  test("our own message is stored and allowed without being asked about", async () => {
    const { push, context, events } = connectorWith({ unanswered: { gift: "deny", message: "deny" } });
    expect(await push(MESSAGE, { From_Account: "bot" })).toEqual(OK);
    expect(events).toMatchObject([{ topic: MESSAGE, self: true }]);
    expect(context.ask).not.toHaveBeenCalled();
  });
});

describe("on a slow disk", () => {
  const never = () => new Promise(() => {});

  test.each([NOTICE, MESSAGE, GIFT])("%s is refused in time", async (command) => {
    const { push } = connectorWith({}, { store: never, ask: never });
    expect(await heard(push(command))).toBeInstanceOf(JournalUnavailable);
  });

  test("a gift that is stored too late is recorded as denied", async () => {
    const storing = deferred();
    const { push, events } = connectorWith({ unanswered: { gift: "allow" } }, { ask: () => storing.promise });
    await heard(push(GIFT));
    storing.resolve({ seq: 1, body: undefined });
    await vi.advanceTimersByTimeAsync(0);
    expect(verdicts(events)).toMatchObject([{ seq: 1, body: { ErrorCode: 1 } }]);
  });

  test("so is one whose answer is found only after Tencent gave up", async () => {
    const { push, context, events } = connectorWith();
    context.ask.mockImplementation(async () => {
      vi.setSystemTime(Date.now() + 2500);
      return { seq: 1, body: { ErrorCode: 0 } };
    });
    expect(await heard(push(GIFT))).toBeInstanceOf(JournalUnavailable);
    expect(verdicts(events)).toMatchObject([{ seq: 1, body: { ErrorCode: 1 } }]);
  });

  test("a last-moment verdict does not wait for its record", async () => {
    const ask = () => new Promise((resolve) => setTimeout(resolve, 1700, { seq: 1, body: {} }));
    expect(await heard(connectorWith({}, { ask, record: never }).push(GIFT))).toEqual(OK);
  });

  test("a gift that the journal refuses has no record", async () => {
    const { push, context, events } = connectorWith();
    context.ask.mockRejectedValue(new JournalUnavailable("full"));
    expect(await heard(push(GIFT))).toBeInstanceOf(JournalUnavailable);
    expect(events).toEqual([]);
  });
});

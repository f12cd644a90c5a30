import { expect, test } from "vitest";
import { checkAnswer } from "../../../src/platforms/tencent/answers.js";

const GIFT = "Live.CallbackBeforeSendGift";
const MESSAGE = "Group.CallbackBeforeSendMsg";
const FUTURE = "Live.CallbackBeforeAnything";
const text = { MsgType: "TIMTextElem", MsgContent: { Text: "***" } };
const custom = { MsgType: "TIMCustomElem", MsgContent: { Data: "LV1" } };

test.each([
  [GIFT, {}],
  [GIFT, { ErrorCode: 1 }],
  [GIFT, { ErrorCode: 102100, ErrorInfo: "余额不足" }],
  [GIFT, { ErrorCode: 102200 }],
  [MESSAGE, { ErrorCode: 2 }],
  [MESSAGE, { ErrorCode: 10100 }],
  [MESSAGE, { ErrorCode: 10200 }],
  [MESSAGE, { MsgBody: [text, custom], CloudCustomData: "{}" }],
  [FUTURE, { ErrorCode: 7, Anything: [] }],
])("%s takes %j", (command, body) => {
  expect(() => checkAnswer(command, body)).not.toThrow();
});

test.each([
  [GIFT, "allow", "must be an object"],
  [GIFT, { ErrorCode: 2 }, "0 (allow), 1 (deny), or 102100 to 102200"],
  [GIFT, { ErrorCode: -1 }, "ErrorCode must be 0"],
  [GIFT, { ErrorCode: 10100 }, "102100 to 102200"],
  [GIFT, { ErrorCode: 102201 }, "102100 to 102200"],
  [GIFT, { errorCode: 1 }, "errorCode is not a field"],
  [GIFT, { MsgBody: [text] }, "MsgBody is not a field"],
  [GIFT, { ActionStatus: "FAIL" }, "ActionStatus"],
  [GIFT, { ErrorCode: 1, ErrorInfo: 5 }, "ErrorInfo must be a string"],
  [MESSAGE, { ErrorCode: 3 }, "2 (drop silently), or 10100 to 10200"],
  [MESSAGE, { ErrorCode: 10099 }, "10100 to 10200"],
  [MESSAGE, { ErrorCode: 1, MsgBody: [text] }, "only delivered with ErrorCode 0"],
  [MESSAGE, { MsgBody: [] }, "one or more"],
  [MESSAGE, { MsgBody: "***" }, "must be a list"],
  [MESSAGE, { MsgBody: [text, { MsgType: "Text", MsgContent: {} }] }, "MsgBody[1].MsgType"],
  [MESSAGE, { MsgBody: [{ MsgType: "TIMFaceElem" }] }, "MsgContent must be an object"],
  [MESSAGE, { MsgBody: [{ ...text, MsgContent: {} }] }, "Text must be a string"],
  [MESSAGE, { MsgBody: [custom, custom] }, "only one TIMCustomElem"],
  [MESSAGE, { CloudCustomData: {} }, "CloudCustomData must be a string"],
  [FUTURE, { ErrorCode: "0" }, "whole number"],
])("%s refuses %j", (command, body, message) => {
  expect(() => checkAnswer(command, body)).toThrow(message);
});

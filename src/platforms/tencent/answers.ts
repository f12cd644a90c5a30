// What Tencent accepts in response to a callback that comes before the deed.
import { asFields, type Fields, isFields } from "../../json/read.js";
import { InvalidRequest } from "../../support/errors.js";
import type { Settings } from "./config.js";
import { BEFORE_GIFT, BEFORE_MESSAGE } from "./events.js";

export const OK: Fields = { ActionStatus: "OK", ErrorInfo: "", ErrorCode: 0 };
export const DENIED: Fields = { ...OK, ErrorCode: 1 };

interface Rules {
  /** Its key under `unanswered`. */
  subject: keyof Settings["unanswered"];
  /** What each code means, from 0 up. */
  verdicts: readonly string[];
  /** Denials whose code and `ErrorInfo` reach the sender. */
  ownCodes: readonly [from: number, to: number];
  fields: readonly string[];
}

export const RULES: ReadonlyMap<string, Rules> = new Map<string, Rules>([
  [
    BEFORE_GIFT,
    { subject: "gift", verdicts: ["allow", "deny"], ownCodes: [102_100, 102_200], fields: Object.keys(OK) },
  ],
  [
    BEFORE_MESSAGE,
    {
      subject: "message",
      verdicts: ["allow", "deny", "drop silently"],
      ownCodes: [10_100, 10_200],
      fields: [...Object.keys(OK), "MsgBody", "CloudCustomData"],
    },
  ],
]);

const ELEMENT_TYPES = ["Text", "Location", "Face", "Custom", "Sound", "Image", "File", "VideoFile", "Relay"].map(
  (kind) => `TIM${kind}Elem`,
);

function demand(holds: boolean, fault: string): asserts holds {
  if (!holds) throw new InvalidRequest(`Tencent would not accept this answer: ${fault}`);
}

/** A callback that is not in `RULES` is held only to what all responses share. @throws InvalidRequest */
export function checkAnswer(command: string, body: unknown): void {
  demand(isFields(body), 'it must be an object, such as {"ErrorCode":0}');
  const { ActionStatus: status, ErrorInfo: info, ErrorCode: code } = { ...OK, ...body };
  demand(typeof code === "number" && Number.isInteger(code), "ErrorCode must be a whole number");
  demand(typeof info === "string", "ErrorInfo must be a string");
  demand(status === "OK" || (status === "FAIL" && code !== 0), "ActionStatus must be OK, or FAIL with an ErrorCode");

  const rules = RULES.get(command);
  if (!rules) return;
  // A misspelt ErrorCode would otherwise allow what it was meant to deny.
  const stray = Object.keys(body).find((field) => !rules.fields.includes(field));
  demand(stray === undefined, `${stray?.slice(0, 50)} is not a field of it; there are: ${rules.fields.join(", ")}`);
  const [from, to] = rules.ownCodes;
  const verdicts = rules.verdicts.map((verdict, number) => `${number} (${verdict})`).join(", ");
  demand(code in rules.verdicts || (code >= from && code <= to), `ErrorCode must be ${verdicts}, or ${from} to ${to}`);
  demand(["undefined", "string"].includes(typeof body.CloudCustomData), "CloudCustomData must be a string");
  if (body.MsgBody === undefined) return;
  demand(code === 0, "a MsgBody is only delivered with ErrorCode 0");
  checkElements(body.MsgBody);
}

function checkElements(list: unknown): void {
  demand(Array.isArray(list) && list.length > 0, "MsgBody must be a list of one or more {MsgType, MsgContent}");
  const elements = list.map(asFields);
  for (const [index, { MsgType: type, MsgContent: content }] of elements.entries()) {
    const place = `MsgBody[${index}]`;
    demand(
      ELEMENT_TYPES.some((known) => known === type),
      `${place}.MsgType must be one of ${ELEMENT_TYPES.join(", ")}`,
    );
    demand(isFields(content), `${place}.MsgContent must be an object`);
    demand(type !== "TIMTextElem" || typeof content.Text === "string", `${place}.MsgContent.Text must be a string`);
  }
  const custom = elements.filter((element) => element.MsgType === "TIMCustomElem");
  demand(custom.length <= 1, "MsgBody may hold only one TIMCustomElem");
}

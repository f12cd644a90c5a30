import { expect, test } from "vitest";
import { prettyLine } from "../../src/cli/pretty.js";

const show = (event: object) =>
  prettyLine({ seq: 7, time: "2026-01-01T00:00:00Z", connector: "game", ...event }, (_, text) => text).slice(9);

test.each([
  [
    { type: "gift", gift: { id: "rose", count: 3, value: 30, unit: "fen", test: true }, meta: { recovered: true } },
    "#7 game gift rose ×3 (30 fen, test, recovered)\n",
  ],
  [{ type: "like", likes: 12, chat: { id: "1" }, user: { id: "u" } }, "#7 game like [1] u: +12\n"],
  [{ type: "notice", topic: "joined\u009b" }, "#7 game notice (joined\\u009b)\n"],
  [{ type: "system", topic: "gap", connector: undefined, data: { from: 1 } }, '#7 - system gap {"from":1}\n'],
])("an event is shown by its gist (%#)", (event, line) => {
  expect(show(event)).toBe(line);
});

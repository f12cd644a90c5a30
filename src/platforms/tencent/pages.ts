import { asList, asText, type Fields } from "../../json/read.js";
import { toJson } from "../../json/write.js";
import { PlatformError } from "../../net/platform-error.js";
import { MAX_MESSAGE_BYTES } from "../../support/limits.js";
import type { Paging } from "./commands.js";
import { resultsOf } from "./replies.js";

const MAX_PAGES = 500;
/** The result has to fit in a line of the control socket. */
const MAX_BYTES = MAX_MESSAGE_BYTES * 0.75;

/** The last page's reply, holding the items of every page. A list that is cut short is an error, never a result. */
export async function allPages(
  paging: Paging,
  first: Fields,
  send: (body: Fields) => Promise<Fields>,
): Promise<Fields> {
  const pages: (readonly unknown[])[] = [];
  const cursors = new Set<string>();
  let bytes = 0;
  let body = first;
  while (pages.length < MAX_PAGES && bytes <= MAX_BYTES) {
    const reply = await send(body);
    const results = resultsOf(reply);
    const items = asList(results[paging.items]);
    pages.push(items);
    bytes += Buffer.byteLength(toJson(items));

    const next = results[paging.next];
    const cursor = next === 0 ? undefined : asText(next);
    if (cursor === undefined) {
      const whole = { ...results, [paging.items]: pages.flat() };
      return results === reply ? whole : { ...reply, Response: whole };
    }
    if (cursors.has(cursor)) throw new PlatformError("refused", `Tencent's pages never end: ${paging.next} repeats`);
    cursors.add(cursor);
    body = { ...first, [paging.cursor]: next };
  }
  const advice = `leave out allPages, and page with ${paging.cursor}`;
  throw new PlatformError("refused", `the list is too long for one result after ${pages.length} pages; ${advice}`);
}

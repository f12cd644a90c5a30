import { randomInt } from "node:crypto";
import type { Fields, Named } from "../base/index.js";

const DEFAULT_USER: Named = { id: "_000Qm7Kd2xVb9Tn4LwZ", name: "追风少年" };

// Random at first, so that a journal which outlives a simulator takes none of the next one's ids for copies.
let lastId = 7_400_000_000_000_000_000n + BigInt(randomInt(2 ** 24)) * 1_000_000_000n;

/** An id of 19 digits, which is more than a JavaScript number holds. */
export function nextId(): string {
  return String(++lastId);
}

/** An item of a push: what all types have, with `fields` laid over it. */
export function item(fields: Fields, user: Named = DEFAULT_USER): Fields {
  return {
    msg_id: nextId(),
    sec_openid: user.id,
    nickname: user.name,
    avatar_url: `https://img.example/avatars/${user.id}.jpeg`,
    timestamp: Date.now(),
    ...fields,
  };
}

import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { Buckets } from "../../../src/platforms/kook/buckets.js";

beforeEach(() => void vi.useFakeTimers({ now: 0 }));
afterEach(() => void vi.useRealTimers());

/** Makes a call that gets these headers, and gives the second at which it left. */
function caller() {
  const buckets = new Buckets();
  return async (path: string, limits: Record<string, string> = {}, status = 200) => {
    const headers = Object.fromEntries(Object.entries(limits).map(([name, value]) => [`x-rate-limit-${name}`, value]));
    const send = async () => ({ status, headers, body: Math.floor(Date.now() / 1000) });
    const [{ body }] = await Promise.all([
      buckets.run(path, new AbortController().signal, send),
      vi.runAllTimersAsync(),
    ]);
    return body;
  };
}

test("an empty bucket holds its own paths until it refills, and no others", async () => {
  const call = caller();
  await call("/a", { bucket: "shared", remaining: "1" });
  await call("/b", { bucket: "shared", remaining: "0", reset: "14" });

  expect(await call("/other")).toBe(0);
  expect(await call("/a")).toBe(14);
});

test("the global limit holds every path", async () => {
  const call = caller();
  await call("/a", { global: "", reset: "5" }, 429);
  expect(await call("/other")).toBe(5);
});

test("a 429 with no headers is waited out for a second", async () => {
  const call = caller();
  await call("/a", {}, 429);
  expect(await call("/a")).toBe(1);
});

test("a wait that is too long is left to the caller", async () => {
  const call = caller();
  await call("/a", { remaining: "0", reset: "600" });
  await expect(call("/a")).rejects.toMatchObject({ retryable: true, message: expect.stringContaining("600 s") });
});

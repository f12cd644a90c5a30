import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { PlatformError } from "../../src/net/platform-error.js";
import { TokenCache } from "../../src/net/token-cache.js";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

function rig() {
  let issued = 0;
  const fetchToken = vi.fn(async () => ({ value: `t${++issued}`, lifetimeSeconds: 100 }));
  return { fetchToken, tokens: new TokenCache(fetchToken) };
}

test("callers share one token, which is replaced before it expires", async () => {
  const { tokens } = rig();
  expect(await Promise.all([tokens.get(), tokens.get()])).toEqual(["t1", "t1"]);
  vi.advanceTimersByTime(79_000);
  expect(await tokens.get()).toBe("t1");
  vi.advanceTimersByTime(2000);
  expect(await Promise.all([tokens.get(), tokens.get()])).toEqual(["t2", "t2"]);
});

test("the old token serves while renewal fails, until it expires; then the call is known not to be made", async () => {
  const { tokens, fetchToken } = rig();
  await tokens.get();
  fetchToken.mockRejectedValue(new PlatformError("unknown", "timed out"));
  vi.advanceTimersByTime(99_000);
  expect(await tokens.get()).toBe("t1");
  vi.advanceTimersByTime(2000);
  await expect(tokens.get()).rejects.toMatchObject({ kind: "unavailable" });
});

test("a late refusal of the old token does not throw away the new one", async () => {
  const { tokens } = rig();
  const refusedAfter = (ms: number) =>
    tokens.use(async (token) => {
      await new Promise((resolve) => setTimeout(resolve, ms));
      if (token === "t1") throw new PlatformError("stale-token", "expired");
      return token;
    });
  const calls = Promise.all([refusedAfter(10), refusedAfter(500)]);
  await vi.runAllTimersAsync();
  expect(await calls).toEqual(["t2", "t2"]);
});

import { expect, test } from "vitest";
import { urlOn } from "../../src/net/url.js";

const ORIGIN = "https://api.example";

test("a query is added to the path's own, and stays text", () => {
  expect(urlOn(ORIGIN, "/a?x=1", { q: "b&c=#d", n: 2 }).href).toBe("https://api.example/a?x=1&q=b%26c%3D%23d&n=2");
});

test.each([
  "https://other.example/",
  "//other.example",
  "/\\other.example",
  "/\n/other.example",
  "//api.example:8",
  "a",
])("%j is refused", (path) => expect(() => urlOn(ORIGIN, path)).toThrow("only the platform's own"));

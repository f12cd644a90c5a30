import { defineConfig } from "vitest/config";

// Each test installs from the registry and compiles.
export default defineConfig({
  test: { include: ["test/package/**/*.test.ts"], testTimeout: 600_000, expect: { requireAssertions: true } },
});

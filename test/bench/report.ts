export interface Target {
  text: string;
  met(value: number): boolean;
}

export interface Row {
  measure: string;
  ours: number;
  /** With it, the target is for the ratio of the two. */
  other?: { name: string; value: number };
  target?: Target;
}

export const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 5);

const figure = (value: number) => value.toLocaleString("en", { maximumSignificantDigits: 3 });

export const atLeast = (bound: number): Target => ({ text: `≥ ${figure(bound)}`, met: (value) => value >= bound });
export const atMost = (bound: number): Target => ({ text: `≤ ${figure(bound)}`, met: (value) => value <= bound });

export function ratio(measure: string, ours: number, name: string, value: number, target?: Target): Row {
  return { measure, ours, other: { name, value }, target };
}

export function percentile(values: number[], share: number) {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length * share)];
}

/** The median of each figure of each trial. Every round's own figures go to stderr. */
export async function inRounds<T extends Record<string, () => Promise<object>>>(trials: T, rounds = ROUNDS) {
  const results = new Map(Object.keys(trials).map((name) => [name, []]));
  for (let round = 1; round <= rounds; round++) {
    for (const [name, trial] of Object.entries(trials)) {
      const result = await trial();
      results.get(name).push(result);
      console.error(
        `  ${name}: ${Object.entries(result)
          .map(([key, value]) => `${key} ${figure(value)}`)
          .join(", ")}`,
      );
    }
  }
  const medians = (all: object[]) =>
    Object.fromEntries(
      Object.keys(all[0]).map((key) => [
        key,
        percentile(
          all.map((one) => one[key]),
          0.5,
        ),
      ]),
    );
  return Object.fromEntries([...results].map(([name, all]) => [name, medians(all)])) as {
    [K in keyof T]: Awaited<ReturnType<T[K]>>;
  };
}

/** In Markdown. */
export function table(rows: Row[]) {
  const lines = rows.map(({ measure, ours, other, target }) => {
    const judged = other ? ours / other.value : ours;
    const verdict = target ? `${target.text}: ${target.met(judged) ? "met" : "**missed**"}` : "";
    return [
      measure,
      figure(ours),
      other ? `${other.name} ${figure(other.value)}` : "",
      other ? judged.toFixed(2) : "",
      verdict,
    ];
  });
  const headings = ["measure", "streamd", "against", "ratio", "target"];
  return [headings, headings.map(() => "---"), ...lines].map((cells) => `| ${cells.join(" | ")} |`).join("\n");
}

export type Environment = Readonly<Record<string, string | undefined>>;

/** The proxy for a request or a WebSocket. One rule serves both, so that they never take different ways. */
export function proxyFor(url: URL, env: Environment): string | undefined {
  const variable = (name: string): string | undefined => env[name.toLowerCase()] || env[name] || undefined;
  const secure = url.protocol === "https:" || url.protocol === "wss:";
  const proxy = (secure ? undefined : variable("HTTP_PROXY")) ?? variable("HTTPS_PROXY");
  const port = url.port || (secure ? "443" : "80");
  const exempt = (variable("NO_PROXY") ?? "").split(/[\s,]+/).some((entry) => covers(entry, url.hostname, port));
  if (!proxy || exempt) return undefined;
  return proxy.includes("://") ? proxy : `http://${proxy}`;
}

function covers(entry: string, host: string, port: string): boolean {
  const name = entry.toLowerCase().replace(/^\*?\./, "");
  if (name === "*" || `[${name}]` === host) return true;
  return name !== "" && [host, `${host}:${port}`].some((target) => `.${target}`.endsWith(`.${name}`));
}

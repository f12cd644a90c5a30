/** What Node keeps behind a pipe or a terminal. It has no public way to either of these. */
interface StreamHandle {
  setBlocking?(blocking: boolean): void;
  writeQueueSize?: number;
}

function handleOf(stream: NodeJS.WritableStream): StreamHandle | undefined {
  return (stream as { _handle?: StreamHandle })._handle;
}

/** Node writes to a terminal synchronously, so Ctrl-S or a frozen SSH link would stop every heartbeat. */
export function neverBlock(stream: NodeJS.WriteStream): void {
  if (stream.isTTY) handleOf(stream)?.setBlocking?.(false);
}

/** How much of the write in progress the kernel has not taken yet, where that can be known. */
export function unwrittenBytes(stream: NodeJS.WritableStream): number | undefined {
  return handleOf(stream)?.writeQueueSize;
}

/** Resolves once the kernel has all of `data`, and rejects if the other side is gone. */
export function write(stream: NodeJS.WritableStream, data: Uint8Array | string): Promise<void> {
  return new Promise((resolve, reject) => {
    stream.write(data, (error) => (error ? reject(error) : resolve()));
  });
}

import type { WebSocket } from "ws";

const MAX_BUFFERED_BYTES = 64 * 1024 * 1024;

/** Sends a frame. As a platform would, it gives up on a client that has long stopped reading. */
export function sendFrame(socket: WebSocket, frame: string | Buffer): void {
  if (socket.bufferedAmount > MAX_BUFFERED_BYTES) socket.terminate();
  else if (socket.readyState === socket.OPEN) socket.send(frame);
}

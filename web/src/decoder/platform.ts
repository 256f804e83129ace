// What the decoder needs of a browser, or of Node.

import type { Answer, Request } from "../worker/tasks.js";

export interface Thread {
  post(request: Request, transfer: ArrayBuffer[]): void;
  stop(): void;
  /** Whether it keeps the program from ending. */
  setBusy?(isBusy: boolean): void;
}

/** The runtime or a model: one zlib stream. */
export interface Asset {
  url: string;
  /** Its size, if the build knew it. */
  bytes?: number;
}

export interface Platform {
  cores: number;
  /** In GiB. */
  memory: number;
  /** The URL of a folder that the caller named. */
  folderUrl(folder: string | URL): URL;
  /** Gives an asset's bytes to `accept`, which throws if they are not what is wanted. `onProgress` hears only of a download. */
  read<T>(asset: Asset, accept: (bytes: Uint8Array<ArrayBuffer>) => Promise<T>, onProgress: (loaded: number, total: number) => void): Promise<T>;
  startThread(onAnswer: (answer: Answer) => void, onFailure: (error: Error) => void): Thread;
}

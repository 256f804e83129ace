// Loads each model, and the runtime, once for all pictures and all workers. A failure is not remembered.

import { assets } from "tfrdc:assets";
import { readBundle } from "../format/bundle.js";
import { DecodeError } from "../format/errors.js";
import type { LoadedModel } from "../worker/tasks.js";
import type { Asset, Platform } from "./platform.js";

interface Load<T> {
  result: Promise<T>;
  /** The bytes of its download, if it needed one. */
  loaded: number;
  total: number;
}

/** The stream's checksum catches a file that is cut short or changed. */
async function inflated(bytes: Uint8Array<ArrayBuffer>, { url }: Asset): Promise<Uint8Array<ArrayBuffer>> {
  try {
    return new Uint8Array(await new Response(new Response(bytes).body!.pipeThrough(new DecompressionStream("deflate"))).arrayBuffer());
  } catch {
    throw new DecodeError("download", `${url} is incomplete, or is not the file that tfrdc wrote`);
  }
}

function compile(wasm: Uint8Array<ArrayBuffer>): Promise<WebAssembly.Module> {
  return WebAssembly.compile(wasm).catch((error: Error) => {
    const hint = "it needs WebAssembly with SIMD, and under a Content Security Policy script-src 'wasm-unsafe-eval'";
    throw new DecodeError("device", `the decoder cannot be compiled: ${hint} (${error.message})`);
  });
}

export class ModelStore {
  private readonly loads = new Map<string, Load<unknown>>();
  private readonly listeners = new Set<() => void>();

  constructor(private readonly platform: Platform) {}

  /** A bundled model, or else one in `folder`. `onDownload` counts the bytes of the model and of the runtime together. */
  async get(name: string, folder: string | URL | undefined, onDownload: (loaded: number, total: number) => void): Promise<LoadedModel> {
    const { runtime, models } = assets();
    const model = models.get(name) ?? this.ownModel(name, folder);
    const loads = [this.load(model, (planes) => readBundle(planes, name)), this.load(runtime, compile)] as const;
    const listener = () => {
      const sum = (key: "loaded" | "total") => loads[0][key] + loads[1][key];
      if (sum("total")) onDownload(sum("loaded"), sum("total"));
    };
    this.listeners.add(listener);
    try {
      const [bundle, module] = await Promise.all([loads[0].result, loads[1].result]);
      return { url: model.url, bundle, runtime: module };
    } finally {
      this.listeners.delete(listener);
    }
  }

  private ownModel(name: string, folder?: string | URL): Asset {
    if (folder === undefined) {
      throw new DecodeError("model", `it needs the model ${name}, which is not bundled; export that for the web, and give its folder as models`);
    }
    return { url: new URL(`${name}.model`, this.platform.folderUrl(folder).href.replace(/\/?$/, "/")).href };
  }

  private load<T>(asset: Asset, use: (content: Uint8Array<ArrayBuffer>) => T | Promise<T>): Load<T> {
    if (this.loads.has(asset.url)) return this.loads.get(asset.url) as Load<T>;
    const progress = { loaded: 0, total: 0 };
    const onProgress = (loaded: number, total: number) => {
      Object.assign(progress, { loaded, total });
      this.listeners.forEach((listener) => listener());
    };
    const load = Object.assign(progress, { result: this.platform.read(asset, async (bytes) => use(await inflated(bytes, asset)), onProgress) });
    this.loads.set(asset.url, load);
    load.result.catch(() => this.loads.delete(asset.url));
    return load;
  }
}

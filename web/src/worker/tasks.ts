// What a worker does for the pool, one task at a time. It keeps nothing between tasks but the models that it has started.

import { env } from "onnxruntime-web/wasm";
import type { Bundle } from "../format/bundle.js";
import type { Section } from "../format/container.js";
import { asDecodeError, type ErrorCode } from "../format/errors.js";
import { type Area, BLOCK, type Rectangle } from "../format/geometry.js";
import { newPlane, type Plane } from "../format/plane.js";
import { release } from "../format/release.js";
import { enlarge } from "./enlarge.js";
import { decodeExact } from "./exact-plane.js";
import { type Grid, Model } from "./model.js";
import { encodePng } from "./png.js";

const models = new Map<string, Model>();

function decodeTile(model: string, stream: Section, tile: Rectangle, logLambda: Grid): Promise<Grid> {
  return models.get(model)!.decode(stream, tile, logLambda);
}

/** The pixels of `area`. `latent` is that of `window`, and the synthesis's finest stage runs on `near`, which is inside it. */
async function synthesise(model: string, latent: Grid, logLambda: Grid, window: Rectangle, near: Rectangle, area: Area, channels: number): Promise<Plane> {
  const part = { ...near, top: near.top - window.top, left: near.left - window.left };
  const { values, columns } = await models.get(model)!.synthesise(latent, part, logLambda);
  const plane = newPlane(area, channels);
  const { width, height } = area;
  for (let y = 0; y < height; y++) {
    const start = 3 * ((area.top + y - near.top * BLOCK) * columns + area.left - near.left * BLOCK);
    const row = values.subarray(start, start + 3 * width);
    if (channels === 3) plane.data.set(row, 3 * y * width);
    else for (let x = 0; x < width; x++) plane.data[y * width + x] = (row[3 * x] + row[3 * x + 1] + row[3 * x + 2]) / 3;
  }
  [latent.values, values].forEach(release);
  return plane;
}

const TASKS = { decodeTile, synthesise, decodeExact, enlarge, encodePng };
export type Tasks = typeof TASKS;

/** A model as a worker gets it: `url` names it in later tasks. */
export interface LoadedModel {
  url: string;
  bundle: Bundle;
  runtime: WebAssembly.Module;
}

export interface Request {
  name: keyof Tasks;
  args: unknown[];
  /** A model to start first. */
  model?: LoadedModel;
}

/**
 * "started" says that the request's model has. "idle" follows each result, in a message of its own, so that the tasks which
 * waited for the result are queued by then.
 */
export type Answer = { result: unknown } | { code: ErrorCode; message: string } | "started" | "idle";

async function start({ url, bundle, runtime }: LoadedModel): Promise<void> {
  // All workers share the runtime that was compiled once. scripts/onnx-runtime.mjs makes its loader call this function.
  const instantiateRuntime = (imports: WebAssembly.Imports, accept: (...started: unknown[]) => void) =>
    accept(new WebAssembly.Instance(runtime, imports), runtime);
  Object.assign(globalThis, { instantiateRuntime });
  Object.assign(env.wasm, { numThreads: 1, wasmBinary: new Uint8Array(0) });
  models.set(url, await Model.start(bundle));
}

export async function serve({ name, args, model }: Request, post: (answer: Answer, transfer: ArrayBuffer[]) => void): Promise<void> {
  try {
    if (model) await start(model).then(() => post("started", []));
    const result = await (TASKS[name] as (...given: unknown[]) => Grid | Plane | Blob | Promise<Grid | Plane | Blob>)(...args);
    post({ result }, result instanceof Blob ? [] : [("data" in result ? result.data : result.values).buffer as ArrayBuffer]);
  } catch (thrown) {
    const { code, message } = asDecodeError(thrown);
    post({ code, message }, []);
  }
  post("idle", []);
}

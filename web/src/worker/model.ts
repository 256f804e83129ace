// A model's graphs on ONNX Runtime: the twin of the decoding half of tfrdc/runtime/onnx_engine.py.

import { InferenceSession, Tensor } from "onnxruntime-web/wasm";
import type { Bundle, Facts } from "../format/bundle.js";
import { crc32 } from "../format/checksums.js";
import type { Section } from "../format/container.js";
import { damaged, DecodeError } from "../format/errors.js";
import type { Rectangle } from "../format/geometry.js";
import { release } from "../format/release.js";
import { RangeDecoder, Tables } from "./range-decoder.js";

const OPTIONS: InferenceSession.SessionOptions = { graphOptimizationLevel: "disabled", logSeverityLevel: 4 };

/** Rows × columns × channels. */
export interface Grid {
  values: Float32Array;
  rows: number;
  columns: number;
  channels: number;
}

function toTensor({ values, rows, columns, channels }: Grid): Tensor {
  return new Tensor("float32", values, [1, rows, columns, channels]);
}

function toGrid({ data, dims }: Tensor): Grid {
  return { values: data as Float32Array, rows: dims[1], columns: dims[2], channels: dims[3] };
}

function integers(...values: number[]): Tensor {
  return new Tensor("int64", BigInt64Array.from(values, BigInt));
}

/** Gives a graph those of the known tensors that it takes. */
function run(graph: InferenceSession, known: Record<string, Tensor>): Promise<Record<string, Tensor>> {
  return graph.run(Object.fromEntries(graph.inputNames.map((name) => [name, known[name]])));
}

export class Model {
  private constructor(
    private readonly facts: Facts,
    private readonly tables: Tables,
    private readonly synthesis: InferenceSession,
    private readonly steps: InferenceSession[],
  ) {}

  /** Refuses to go on if this machine would choose other tables than the encoder's did. */
  static async start({ facts, cdf, escapes, synthesis, steps }: Bundle): Promise<Model> {
    const graphs = [];
    for (const graph of [synthesis, ...steps]) graphs.push(await InferenceSession.create(graph, OPTIONS));
    const model = new Model(facts, new Tables(cdf, escapes), graphs[0], graphs.slice(1));
    if ((await model.selfTest()) !== facts.selfTest.checksum) {
      throw new DecodeError("device", `this machine's arithmetic is not exact, so the files of ${facts.name} cannot be trusted here`);
    }
    return model;
  }

  /** The checksum of the table indexes for a fixed, made-up set of symbols, as in tfrdc/runtime/graphs.py. */
  private async selfTest(): Promise<number> {
    const { size, logLambda } = this.facts.selfTest;
    let checksum = 0;
    const read = (indexes: Float32Array) => {
      checksum = crc32(new Uint8Array(Int32Array.from(indexes).buffer), checksum);
      return indexes.map((index, position) => {
        const noise = position ** 2 % 101;
        return index >= 0 && noise < 30 ? (noise % 7) - 3 : 0;
      });
    };
    await this.runSteps(read, size[0], size[1], { values: Float32Array.of(logLambda), rows: 1, columns: 1, channels: 1 });
    return checksum;
  }

  /** Each graph but the last gives a batch's table indexes, and the next takes its symbols. */
  private async runSteps(read: (indexes: Float32Array) => Float32Array, rows: number, columns: number, logLambda: Grid) {
    const known: Record<string, Tensor> = { size: integers(rows, columns), log_lmbda: toTensor(logLambda) };
    for (const [number, step] of this.steps.entries()) {
      const outputs = await run(step, known);
      const stillNeeded = this.steps.slice(number + 1).flatMap(({ inputNames }) => inputNames);
      for (const [name, { data }] of Object.entries(known)) {
        if (stillNeeded.includes(name) && !(name in outputs)) continue;
        release(data as Float32Array);
        delete known[name];
      }
      Object.assign(known, outputs);
      const indexes = outputs.choices;
      if (indexes) known.symbols = new Tensor("float32", read(indexes.data as Float32Array), indexes.dims);
    }
    return toGrid(known.latent);
  }

  /** A tile's latent. */
  async decode(stream: Section, tile: Rectangle, logLambda: Grid): Promise<Grid> {
    const decoder = new RangeDecoder(this.tables, stream);
    const latent = await this.runSteps((indexes) => decoder.read(indexes), tile.rows, tile.columns, logLambda);
    if (!stream.isCut && !decoder.isFinished) throw damaged();
    return latent;
  }

  /** The RGB values, neither rounded nor clipped, for a part of a window of the latent. */
  async synthesise(latent: Grid, { top, left, rows, columns }: Rectangle, logLambda: Grid): Promise<Grid> {
    const given = { latent: toTensor(latent), part: integers(top, left, rows, columns), log_lmbda: toTensor(logLambda) };
    return toGrid((await run(this.synthesis, given)).pixels);
  }
}

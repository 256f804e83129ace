// One file in the list. Names and messages go into the page as text only.

import { decoder } from "../browser/decoder.js";
import { Preview } from "../browser/preview.js";
import type { Progress } from "../decoder/options.js";
import { HEADER_BYTES, info } from "../format/bytes.js";
import type { Info } from "../format/container.js";
import { DecodeError } from "../format/errors.js";
import { find } from "./dom.js";
import { CAN_BE_RETRIED, type Cause, FAILURES, shownBytes } from "./words.js";

/** A "failed" card may work at another try, and an "unreadable" one will not. */
type State = "busy" | "done" | "cut" | "cancelled" | "failed" | "unreadable";

export class Card {
  readonly element = find<HTMLTemplateElement>("#card").content.firstElementChild!.cloneNode(true) as HTMLElement;
  readonly image = find<HTMLImageElement>("img", this.element);
  state: State = "busy";
  cause?: Cause;
  info?: Info;
  png?: Blob;
  private work?: AbortController;
  private preview?: Preview;

  /** `path` is the file's name, after any folders that it was dropped with. */
  constructor(
    readonly path: string,
    private readonly getFile: () => Promise<Blob>,
    private readonly onChange: () => void,
  ) {
    Object.assign(find("h2", this.element), { textContent: path, title: path });
    find(".cancel", this.element).addEventListener("click", () => this.cancel());
  }

  get pngPath(): string {
    return `${this.path.replace(/\.tfci$/i, "")}.png`;
  }

  cancel(): void {
    this.work?.abort();
  }

  async open(): Promise<void> {
    const { signal } = (this.work = new AbortController());
    this.cause = undefined;
    this.enter("busy", "Waiting…");
    this.showProgress("Waiting…", 0);
    try {
      const file = await this.getFile();
      // The start alone comes first, so that a video that was dropped by mistake is not read whole.
      this.info = info(await file.slice(0, HEADER_BYTES).arrayBuffer());
      const { width, height, bytes } = this.info;
      find(".facts", this.element).textContent = `${width} × ${height} pixels · ${shownBytes(file.size)}`;
      const onProgress = (progress: Progress) => this.onProgress(progress);
      const png = await decoder().decodeToPng(await file.arrayBuffer(), { partial: true, models: "models", isCompressed: true, signal, onProgress });
      await this.present(png);
      if (file.size >= bytes) this.enter("done", "");
      else this.enter("cut", `Only ${Math.floor((100 * file.size) / bytes)}% of this file arrived, so some of the picture is missing.`);
    } catch (error) {
      if (signal.aborted) return this.enter("cancelled", "Cancelled.");
      console.warn(`tfrdc: ${this.path}: ${(error as Error).message}`);
      this.cause = error instanceof DecodeError ? error.code : "read";
      this.enter(CAN_BE_RETRIED.includes(this.cause) ? "failed" : "unreadable", FAILURES[this.cause]);
    }
  }

  private onProgress({ stage, loaded, total, part }: Progress): void {
    if (stage === "download") this.showProgress(`Getting ready, which happens once: ${shownBytes(loaded)} of ${shownBytes(total)}`, loaded / total);
    else this.showProgress(loaded ? `Opening: ${Math.floor((100 * loaded) / total)}%` : "Waiting…", loaded / total);
    if (!part || loaded === total) return;
    if (!this.preview) this.image.after((this.preview = new Preview(this.info!)).canvas);
    this.preview.paint(part);
  }

  private showProgress(text: string, share: number): void {
    find(".status", this.element).textContent = text;
    find<HTMLProgressElement>("progress", this.element).value = share;
  }

  private async present(png: Blob): Promise<void> {
    const url = URL.createObjectURL((this.png = png));
    Object.assign(find(".save", this.element), { href: url, download: this.pngPath.split("/").pop() });
    // The preview stays until the picture can take its place.
    await new Promise((resolve) => Object.assign(this.image, { onload: resolve, onerror: resolve, src: url, alt: this.path }));
  }

  private enter(state: State, text: string): void {
    const hadFocus = find(".actions", this.element).contains(document.activeElement);
    this.element.dataset.state = this.state = state;
    find(".status", this.element).textContent = text;
    this.preview?.canvas.remove();
    this.preview = undefined;
    // The button that had the focus is hidden now.
    if (hadFocus) [...this.element.querySelectorAll("button")].find((button) => button.offsetParent)?.focus({ preventScroll: true });
    this.onChange();
  }
}

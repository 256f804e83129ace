// An <img> that has .tfci files among its candidates.
//
// Its `src` stays as the page set it. Its `srcset`, which wins over `src`, gets a stand-in for each file. So the browser still
// chooses the candidate and decides when a lazy image loads. When a waiting stand-in has loaded, the page is not told, and
// that file is fetched and decoded. Its PNG then takes the stand-in's place, and the page gets the browser's own `load`.

import { type CandidateList, candidateLists, filesOf } from "./candidates.js";
import { cover, uncover } from "./cover.js";
import { isOverridden, override, restore } from "./overrides.js";
import { fetchedByBrowser, knownFile, type PictureFile, pictureFile, reportFailure, type Viewer } from "./picture-file.js";
import { box, fileAt, type Kind, newStandInUrl, NO_IMAGE, standInAt } from "./stand-ins.js";

const images = new WeakMap<HTMLImageElement, PageImage>();
/** Those that wait for a file. This keeps a `new Image()` alive, as the browser does while one loads. */
const waiting = new Set<PageImage>();
const collected = new FinalizationRegistry((urls: Set<string>) => urls.forEach((url) => URL.revokeObjectURL(url)));

const [nativeComplete, nativeWidth] = ["complete", "naturalWidth"].map((name) => Object.getOwnPropertyDescriptor(HTMLImageElement.prototype, name)!.get!);
const isBroken = (image: HTMLImageElement): boolean => nativeComplete.call(image) && !nativeWidth.call(image);

/** An image's state, which is made when it first has a .tfci file. */
export function pageImage(image: HTMLImageElement): PageImage | undefined {
  if (!images.has(image) && (isOverridden(image, "srcset") || filesOf(candidateLists(image)).length)) images.set(image, new PageImage(image));
  return images.get(image);
}

/** Whether the browser takes an image for finished, or for broken, while its picture is still to come. */
export function awaitsPicture(image: HTMLImageElement): boolean {
  const standIn = standInAt(image.currentSrc);
  return standIn ? standIn.kind === "waiting" : Boolean(fileAt(image.currentSrc)) && isBroken(image);
}

/** A capturing listener for `load` and `error`. It may see an event more than once on its way down. */
export function onImageEvent(event: Event): void {
  if (event.isTrusted && event.target instanceof HTMLImageElement && pageImage(event.target)?.absorbs(event.type)) event.stopImmediatePropagation();
}

/** Stops the work for images that have left the page. */
export function dropRemovedImages(): void {
  for (const image of waiting) image.follow();
}

export class PageImage implements Viewer {
  /** For each file among the candidates. */
  private standIns = new Map<string, { blob: Blob; kind: Kind; url: string }>();
  /** Those of the stand-ins, and earlier ones that the browser may still be reading. */
  private readonly urls = new Set<string>();
  /** The file that the browser chose. */
  private file?: PictureFile;
  private readonly failures = new Map<string, string>();
  /** As with other formats, an image shows its last picture until the next one has begun. */
  private lastPicture?: Blob;
  private wasOnPage = false;
  private readonly decoding = new Set<() => void>();

  constructor(private readonly image: HTMLImageElement) {
    for (const type of ["load", "error"]) image.addEventListener(type, onImageEvent, true);
    collected.register(this, this.urls);
  }

  /** The image was found in the page. If the browser is fetching its file already, that is left to finish, and to fail. */
  found(): void {
    const { image } = this;
    const lists = candidateLists(image);
    if (isBroken(image) && fileAt(image.currentSrc)) fetchedByBrowser.add(image.currentSrc);
    const needsStandIns = ({ element, hasFiles }: CandidateList) => isOverridden(element, "srcset") || (hasFiles && element.hasAttribute("type"));
    const files = filesOf(lists);
    const isAskedFor = files.some((file) => knownFile(file) || fetchedByBrowser.has(file));
    if (files.length && !this.standIns.size && !image.naturalWidth) cover(image);
    if (isBroken(image) || image.loading === "lazy" || isAskedFor || lists.some(needsStandIns)) this.update();
    else if (!image.complete && !image.srcset && lists.length === 1) fetchedByBrowser.add(files[0]);
  }

  /** The page has set a URL, which also asks for another try after a failure. */
  assigned(): void {
    for (const file of this.failures.keys()) this.standIns.delete(file);
    this.failures.clear();
    this.wasOnPage = false;
    this.update();
  }

  /** Brings the attributes in line with the page's candidates. Stand-ins are renewed only until `load`, as each change fires it again. */
  update(shouldRenew = !this.image.complete): void {
    const lists = candidateLists(this.image);
    const files = filesOf(lists);
    const hasOtherFiles = [...this.standIns.keys()].some((file) => !files.includes(file));
    this.standIns = new Map(files.map((file) => [file, (!shouldRenew && this.standIns.get(file)) || this.standInFor(file)]));
    for (const { element, candidates, hasFiles } of lists) {
      if (!hasFiles) {
        for (const name of ["srcset", "type"]) restore(element, name);
        continue;
      }
      // The browser skips a <source> of a type that it does not know.
      if (element.hasAttribute("type")) override(element, "type", null);
      override(element, "srcset", candidates.map(({ url, descriptor, file }) => `${file ? this.standIns.get(file)!.url : url} ${descriptor}`.trim()).join(", "));
    }
    if (hasOtherFiles) this.finish();
    if (this.file && !files.includes(this.file.url)) this.choose(undefined);
    else this.follow();
  }

  private standInFor(file: string) {
    const known = knownFile(file);
    const [width, height] = ["width", "height"].map((name) => parseInt(this.image.getAttribute(name) ?? "") || 0);
    const [kind, blob]: [Kind, Blob] = this.failures.has(file)
      ? ["broken", NO_IMAGE]
      : known?.png
        ? ["picture", known.png]
        : ["waiting", known?.preview ?? this.lastPicture ?? box(known?.size ?? { width, height })];
    const present = this.standIns.get(file);
    if (present?.blob === blob && present.kind === kind) return present;
    const url = newStandInUrl(blob, { kind, file });
    this.urls.add(url);
    return { blob, kind, url };
  }

  /** Takes the browser's `load` or `error`, and says whether the page must be kept from seeing it. */
  absorbs(type: string): boolean {
    const { image } = this;
    // The event is of a stand-in that has been replaced since.
    if (this.standIns.size && !nativeComplete.call(image)) return true;
    const standIn = standInAt(image.currentSrc);
    const ownRequest = type === "error" && !standIn && fileAt(image.currentSrc || (this.standIns.size ? "" : image.src));
    if (ownRequest) {
      fetchedByBrowser.add(ownRequest);
      this.update();
      return true;
    }
    // It is another image's stand-in, which came with a clone of that.
    if (standIn && !this.urls.has(image.currentSrc)) {
      this.update();
      return true;
    }
    uncover(image);
    this.revokeOldUrls();
    if (type === "load" && standIn?.kind === "waiting") {
      this.choose(pictureFile(standIn.file));
      // Another image may have brought the file further since the stand-in was made.
      this.changed();
      return true;
    }
    if (type === "load") {
      this.choose(standIn && pictureFile(standIn.file));
      this.lastPicture = this.file?.png;
      if (standIn) image.dataset.tfci = standIn.file;
    } else if (standIn?.kind === "broken") {
      image.dataset.tfciError = this.failures.get(standIn.file);
    } else if (standIn || (this.standIns.size && !image.currentSrc)) {
      this.refused(standIn?.file ?? [...this.standIns.keys()][0]);
    }
    this.finish();
    return false;
  }

  /** The browser would not load a stand-in. */
  private refused(file: string): void {
    if (this.failures.has(file)) return;
    const message = "the browser refuses to show it; a Content Security Policy needs img-src blob:";
    this.choose(undefined);
    this.failures.set(file, (this.image.dataset.tfciError = message));
    this.standIns.set(file, { ...this.standIns.get(file)!, kind: "broken", blob: NO_IMAGE });
    reportFailure(file, message);
  }

  private revokeOldUrls(): void {
    const used = [this.image.currentSrc, ...[...this.standIns.values()].map(({ url }) => url)];
    for (const url of this.urls) if (!used.includes(url) && this.urls.delete(url)) URL.revokeObjectURL(url);
  }

  private choose(file: PictureFile | undefined): void {
    if (file !== this.file) {
      this.file?.remove(this);
      delete this.image.dataset.tfci;
      delete this.image.dataset.tfciError;
    }
    this.file = file;
    this.follow();
  }

  /** Waits for the chosen file, unless the image has been taken off the page and no `decode()` waits for it. */
  follow(): void {
    const { image, file } = this;
    this.wasOnPage ||= image.isConnected;
    const isAbandoned = this.wasOnPage && !image.isConnected && !this.decoding.size;
    const isWanted = file && !isAbandoned && !this.failures.has(file.url);
    if (isWanted && !file.png) waiting.add(this);
    else waiting.delete(this);
    const credentials = image.crossOrigin === "use-credentials" ? "include" : "same-origin";
    if (isWanted) file.add(this, { credentials, referrerPolicy: image.referrerPolicy as ReferrerPolicy });
    else file?.remove(this);
  }

  private finish(): void {
    for (const resolve of this.decoding) resolve();
    this.decoding.clear();
  }

  /** What `decode()` must wait for before the browser's own can answer. It rejects, as that does, if the image gets another URL. */
  async settled(): Promise<void> {
    await Promise.resolve(); // A URL may be set just after the call.
    if (this.image.complete) return;
    const urls = () => String([this.image.src, filesOf(candidateLists(this.image))]);
    const before = urls();
    await new Promise<void>((resolve) => {
      this.decoding.add(resolve);
      this.follow();
    });
    if (urls() !== before) throw new DOMException("The source image cannot be decoded.", "EncodingError");
  }

  distance(): number {
    // One that is not on the page is being preloaded, and one that is not displayed is furthest.
    if (!this.image.isConnected) return innerHeight;
    if (!this.image.getClientRects().length) return Number.MAX_VALUE;
    const { top, bottom, left, right } = this.image.getBoundingClientRect();
    return Math.max(top - innerHeight, -bottom, left - innerWidth, -right, 0);
  }

  changed(): void {
    this.lastPicture = this.file?.png ?? this.lastPicture;
    this.update(true);
  }

  failed(message: string): void {
    this.failures.set(this.file!.url, message);
    this.lastPicture = undefined;
    this.update(true);
  }
}

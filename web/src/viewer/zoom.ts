// The view of one picture over the whole window. It is an entry in the history, so that Back closes it.

import type { Card } from "./card.js";
import { find } from "./dom.js";

/** In CSS pixels. */
const SWIPE = 50;
const DRAG = 4;
const KEY_PAN = 120;

interface Point {
  clientX: number;
  clientY: number;
}

export class Zoom {
  private readonly dialog = find<HTMLDialogElement>("#zoom");
  private readonly scroller = find(".scroller", this.dialog);
  private readonly image = find<HTMLImageElement>("img", this.dialog);
  private card?: Card;

  /** `pictures` gives the cards that have one, in the list's order. */
  constructor(private readonly pictures: () => Card[]) {
    const { dialog } = this;
    find(".previous", dialog).addEventListener("click", () => this.step(-1));
    find(".next", dialog).addEventListener("click", () => this.step(1));
    find(".close", dialog).addEventListener("click", () => dialog.close());
    dialog.addEventListener("close", () => !dialog.open && history.state?.isZoomed && history.back());
    addEventListener("popstate", () => (history.state?.isZoomed && this.card ? this.showAgain() : dialog.close()));
    addEventListener("resize", () => dialog.open && !this.isZoomed && this.setZoomed(false));
    // After a reload, the entry is left from the earlier page.
    if (history.state?.isZoomed) history.replaceState(null, "");
    dialog.addEventListener("keydown", (event) => this.onKey(event));
    this.followMouse();
    this.followSwipes();
  }

  /** The part of the card's picture at `tapped`, or else its middle, stays where it was. */
  open(card: Card, tapped?: Point): void {
    const before = card.image.getBoundingClientRect();
    history.pushState({ isZoomed: true }, "");
    this.dialog.showModal();
    this.show(card);
    this.zoomIn(before, tapped);
  }

  /** The list of pictures has changed. */
  update(): void {
    const pictures = this.pictures();
    const place = pictures.indexOf(this.card!);
    find(".place", this.dialog).textContent = `${place + 1} of ${pictures.length}`;
    // Not `disabled`, which would take the focus away, and the keys with it.
    find(".previous", this.dialog).setAttribute("aria-disabled", String(place <= 0));
    find(".next", this.dialog).setAttribute("aria-disabled", String(place === pictures.length - 1));
  }

  private showAgain(): void {
    this.dialog.showModal();
    this.show(this.card!);
  }

  private show(card: Card): void {
    this.card = card;
    find("h2", this.dialog).textContent = card.path;
    Object.assign(this.image, { src: card.image.src, alt: card.path });
    this.setZoomed(false);
    this.update();
  }

  private step(by: number): void {
    const pictures = this.pictures();
    const next = pictures[pictures.indexOf(this.card!) + by];
    if (next) this.show(next);
  }

  private get isZoomed(): boolean {
    return this.scroller.classList.contains("zoomed");
  }

  /**
   * The whole picture fits the window, and is never smaller than on its card. Zoomed, it has a pixel of the screen for each
   * of its own, or twice its size on the card if that is more, as it is on a phone.
   */
  private setZoomed(isZoomed: boolean): void {
    const { width, height } = this.card!.info!;
    const window = this.scroller.getBoundingClientRect();
    const onCard = this.card!.image.getBoundingClientRect().width;
    const whole = Math.max(Math.floor(Math.min(width, window.width, (window.height * width) / height)), onCard);
    const shown = isZoomed ? Math.max(width / devicePixelRatio, 2 * onCard, whole) : whole;
    Object.assign(this.image.style, { width: `${shown}px`, height: `${(shown * height) / width}px` });
    this.scroller.classList.toggle("zoomed", isZoomed);
  }

  private zoomIn(before: DOMRect, tapped?: Point): void {
    this.setZoomed(true);
    const [after, window] = [this.image.getBoundingClientRect(), this.scroller.getBoundingClientRect()];
    const across = tapped ? (tapped.clientX - before.left) / before.width : 0.5;
    const down = tapped ? (tapped.clientY - before.top) / before.height : 0.5;
    const { clientX, clientY } = tapped ?? { clientX: window.left + window.width / 2, clientY: window.top + window.height / 2 };
    this.scroller.scrollBy(after.left + across * after.width - clientX, after.top + down * after.height - clientY);
  }

  private toggle(tapped?: Point): void {
    if (this.isZoomed) this.setZoomed(false);
    else this.zoomIn(this.image.getBoundingClientRect(), tapped);
  }

  private onKey(event: KeyboardEvent): void {
    if (event.altKey || event.ctrlKey || event.metaKey) return;
    const by = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (by && event.shiftKey) this.scroller.scrollBy(by * KEY_PAN, 0);
    else if (by) this.step(by);
    else if (event.key === "Enter" && event.target === this.scroller) this.toggle();
    else return;
    event.preventDefault();
  }

  /** A mouse drags the picture, which a finger does by itself. A click that was no drag zooms in or out. */
  private followMouse(): void {
    let last: Point | undefined;
    let moved = 0;
    this.image.addEventListener("pointerdown", (event) => {
      moved = 0;
      if (event.pointerType !== "mouse" || event.button) return;
      last = event;
      this.image.setPointerCapture(event.pointerId);
    });
    this.image.addEventListener("pointermove", (event) => {
      if (!last) return;
      const [x, y] = [last.clientX - event.clientX, last.clientY - event.clientY];
      this.scroller.scrollBy(x, y);
      moved += Math.hypot(x, y);
      last = event;
    });
    this.image.addEventListener("lostpointercapture", () => (last = undefined));
    this.image.addEventListener("click", (event) => moved < DRAG && this.toggle(event));
  }

  /** A swipe goes to another picture only if it could not pan this one. */
  private followSwipes(): void {
    let start: (Point & { scrollLeft: number }) | undefined;
    const { scroller } = this;
    const onStart = ({ touches }: TouchEvent) => {
      const isPinched = touches.length > 1 || visualViewport!.scale > 1.01;
      start = isPinched ? undefined : { clientX: touches[0].clientX, clientY: touches[0].clientY, scrollLeft: scroller.scrollLeft };
    };
    scroller.addEventListener("touchstart", onStart, { passive: true });
    scroller.addEventListener("touchend", ({ changedTouches: [end] }) => {
      if (!start) return;
      const [x, y] = [end.clientX - start.clientX, end.clientY - start.clientY];
      const room = x > 0 ? start.scrollLeft : scroller.scrollWidth - scroller.clientWidth - start.scrollLeft;
      if (Math.abs(x) > Math.max(SWIPE, Math.abs(y)) && room < 2) this.step(x > 0 ? -1 : 1);
    });
  }
}

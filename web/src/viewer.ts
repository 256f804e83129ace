// The viewer's page. Names and messages go into it as text only.

import { decodeInWorker } from "./client.js";
import type { Picture } from "./decoder.js";

function find<T extends HTMLElement = HTMLElement>(selector: string, root: ParentNode = document): T {
  return root.querySelector<T>(selector)!;
}

const list = find("#pictures");
const picker = find<HTMLInputElement>("#picker");
const zoom = find<HTMLDialogElement>("#zoom");

function shownBytes(count: number): string {
  const [size, unit] = count < 1e3 ? [count, "bytes"] : count < 1e6 ? [count / 1e3, "kB"] : [count / 1e6, "MB"];
  return `${size.toLocaleString("en", { maximumFractionDigits: 1 })} ${unit}`;
}

function say(card: HTMLElement, text: string, kind: "busy" | "warning" | "error" | "done"): void {
  find(".status", card).textContent = text;
  card.dataset.state = kind;
}

/** One pixel of the picture to one of the screen. */
function openZoom(name: string, url: string, { width }: Picture): void {
  find("h2", zoom).textContent = name;
  const image = Object.assign(find<HTMLImageElement>("img", zoom), { src: url, alt: name });
  image.style.width = `${width / devicePixelRatio}px`;
  zoom.showModal();
  find(".scroller", zoom).focus();
}

function present(card: HTMLElement, name: string, picture: Picture, png: Blob): void {
  const { width, height, bytes, missingBytes } = picture;
  const url = URL.createObjectURL(png);
  Object.assign(find("img", card), { src: url, alt: name, width, height });
  const rate = ((8 * bytes) / (width * height)).toPrecision(2);
  find(".facts", card).textContent = `${width} × ${height} pixels · ${shownBytes(bytes)} · ${Number(rate)} bpp`;
  Object.assign(find(".save", card), { href: url, download: `${name.replace(/\.tfci$/i, "")}.png` });
  for (const each of [".enlarge", "img"]) find(each, card).addEventListener("click", () => openZoom(name, url, picture));
  const share = Math.floor((100 * (bytes - missingBytes)) / bytes);
  if (missingBytes) say(card, `This file is cut short. You see the ${share}% of it that arrived.`, "warning");
  else say(card, "", "done");
}

function addCard(name: string, before: Element | null): HTMLElement {
  const card = find<HTMLTemplateElement>("#card").content.firstElementChild!.cloneNode(true) as HTMLElement;
  find("h2", card).textContent = name;
  say(card, "Waiting…", "busy");
  return list.insertBefore(card, before);
}

async function open(card: HTMLElement, name: string, read: () => Promise<ArrayBuffer>): Promise<void> {
  const onDownload = (count: number) => say(card, `Loading the decoder, which happens once: ${shownBytes(count)}…`, "busy");
  try {
    say(card, "Decoding…", "busy");
    const { picture, png } = await decodeInWorker(await read(), { partial: true, models: "models" }, true, onDownload);
    present(card, name, picture, png!);
  } catch (error) {
    say(card, `This file cannot be shown: ${(error as Error).message}.`, "error");
  }
}

const example = addCard("An example", null);
let last = open(example, "example.tfci", async () => (await fetch("example.tfci")).arrayBuffer());

/** New files go above the earlier ones, and are opened one at a time. */
function openFiles(files: File[]): void {
  if (files.length) example.remove();
  const before = list.firstElementChild;
  for (const file of files) {
    const card = addCard(file.name, before);
    last = last.then(() => open(card, file.name, () => file.arrayBuffer()));
  }
}

find("#choose").addEventListener("click", () => picker.click());
picker.addEventListener("change", () => {
  openFiles([...picker.files!]);
  picker.value = "";
});
for (const type of ["dragover", "dragleave", "drop"] as const) {
  addEventListener(type, (event) => {
    event.preventDefault();
    document.body.classList.toggle("dragging", type === "dragover");
    if (type === "drop") openFiles([...event.dataTransfer!.files]);
  });
}

// The viewer's page: the list of cards, and what acts on all of them.

import { DecodeError } from "../format/errors.js";
import { Card } from "./card.js";
import { find } from "./dom.js";
import { droppedFiles, type Given, given } from "./dropped.js";
import { MOST_ZIP_BYTES, zipped } from "./zip.js";
import { Zoom } from "./zoom.js";

const list = find("#pictures");
const picker = find<HTMLInputElement>("#picker");
const count = find("#count");
const saveButton = find("#save-all");

let cards: Card[] = [];
let example: Card | undefined;
/** "Save all" waits for the pictures that are still being opened. */
let isSaveWanted = false;
const pictures = () => cards.filter(({ state }) => state === "done" || state === "cut");
const zoom = new Zoom(pictures);

async function saveAll(): Promise<void> {
  const files = pictures().map(({ pngPath, png }) => ({ path: pngPath, png: png! }));
  if (files.reduce((sum, { png }) => sum + png.size, 0) > MOST_ZIP_BYTES) {
    count.textContent = "These are too large for one ZIP. Open fewer at a time.";
    return;
  }
  try {
    const href = URL.createObjectURL(await zipped(files));
    Object.assign(document.createElement("a"), { href, download: "pictures.zip" }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  } catch {
    count.textContent = "This browser has no room for the ZIP. Open fewer pictures at a time.";
  }
}

function update(): void {
  const opened = pictures().length;
  const isBusy = cards.some(({ state }) => state === "busy");
  count.textContent = example ? "An example, until you choose your own:" : `${opened} of ${cards.length} opened`;
  zoom.update();
  if (isSaveWanted && !isBusy) {
    isSaveWanted = false;
    if (opened) void saveAll();
  }
  saveButton.hidden = Boolean(example) || !(opened || isBusy);
  saveButton.textContent = isSaveWanted ? "Saving when ready…" : "Save all as ZIP";
}

/** A download that failed did so for many cards, and one click tries them all again. */
function retry(card: Card): void {
  for (const each of card.cause === "download" ? cards.filter(({ cause }) => cause === "download") : [card]) void each.open();
}

/** New files go above the earlier ones. */
function addCards(files: Given[]): Card[] {
  const added = files.map(({ path, getFile }) => new Card(path, getFile, update));
  cards = [...added, ...cards];
  list.prepend(...added.map(({ element }) => element));
  for (const card of added) {
    card.image.addEventListener("click", (event) => zoom.open(card, event));
    find(".enlarge", card.element).addEventListener("click", () => zoom.open(card));
    find(".retry", card.element).addEventListener("click", () => retry(card));
    void card.open();
  }
  return added;
}

function openFiles(files: Given[]): void {
  if (!files.length) return;
  if (example) {
    example.cancel();
    example.element.remove();
    [cards, example] = [[], undefined];
  }
  addCards(files);
}

function openChosen(): void {
  openFiles([...picker.files!].map(given));
  picker.value = "";
}

async function fetchExample(): Promise<Blob> {
  const file = await fetch("example.tfci").then((response) => (response.ok ? response.blob() : undefined)).catch(() => undefined);
  if (!file) throw new DecodeError("download", "the example cannot be fetched");
  return file;
}

picker.addEventListener("change", openChosen);
saveButton.addEventListener("click", () => {
  isSaveWanted = !isSaveWanted;
  update();
});
for (const type of ["dragover", "dragleave", "drop"] as const) {
  addEventListener(type, async (event) => {
    event.preventDefault();
    document.body.classList.toggle("dragging", type === "dragover");
    if (type !== "drop" || !event.dataTransfer!.types.includes("Files")) return;
    const files = await droppedFiles(event.dataTransfer!);
    if (files.length) openFiles(files);
    else count.textContent = "There are no .tfci files in that folder.";
  });
}

// Files may have been chosen before this script arrived.
if (picker.files!.length) {
  openChosen();
} else {
  [example] = addCards([{ path: "example.tfci", getFile: fetchExample }]);
  update();
}

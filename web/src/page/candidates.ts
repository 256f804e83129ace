// The URLs among which the browser chooses for an image: its `src`, its `srcset`, and those of the <source> elements before it.

import { pageValue } from "./overrides.js";
import { fileAt } from "./stand-ins.js";

export interface Candidate {
  url: string;
  /** Such as "2x" or "800w". */
  descriptor: string;
  /** The absolute URL, if it is a .tfci file. */
  file?: string;
}

export interface CandidateList {
  element: Element;
  candidates: Candidate[];
  hasFiles: boolean;
}

/** A URL may hold commas, but does not end with one. */
const CANDIDATE = /([^\s,](?:\S*[^\s,])?)(?:\s+([^,]*))?/g;

function listOf(element: Element): CandidateList {
  const found = [...(pageValue(element, "srcset") ?? "").matchAll(CANDIDATE)].map(([, url, descriptor = ""]) => ({ url, descriptor: descriptor.trim() }));
  const src = element.localName === "img" ? pageValue(element, "src") : null;
  const isSrcUsed = !found.some(({ descriptor }) => /w|^(1(\.0*)?x)?$/.test(descriptor));
  // Any other `src` remains a candidate by itself.
  if (src && isSrcUsed && fileAt(src)) found.push({ url: src, descriptor: "" });
  const candidates = found.map((each) => ({ ...each, file: fileAt(each.url) }));
  return { element, candidates, hasFiles: candidates.some(({ file }) => file) };
}

export function candidateLists(image: HTMLImageElement): CandidateList[] {
  const siblings = image.parentElement?.localName === "picture" ? [...image.parentElement.children] : [];
  const sources = siblings.slice(0, siblings.indexOf(image)).filter(({ localName }) => localName === "source");
  return [...sources, image].map(listOf);
}

export function filesOf(lists: CandidateList[]): string[] {
  return lists.flatMap(({ candidates }) => candidates.flatMap(({ file }) => file ?? []));
}

// The tests in Chromium. They share one browser, and most use exact files, which need no model.

import { after, afterEach, before, describe } from "node:test";
import { bundlers } from "./browser/bundlers.mjs";
import { hosts } from "./browser/hosts.mjs";
import { pages } from "./browser/pages.mjs";
import { program } from "./browser/program.mjs";
import { viewer } from "./browser/viewer.mjs";
import { closePages, start, stop } from "./browser/visit.mjs";
import { NEEDS_CHROMIUM } from "./support.mjs";

describe("in Chromium", NEEDS_CHROMIUM, () => {
  before(start);
  after(stop);
  for (const [name, tests] of Object.entries({ program, pages, hosts, viewer, bundlers })) {
    describe(name, { timeout: 600_000 }, () => {
      afterEach(closePages);
      tests();
    });
  }
});

import assert from "node:assert/strict";
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { deflateSync, inflateSync } from "node:zlib";
import { decode, info } from "tfrdc";
import { assertAlike, exactFile, NAMES, PINNED, pinned, scratch, SLOW, tfrdc, WEB } from "./support.mjs";

const SAMPLES = join(WEB, "../data/samples");

/** A file with its checksum made right again, after `change` has altered its content. */
function forged(file, change, model = info(file).model) {
  let start = file.indexOf("\n\x01\x01\x12") + 3;
  for (let varints = 0; varints < 6; start++) varints += file[start] < 128; // Three fields' tags and lengths.
  const copy = Buffer.from(file);
  change(copy.subarray(start, -4));
  deflateSync(Buffer.concat([Buffer.from(model), copy.subarray(start, -4)])).subarray(-4).copy(copy, copy.length - 4);
  return copy;
}

for (const name of NAMES) {
  test(`the pinned file ${name} gives its pinned pixels`, async () => {
    assertAlike(await decode(pinned(name)), join(PINNED, `${name}.png`));
  });
}

test("cut files give the pixels that Python gives", async () => {
  const folder = scratch();
  const cuts = ["v2_progressive", "v2_progressive_mask", "v2_regions", "soft_alpha", "fine", "exact", "palette"].flatMap((name) =>
    [0.62, 0.9].map((share) => [`${name}-${share}`, pinned(name).subarray(0, Math.floor(share * pinned(name).length))]),
  );
  for (const [name, file] of cuts) writeFileSync(join(folder, `${name}.tfci`), file);
  tfrdc(folder, "decompress", ".", "--partial", "--output_dir=.");
  for (const [name, file] of cuts) {
    await assert.rejects(decode(file), new RegExp(`${info(file).bytes - file.length} of its \\d+ bytes are missing.*partial`));
    assertAlike(await decode(file, { partial: true }), join(folder, `${name}.png`));
  }
});

test("rows of tiles, and shrunk alpha, give the pixels that Python gives", async () => {
  const folder = scratch();
  const rows = Array.from({ length: 2100 * 40 * 3 }, (_, at) => 128 + 100 * Math.sin(at / 977) * Math.cos(at % 120));
  writeFileSync(join(folder, "tall.ppm"), Buffer.concat([Buffer.from("P6 40 2100 255\n"), Buffer.from(rows)]));
  tfrdc(folder, "compress", "tall.ppm", "--lmbda=0.003", "--region=0,1000,20,90", "--progressive");
  tfrdc(folder, "compress", join(PINNED, "soft_alpha.png"), "small.tfci", "--max_bytes=85");
  assert.match(String(tfrdc(folder, "info", "small.tfci")), /lossy[^]*of the size/);
  tfrdc(folder, "decompress", ".", "--output_dir=.");
  for (const name of ["tall", "small"]) assertAlike(await decode(readFileSync(join(folder, `${name}.tfci`))), join(folder, `${name}.png`));
});

test("pieces that span four tiles, and bands of an enlarged picture, give the pixels that Python gives", SLOW, async () => {
  const folder = scratch();
  for (const [name, width, height, target] of [["square", 1100, 1100, "--lmbda=0.003"], ["shrunk", 1600, 1400, "--max_bytes=2kB"]]) {
    const rows = new Uint8Array(3 * width * height).map((_, at) => 128 + 100 * Math.sin(at / (120 * width)) * Math.cos((at % (3 * width)) / 150));
    writeFileSync(join(folder, `${name}.ppm`), Buffer.concat([Buffer.from(`P6 ${width} ${height} 255\n`), rows]));
    tfrdc(folder, "compress", `${name}.ppm`, `${name}.tfci`, target);
  }
  assert.match(String(tfrdc(folder, "info", "shrunk.tfci")), /of the size/);
  tfrdc(folder, "decompress", ".", "--output_dir=.");
  for (const name of ["square", "shrunk"]) {
    let parts = 0;
    const picture = await decode(readFileSync(join(folder, `${name}.tfci`)), { onProgress: ({ part }) => (parts += Boolean(part)) });
    assertAlike(picture, join(folder, `${name}.png`));
    assert.ok(parts > 1);
  }
});

test("onProgress counts up to the whole, and its parts make up the picture", async () => {
  for (const name of ["v2_tiles", "soft_alpha"]) {
    const reports = [];
    const { width, height, data } = await decode(pinned(name), { onProgress: (progress) => reports.push(progress) });
    const counts = reports.map(({ loaded }) => loaded);
    assert.deepEqual([counts[0], counts.at(-1), counts.length > 2], [0, width * height, true]);
    assert.deepEqual(counts, counts.toSorted((a, b) => a - b));
    const painted = new Uint8ClampedArray(data.length);
    for (const part of reports.flatMap((report) => report.part ?? [])) {
      for (let y = 0; y < part.height; y++) painted.set(part.data.subarray(4 * y * part.width, 4 * (y + 1) * part.width), 4 * ((part.top + y) * width + part.left));
    }
    assert.ok(Buffer.from(painted).equals(Buffer.from(data)));
  }
});

test("a signal, or an onProgress that throws, stops a decode and no other", async () => {
  await assert.rejects(decode(pinned("exact"), { signal: AbortSignal.abort() }), { name: "AbortError" });
  const controller = new AbortController();
  const reason = new Error("Enough");
  let parts = 0;
  const onProgress = ({ part }) => part && ++parts && controller.abort(reason);
  const other = decode(pinned("v2_fine"));
  await assert.rejects(decode(pinned("v2_tiles"), { signal: controller.signal, onProgress }), reason);
  await assert.rejects(decode(exactFile(2, 2), { onProgress: () => assert.fail(reason) }), reason);
  assertAlike(await other, join(PINNED, "v2_fine.png"));
  assert.equal(parts, 1);
});

test("info reads a header, and a profile is reported", async () => {
  const file = pinned("metadata");
  const facts = { width: 67, height: 45, model: "compact-v1", grey: false, alpha: "none", regions: false, progressive: false };
  assert.deepEqual(info(file.subarray(0, 60)), { ...facts, bytes: file.length, missingBytes: file.length - 60 });
  const { iccProfile, exif } = await decode(new Uint8Array([...file, 0, 0, 0]).buffer);
  assert.equal(Buffer.from(iccProfile).toString("latin1", 36, 40), "acsp");
  assert.match(Buffer.from(exif).toString("latin1"), /^MM.*Pinhole/s);
});

test("a bad file gives a plain message, and the next file decodes", async () => {
  const file = pinned("v2_fine");
  const flipped = file.map((byte, at) => (at === 99 ? byte ^ 1 : byte));
  for (const [bytes, options, words, code] of [
    [new Uint8Array(0), {}, /empty/, "foreign"],
    [readFileSync(join(PINNED, "fine.png")), {}, /not a .tfci file/, "foreign"],
    [flipped, { partial: true }, /checksum does not match/, "damaged"],
    [file, { maxPixels: 3000 }, /67x45 pixels is over the limit of 3000/, "too-large"],
    [file, { maxPixels: NaN }, /maxPixels must be a positive number/],
    [file.subarray(0, 41), { partial: true }, /before its picture begins/, "cut"],
    [readFileSync(join(PINNED, "bls2017/lossy.tfci")), {}, /needs the model bls2017-/, "model"],
    [forged(file, (content) => (content[0] = 2)), {}, /later tfrdc/, "newer"],
    [forged(file, (content) => content.fill(7, 30, 40)), {}, /damaged: its contents/, "damaged"],
    ["a.tfci", {}, /expected the bytes/],
  ]) {
    await assert.rejects(decode(bytes, options), (error) => error instanceof Error && words.test(error.message) && error.code === code);
  }
  assertAlike(await decode(file), join(PINNED, "v2_fine.png"));
});

test("nonsense under a good checksum gives an error or a picture", async () => {
  let seed = 1;
  const random = (count) => (seed = (seed * 48271) % 2147483647) % count;
  for (let round = 0; round < 120; round++) {
    const file = pinned(["soft_alpha", "mask", "exact", "palette", "metadata", "regions"][round % 6]);
    const nonsense = forged(file, (content) => (content[random(round % 5 ? 16 : content.length)] = random(256)));
    await decode(nonsense, { maxPixels: 20_000 }).then(
      ({ width, height, data }) => assert.equal(data.length, 4 * width * height),
      (error) => assert.match(error.message, /damaged|later tfrdc|over the limit|only Python/),
    );
  }
});

test("a model of one's own is exported and loaded, and fails its self-test if it is not exact", async () => {
  const folder = scratch();
  cpSync(join(WEB, "../data/models/compact-v1"), join(folder, "mine"), { recursive: true });
  tfrdc(folder, "export", "models", "--format=web", "--model=mine");
  tfrdc(folder, "compress", join(SAMPLES, "chelsea.png"), "a.tfci", "--model=mine", "--resize=64x64", "--lmbda=0.01");
  tfrdc(folder, "decompress", "a.tfci");
  // The same weights under other names stand for fine-tuned ones.
  const planes = inflateSync(readFileSync(join(folder, "models/compact-v1.model")));
  const count = planes.length / 4;
  function renamed(name, edit) {
    const copy = Buffer.from(planes);
    const place = (at) => (at % 4) * count + (at >> 2);
    const start = Buffer.from(Array.from({ length: 200 }, (_, at) => planes[place(at)])).toString("latin1");
    Buffer.from(edit(start.replace("compact-v1", name)), "latin1").forEach((byte, at) => (copy[place(at)] = byte));
    writeFileSync(join(folder, `models/${name}.model`), deflateSync(copy, { level: 0 }));
    const file = Buffer.from(readFileSync(join(folder, "a.tfci")).toString("latin1").replace("compact-v1", name), "latin1");
    return forged(Buffer.from(file), () => {}, name);
  }
  const options = { models: join(folder, "models") };
  const mine = renamed("compact-ab", (text) => text);
  await assert.rejects(decode(mine), /needs the model compact-ab, which is not bundled/);
  assertAlike(await decode(mine, options), join(folder, "a.png"));
  await assert.rejects(decode(renamed("compact-cd", (text) => text.replace("-5.25", "-5.75")), options), /arithmetic is not exact/);
});

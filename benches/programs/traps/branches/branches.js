// Twenty independent branches in one loop body, each taken half the time: a million paths.
"use strict";

const N = 3000000;

function main() {
  let bits = 1;
  let total = 0, low = 0, high = 0;
  for (let i = 0; i < N; i++) {
    bits = (bits * 994) % 1048573;
    if ((bits & 1) !== 0) total += 1;
    if ((bits & 2) !== 0) low += bits % 4;
    if ((bits & 4) !== 0) high += 5;
    if ((bits & 8) !== 0) total -= low % 5;
    if ((bits & 16) !== 0) total += 5;
    if ((bits & 32) !== 0) low += bits % 8;
    if ((bits & 64) !== 0) high += 13;
    if ((bits & 128) !== 0) total -= low % 9;
    if ((bits & 256) !== 0) total += 9;
    if ((bits & 512) !== 0) low += bits % 12;
    if ((bits & 1024) !== 0) high += 21;
    if ((bits & 2048) !== 0) total -= low % 13;
    if ((bits & 4096) !== 0) total += 13;
    if ((bits & 8192) !== 0) low += bits % 16;
    if ((bits & 16384) !== 0) high += 29;
    if ((bits & 32768) !== 0) total -= low % 17;
    if ((bits & 65536) !== 0) total += 17;
    if ((bits & 131072) !== 0) low += bits % 20;
    if ((bits & 262144) !== 0) high += 37;
    if ((bits & 524288) !== 0) total -= low % 21;
  }
  console.log(`${total} ${low} ${high}`);
}

main();

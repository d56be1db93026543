// Merges two rising sequences, each a generator that is advanced by hand.
"use strict";

const N = 6000000; // values in each sequence

function* rising(seed) {
  let value = 0;
  for (let i = 0; i < N; i++) {
    seed = (seed * 994) % 1048573;
    value += 1 + (seed % 8);
    yield value;
  }
}

function main() {
  const left = rising(1);
  const right = rising(2);
  let a = left.next();
  let b = right.next();
  let count = 0;
  let checksum = 0;
  while (!a.done && !b.done) {
    count++;
    if (a.value <= b.value) {
      checksum = (checksum * 31 + a.value) % 1000003;
      a = left.next();
    } else {
      checksum = (checksum * 31 + b.value) % 1000003;
      b = right.next();
    }
  }
  console.log(`count ${count}\nchecksum ${checksum}`);
}

main();

// Inner loops of two or three passes: entering and leaving them is most of the work.
"use strict";

const N = 10000;

function dot(left, right) {
  let total = 0;
  for (let i = 0; i < left.length; i++) total += left[i] * right[i];
  return total;
}

function digitSum(n) {
  let total = 0;
  while (n > 0) {
    total += n % 10;
    n = Math.floor(n / 10);
  }
  return total;
}

function main() {
  let seed = 1;
  const rows = [];
  for (let i = 0; i < 1000; i++) {
    seed = (seed * 994) % 1048573;
    const row = [];
    for (let j = 0; j < 2 + (seed % 2); j++) row.push(1 + ((seed + j) % 9));
    rows.push(row);
  }
  const weights = [3, 7, 11];
  let total = 0;
  for (let round = 0; round < N; round++) {
    for (const row of rows) {
      total += digitSum(dot(row, weights));
      for (const x of row) total += x;
    }
    total %= 1000003;
  }
  console.log(`total ${total}`);
}

main();

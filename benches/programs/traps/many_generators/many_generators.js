// One consumer loop, fed in turn by fifty different generator functions.
"use strict";

const N = 5000;

function* source0(n) {
  for (let i = 0; i < n; i++) yield i + 1;
}

function* source1(n) {
  for (let i = 0; i < n; i++) yield i * 2;
}

function* source2(n) {
  for (let i = 0; i < n; i++) yield (i + 3) % 9;
}

function* source3(n) {
  for (let i = 0; i < n; i++) yield i * 3 + 4;
}

function* source4(n) {
  for (let i = 0; i < n; i++) yield 5 - i % 6;
}

function* source5(n) {
  for (let i = 0; i < n; i++) yield i + 6;
}

function* source6(n) {
  for (let i = 0; i < n; i++) yield i * 7;
}

function* source7(n) {
  for (let i = 0; i < n; i++) yield (i + 8) % 14;
}

function* source8(n) {
  for (let i = 0; i < n; i++) yield i * 8 + 9;
}

function* source9(n) {
  for (let i = 0; i < n; i++) yield 10 - i % 11;
}

function* source10(n) {
  for (let i = 0; i < n; i++) yield i + 11;
}

function* source11(n) {
  for (let i = 0; i < n; i++) yield i * 12;
}

function* source12(n) {
  for (let i = 0; i < n; i++) yield (i + 13) % 19;
}

function* source13(n) {
  for (let i = 0; i < n; i++) yield i * 13 + 14;
}

function* source14(n) {
  for (let i = 0; i < n; i++) yield 15 - i % 16;
}

function* source15(n) {
  for (let i = 0; i < n; i++) yield i + 16;
}

function* source16(n) {
  for (let i = 0; i < n; i++) yield i * 17;
}

function* source17(n) {
  for (let i = 0; i < n; i++) yield (i + 18) % 24;
}

function* source18(n) {
  for (let i = 0; i < n; i++) yield i * 18 + 19;
}

function* source19(n) {
  for (let i = 0; i < n; i++) yield 20 - i % 21;
}

function* source20(n) {
  for (let i = 0; i < n; i++) yield i + 21;
}

function* source21(n) {
  for (let i = 0; i < n; i++) yield i * 22;
}

function* source22(n) {
  for (let i = 0; i < n; i++) yield (i + 23) % 29;
}

function* source23(n) {
  for (let i = 0; i < n; i++) yield i * 23 + 24;
}

function* source24(n) {
  for (let i = 0; i < n; i++) yield 25 - i % 26;
}

function* source25(n) {
  for (let i = 0; i < n; i++) yield i + 26;
}

function* source26(n) {
  for (let i = 0; i < n; i++) yield i * 27;
}

function* source27(n) {
  for (let i = 0; i < n; i++) yield (i + 28) % 34;
}

function* source28(n) {
  for (let i = 0; i < n; i++) yield i * 28 + 29;
}

function* source29(n) {
  for (let i = 0; i < n; i++) yield 30 - i % 31;
}

function* source30(n) {
  for (let i = 0; i < n; i++) yield i + 31;
}

function* source31(n) {
  for (let i = 0; i < n; i++) yield i * 32;
}

function* source32(n) {
  for (let i = 0; i < n; i++) yield (i + 33) % 39;
}

function* source33(n) {
  for (let i = 0; i < n; i++) yield i * 33 + 34;
}

function* source34(n) {
  for (let i = 0; i < n; i++) yield 35 - i % 36;
}

function* source35(n) {
  for (let i = 0; i < n; i++) yield i + 36;
}

function* source36(n) {
  for (let i = 0; i < n; i++) yield i * 37;
}

function* source37(n) {
  for (let i = 0; i < n; i++) yield (i + 38) % 44;
}

function* source38(n) {
  for (let i = 0; i < n; i++) yield i * 38 + 39;
}

function* source39(n) {
  for (let i = 0; i < n; i++) yield 40 - i % 41;
}

function* source40(n) {
  for (let i = 0; i < n; i++) yield i + 41;
}

function* source41(n) {
  for (let i = 0; i < n; i++) yield i * 42;
}

function* source42(n) {
  for (let i = 0; i < n; i++) yield (i + 43) % 49;
}

function* source43(n) {
  for (let i = 0; i < n; i++) yield i * 43 + 44;
}

function* source44(n) {
  for (let i = 0; i < n; i++) yield 45 - i % 46;
}

function* source45(n) {
  for (let i = 0; i < n; i++) yield i + 46;
}

function* source46(n) {
  for (let i = 0; i < n; i++) yield i * 47;
}

function* source47(n) {
  for (let i = 0; i < n; i++) yield (i + 48) % 54;
}

function* source48(n) {
  for (let i = 0; i < n; i++) yield i * 48 + 49;
}

function* source49(n) {
  for (let i = 0; i < n; i++) yield 50 - i % 51;
}

const SOURCES = [
  source0, source1, source2, source3, source4, source5, source6, source7, source8, source9,
  source10, source11, source12, source13, source14, source15, source16, source17, source18, source19,
  source20, source21, source22, source23, source24, source25, source26, source27, source28, source29,
  source30, source31, source32, source33, source34, source35, source36, source37, source38, source39,
  source40, source41, source42, source43, source44, source45, source46, source47, source48, source49,
];

function consume(source, n) {
  let total = 0;
  for (const x of source(n)) total += x;
  return total;
}

function main() {
  let total = 0;
  for (let round = 0; round < N; round++) {
    for (const source of SOURCES) total = (total + consume(source, 20 + (round % 40))) % 1000003;
  }
  console.log(`total ${total}`);
}

main();

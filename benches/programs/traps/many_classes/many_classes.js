// One call site whose receivers are of thirty classes, in random order.
"use strict";

const N = 8000;

class Rule {
  constructor(weight) { this.weight = weight; }
}

class Rule0 extends Rule {
  apply(x) { return x + this.weight; }
}

class Rule1 extends Rule {
  apply(x) { return x * this.weight; }
}

class Rule2 extends Rule {
  apply(x) { return (x + this.weight) % 9; }
}

class Rule3 extends Rule {
  apply(x) { return x * 3 + this.weight; }
}

class Rule4 extends Rule {
  apply(x) { return this.weight - x % 6; }
}

class Rule5 extends Rule {
  apply(x) { return x + this.weight; }
}

class Rule6 extends Rule {
  apply(x) { return x * this.weight; }
}

class Rule7 extends Rule {
  apply(x) { return (x + this.weight) % 14; }
}

class Rule8 extends Rule {
  apply(x) { return x * 8 + this.weight; }
}

class Rule9 extends Rule {
  apply(x) { return this.weight - x % 11; }
}

class Rule10 extends Rule {
  apply(x) { return x + this.weight; }
}

class Rule11 extends Rule {
  apply(x) { return x * this.weight; }
}

class Rule12 extends Rule {
  apply(x) { return (x + this.weight) % 19; }
}

class Rule13 extends Rule {
  apply(x) { return x * 13 + this.weight; }
}

class Rule14 extends Rule {
  apply(x) { return this.weight - x % 16; }
}

class Rule15 extends Rule {
  apply(x) { return x + this.weight; }
}

class Rule16 extends Rule {
  apply(x) { return x * this.weight; }
}

class Rule17 extends Rule {
  apply(x) { return (x + this.weight) % 24; }
}

class Rule18 extends Rule {
  apply(x) { return x * 18 + this.weight; }
}

class Rule19 extends Rule {
  apply(x) { return this.weight - x % 21; }
}

class Rule20 extends Rule {
  apply(x) { return x + this.weight; }
}

class Rule21 extends Rule {
  apply(x) { return x * this.weight; }
}

class Rule22 extends Rule {
  apply(x) { return (x + this.weight) % 29; }
}

class Rule23 extends Rule {
  apply(x) { return x * 23 + this.weight; }
}

class Rule24 extends Rule {
  apply(x) { return this.weight - x % 26; }
}

class Rule25 extends Rule {
  apply(x) { return x + this.weight; }
}

class Rule26 extends Rule {
  apply(x) { return x * this.weight; }
}

class Rule27 extends Rule {
  apply(x) { return (x + this.weight) % 34; }
}

class Rule28 extends Rule {
  apply(x) { return x * 28 + this.weight; }
}

class Rule29 extends Rule {
  apply(x) { return this.weight - x % 31; }
}

const CLASSES = [
  Rule0, Rule1, Rule2, Rule3, Rule4, Rule5, Rule6, Rule7, Rule8, Rule9,
  Rule10, Rule11, Rule12, Rule13, Rule14, Rule15, Rule16, Rule17, Rule18, Rule19,
  Rule20, Rule21, Rule22, Rule23, Rule24, Rule25, Rule26, Rule27, Rule28, Rule29,
];

function main() {
  let seed = 1;
  const rules = [];
  for (let i = 0; i < 1000; i++) {
    seed = (seed * 994) % 1048573;
    rules.push(new CLASSES[seed % 30](40 + (i % 50)));
  }
  let total = 0;
  for (let round = 0; round < N; round++) {
    for (const rule of rules) total = (total + rule.apply(round)) % 1000003;
  }
  console.log(`total ${total}`);
}

main();

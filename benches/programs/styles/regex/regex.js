// Matches regular expressions by backtracking: each node generates the places where its match can end.
"use strict";

const LINES = 2500;
const PATTERNS = ["(a|b)*c(a|d)+b", "a.*b.*cd", "(ab|ba|c)+dd", "[abc]+d[abc]+da", "b?a?(cd|dc)(a|bb)*c"];

let seed = 1;

function random(limit) {
  seed = (seed * 994) % 1048573;
  return seed % limit;
}

class OneOf {
  constructor(letters) { this.letters = letters; }

  *ends(text, at) {
    if (at < text.length && this.letters.includes(text[at])) yield at + 1;
  }
}

class Any {
  *ends(text, at) {
    if (at < text.length) yield at + 1;
  }
}

class Empty {
  *ends(text, at) { yield at; }
}

class Pair {
  constructor(first, second) {
    this.first = first;
    this.second = second;
  }
}

class Both extends Pair {
  *ends(text, at) {
    for (const middle of this.first.ends(text, at)) yield* this.second.ends(text, middle);
  }
}

class Either extends Pair {
  *ends(text, at) {
    yield* this.first.ends(text, at);
    yield* this.second.ends(text, at);
  }
}

class Repeat {
  constructor(body) { this.body = body; }

  *ends(text, at) {
    for (const after of this.body.ends(text, at)) {
      if (after > at) yield* this.ends(text, after);
    }
    yield at;
  }
}

class Parser {
  constructor(pattern) {
    this.pattern = pattern;
    this.at = 0;
  }

  accept(letter) {
    if (this.pattern[this.at] !== letter) return false;
    this.at++;
    return true;
  }

  alternatives() {
    const node = this.sequence();
    return this.accept("|") ? new Either(node, this.alternatives()) : node;
  }

  sequence() {
    let node = this.atom();
    if (this.accept("*")) node = new Repeat(node);
    else if (this.accept("+")) node = new Both(node, new Repeat(node));
    else if (this.accept("?")) node = new Either(node, new Empty());
    if (this.at === this.pattern.length || "|)".includes(this.pattern[this.at])) return node;
    return new Both(node, this.sequence());
  }

  atom() {
    if (this.accept("(")) {
      const node = this.alternatives();
      this.accept(")");
      return node;
    }
    if (this.accept(".")) return new Any();
    const start = this.at++;
    if (this.pattern[start] !== "[") return new OneOf(this.pattern[start]);
    while (!this.accept("]")) this.at++;
    return new OneOf(this.pattern.slice(start + 1, this.at - 1));
  }
}

// The length of the first match in the text.
function search(node, text) {
  for (let start = 0; start < text.length; start++) {
    for (const end of node.ends(text, start)) return end - start;
  }
  return null;
}

function main() {
  const lines = [];
  for (let i = 0; i < LINES; i++) {
    lines.push(Array.from({ length: 40 }, () => "abcd"[random(4)]).join(""));
  }
  for (const pattern of PATTERNS) {
    const node = new Parser(pattern).alternatives();
    let matches = 0;
    let letters = 0;
    for (const line of lines) {
      const length = search(node, line);
      if (length !== null) {
        matches++;
        letters += length;
      }
    }
    console.log(`${pattern} matches ${matches} letters ${letters}`);
  }
}

main();

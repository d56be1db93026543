// Evaluates formulas with a library of parser combinators: closures that call closures.
// A parser takes a text and a position, and gives a value and the next position, or null.
"use strict";

const FORMULAS = 400;
const ROUNDS = 25;
const MODULUS = 10007;

let seed = 1;

function random(limit) {
  seed = (seed * 994) % 1048573;
  return seed % limit;
}

const satisfy = (test) => (text, at) =>
  at < text.length && test(text[at]) ? { value: text[at], at: at + 1 } : null;

const literal = (wanted) => (text, at) =>
  text.startsWith(wanted, at) ? { value: wanted, at: at + wanted.length } : null;

const sequence = (...parsers) => (text, at) => {
  const values = [];
  for (const parser of parsers) {
    const result = parser(text, at);
    if (result === null) return null;
    values.push(result.value);
    at = result.at;
  }
  return { value: values, at };
};

const choice = (...parsers) => (text, at) => {
  for (const parser of parsers) {
    const result = parser(text, at);
    if (result !== null) return result;
  }
  return null;
};

const many = (parser, least = 0) => (text, at) => {
  const values = [];
  for (let result; (result = parser(text, at)) !== null; at = result.at) values.push(result.value);
  return values.length < least ? null : { value: values, at };
};

const convert = (parser, transform) => (text, at) => {
  const result = parser(text, at);
  return result && { value: transform(result.value), at: result.at };
};

const token = (parser) => convert(sequence(parser, many(literal(" "))), (parts) => parts[0]);
const symbol = (text) => token(literal(text));
const operator = (text, operation) => convert(symbol(text), () => operation);

// Operands with operators between them, which group to the left.
function chain(operand, between) {
  const step = (left, pair) => pair[0](left, pair[1]);
  const both = sequence(operand, many(sequence(between, operand)));
  return convert(both, (parts) => parts[1].reduce(step, parts[0]));
}

function grammar(variables) {
  const nested = (text, at) => sum(text, at);
  const digits = token(many(satisfy((c) => "0" <= c && c <= "9"), 1));
  const letters = token(many(satisfy((c) => "a" <= c && c <= "z"), 1));
  const number = convert(digits, (found) => Number(found.join("")));
  const variable = convert(letters, (found) => variables.get(found.join("")));
  const bracketed = convert(sequence(symbol("("), nested, symbol(")")), (parts) => parts[1]);
  const product = chain(choice(number, variable, bracketed), operator("*", (a, b) => (a * b) % MODULUS));
  const add = operator("+", (a, b) => (a + b) % MODULUS);
  const subtract = operator("-", (a, b) => (a - b + MODULUS) % MODULUS);
  const sum = chain(product, choice(add, subtract));
  return sum;
}

function makeFormula(depth) {
  if (depth === 0) return random(3) === 0 ? ["width", "height", "n"][random(3)] : String(random(1000));
  const text = makeFormula(depth - 1) + [" + ", " - ", "*"][random(3)] + makeFormula(random(depth));
  return random(2) === 0 ? "(" + text + ")" : text;
}

function main() {
  const formulas = Array.from({ length: FORMULAS }, () => makeFormula(7));
  const variables = new Map([["width", 640], ["height", 480]]);
  const parser = grammar(variables);
  let total = 0;
  let parsed = 0;
  for (let round = 1; round <= ROUNDS; round++) {
    variables.set("n", round);
    for (const formula of formulas) {
      const { value, at } = parser(formula, 0);
      total += value;
      parsed += at;
    }
  }
  console.log(`total ${total} parsed ${parsed}`);
}

main();

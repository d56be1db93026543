// Interprets a small Lisp by walking its syntax tree: recursive virtual calls and chained scopes.
"use strict";

const SOURCE = `
(do
  (define fib (lambda (n) (if (< n 2) n (+ (fib (- n 1)) (fib (- n 2))))))
  (define adder (lambda (n) (lambda (x) (+ x n))))
  (define total (fib 25))
  (define i 1)
  (while (< i 3000)
    (do
      (define n i)
      (while (< 1 n)
        (do
          (set n (if (= (% n 2) 0) (/ n 2) (+ (* n 3) 1)))
          (set total (+ total 1))))
      (set total ((adder i) total))
      (set i (+ i 1))))
  total)
`;

const OPERATIONS = new Map([
  ["+", (a, b) => a + b],
  ["-", (a, b) => a - b],
  ["*", (a, b) => a * b],
  ["/", (a, b) => Math.floor(a / b)],
  ["%", (a, b) => a % b],
  ["<", (a, b) => (a < b ? 1 : 0)],
  ["=", (a, b) => (a === b ? 1 : 0)],
]);

class Scope {
  constructor(parent) {
    this.variables = new Map();
    this.parent = parent;
  }

  owner(name) {
    let scope = this;
    while (!scope.variables.has(name)) {
      scope = scope.parent;
      if (scope === null) throw new ReferenceError(name);
    }
    return scope;
  }
}

class Constant {
  constructor(value) { this.value = value; }

  evaluate() { return this.value; }
}

class Variable {
  constructor(name) { this.name = name; }

  evaluate(scope) { return scope.owner(this.name).variables.get(this.name); }
}

class Define {
  constructor(name, value) {
    this.name = name;
    this.value = value;
  }

  evaluate(scope) {
    const value = this.value.evaluate(scope);
    scope.variables.set(this.name, value);
    return value;
  }
}

class Assign extends Define {
  evaluate(scope) {
    const value = this.value.evaluate(scope);
    scope.owner(this.name).variables.set(this.name, value);
    return value;
  }
}

class Operation {
  constructor(operation, operands) {
    this.operation = operation;
    [this.left, this.right] = operands;
  }

  evaluate(scope) { return this.operation(this.left.evaluate(scope), this.right.evaluate(scope)); }
}

class If {
  constructor(parts) { [this.test, this.yes, this.no] = parts; }

  evaluate(scope) {
    return this.test.evaluate(scope) !== 0 ? this.yes.evaluate(scope) : this.no.evaluate(scope);
  }
}

class While {
  constructor(parts) { [this.test, this.body] = parts; }

  evaluate(scope) {
    while (this.test.evaluate(scope) !== 0) this.body.evaluate(scope);
    return 0;
  }
}

class Block {
  constructor(steps) { this.steps = steps; }

  evaluate(scope) {
    let result;
    for (const step of this.steps) result = step.evaluate(scope);
    return result;
  }
}

class Lambda {
  constructor(parameters, body) {
    this.parameters = parameters;
    this.body = body;
  }

  evaluate(scope) {
    return (values) => {
      const inner = new Scope(scope);
      this.parameters.forEach((name, i) => inner.variables.set(name, values[i]));
      return this.body.evaluate(inner);
    };
  }
}

class Call {
  constructor(callee, operands) {
    this.callee = callee;
    this.operands = operands;
  }

  evaluate(scope) {
    return this.callee.evaluate(scope)(this.operands.map((operand) => operand.evaluate(scope)));
  }
}

function read(source) {
  const open = [[]];
  for (const word of source.match(/[()]|[^\s()]+/g)) {
    if (word === "(") {
      open.push([]);
    } else {
      const form = word === ")" ? open.pop() : word;
      open.at(-1).push(form);
    }
  }
  return open[0][0];
}

function build(form) {
  if (typeof form === "string") return /^\d/.test(form) ? new Constant(Number(form)) : new Variable(form);
  const [head, ...rest] = form;
  switch (head) {
    case "define": return new Define(rest[0], build(rest[1]));
    case "set": return new Assign(rest[0], build(rest[1]));
    case "lambda": return new Lambda(rest[0], build(rest[1]));
    case "if": return new If(rest.map(build));
    case "while": return new While(rest.map(build));
    case "do": return new Block(rest.map(build));
  }
  if (OPERATIONS.has(head)) return new Operation(OPERATIONS.get(head), rest.map(build));
  return new Call(build(head), rest.map(build));
}

console.log(`result ${build(read(SOURCE)).evaluate(new Scope(null))}`);

// Reports on a staff list: sorting with comparator closures, map, filter, fold and grouping.
"use strict";

const STAFF = 4000;
const YEARS = 40;
const DEPARTMENTS = ["sales", "design", "legal", "stores", "research", "support", "transport"];
const SYLLABLES = ["an", "bel", "cor", "da", "el", "fi", "gor", "han", "is", "jo", "ki", "lu", "mo"];

let seed = 1;

function random(limit) {
  seed = (seed * 994) % 1048573;
  return seed % limit;
}

class Employee {
  constructor(number, name, department, age, salary) {
    this.number = number;
    this.name = name;
    this.department = department;
    this.age = age;
    this.salary = salary;
  }

  withSalary(salary) {
    return new Employee(this.number, this.name, this.department, this.age, salary);
  }
}

function hire(number) {
  const name = SYLLABLES[random(13)] + SYLLABLES[random(13)] + SYLLABLES[random(13)];
  const department = DEPARTMENTS[random(DEPARTMENTS.length)];
  return new Employee(number, name, department, 20 + random(45), 20000 + random(60000));
}

// An order is a function that gives a negative number, zero or a positive one.
function ascending(key) {
  return (a, b) => {
    const x = key(a);
    const y = key(b);
    return x < y ? -1 : x > y ? 1 : 0;
  };
}

function descending(key) {
  const order = ascending(key);
  return (a, b) => order(b, a);
}

const thenBy = (first, second) => (a, b) => first(a, b) || second(a, b);
const sorted = (items, order) => items.slice().sort(order);
const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);
const fingerprint = (staff) => staff.reduce((hash, e) => (hash * 31 + e.number) % 1000003, 0);

function groupBy(key, items) {
  const groups = new Map();
  for (const item of items) {
    let group = groups.get(key(item));
    if (!group) groups.set(key(item), (group = []));
    group.push(item);
  }
  return groups;
}

function main() {
  let staff = Array.from({ length: STAFF }, (_, i) => hire(i + 1));
  const byNumber = ascending((e) => e.number);
  const byName = thenBy(ascending((e) => e.name), byNumber);
  const byPay = thenBy(descending((e) => e.salary), byNumber);
  const bySeniority = thenBy(ascending((e) => e.department), thenBy(descending((e) => e.age), byPay));
  let orders = 0;
  let medians = 0;
  let seniors = 0;
  for (let year = 1; year <= YEARS; year++) {
    staff = staff.map((e) => e.withSalary(e.salary + random(900)));
    for (const order of [byName, byPay, bySeniority]) orders += fingerprint(sorted(staff, order));
    for (const members of groupBy((e) => e.department, staff).values()) {
      const salaries = members.map((e) => e.salary).sort((a, b) => a - b);
      medians += salaries[salaries.length >> 1];
    }
    const older = staff.filter((e) => e.age + year > 60);
    seniors += sum(older.map((e) => Math.floor(e.salary / 12)));
  }
  console.log(`orders ${orders}\nmedians ${medians}\nseniors ${seniors}`);
}

main();

// The same loops run on integers and then, from halfway, on floats in objects of another shape.
"use strict";

const N = 30000;

class Account {
  constructor(balance) { this.balance = balance; }

  deposit(amount) {
    this.balance += amount;
    if (this.balance > 5000) this.balance -= 5000;
  }
}

function pay(accounts, amounts) {
  for (let i = 0; i < accounts.length; i++) accounts[i].deposit(amounts[i]);
}

function audit(accounts) {
  let total = 0;
  for (const account of accounts) total += account.balance;
  return total;
}

function main() {
  const accounts = Array.from({ length: 1000 }, (_, i) => new Account(i));
  const amounts = Array.from({ length: 1000 }, (_, i) => 1 + (i % 17));
  let total = 0;
  for (let round = 0; round < N; round++) {
    if (round === N / 2) {
      console.log(`integers ${total}`);
      for (let i = 0; i < 1000; i++) {
        amounts[i] += 0.25;
        accounts[i].currency = "EUR";
      }
    }
    pay(accounts, amounts);
    total += audit(accounts);
  }
  console.log(`floats ${total.toFixed(2)}`);
}

main();

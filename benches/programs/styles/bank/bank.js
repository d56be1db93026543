// Runs transfers of which about a third go wrong: exceptions raised, caught, wrapped and raised again.
"use strict";

const ACCOUNTS = 200;
const BATCHES = 150000;

let seed = 1;

function random(limit) {
  seed = (seed * 994) % 1048573;
  return seed % limit;
}

class BankError extends Error {}
class NoSuchAccount extends BankError {}
class Frozen extends BankError {}

class Overdrawn extends BankError {
  constructor(shortfall) {
    super("not enough money");
    this.shortfall = shortfall;
  }
}

class BatchFailed extends Error {
  constructor(position, cause) {
    super("batch failed: " + cause.message);
    this.position = position;
    this.cause = cause;
  }
}

class Account {
  constructor(number) {
    this.number = number;
    this.balance = 1000;
  }

  checkOpen() {
    if (this.number % 23 === 0) throw new Frozen(`account ${this.number} is frozen`);
  }

  withdraw(amount) {
    this.checkOpen();
    if (amount > this.balance) throw new Overdrawn(amount - this.balance);
    this.balance -= amount;
  }

  deposit(amount) {
    this.checkOpen();
    this.balance += amount;
  }
}

class Bank {
  constructor() {
    this.accounts = new Map();
    for (let number = 1; number <= ACCOUNTS; number++) this.accounts.set(number, new Account(number));
    this.attempts = 0;
  }

  account(number) {
    const account = this.accounts.get(number);
    if (account === undefined) throw new NoSuchAccount(`no account ${number}`);
    return account;
  }

  transfer(from, to, amount) {
    const source = this.account(from);
    source.withdraw(amount);
    try {
      this.account(to).deposit(amount);
    } catch (error) {
      if (error instanceof BankError) source.balance += amount;
      throw error;
    }
  }

  runBatch(size) {
    for (let position = 1; position <= size; position++) {
      try {
        this.transfer(1 + random(ACCOUNTS + 8), 1 + random(ACCOUNTS + 8), random(400));
      } catch (error) {
        throw error instanceof BankError ? new BatchFailed(position, error) : error;
      } finally {
        this.attempts++;
      }
    }
  }
}

function main() {
  const bank = new Bank();
  let completed = 0, positions = 0, shortfall = 0, letters = 0;
  for (let batch = 0; batch < BATCHES; batch++) {
    try {
      bank.runBatch(1 + random(4));
      completed++;
    } catch (failure) {
      if (!(failure instanceof BatchFailed)) throw failure;
      positions += failure.position;
      letters += failure.message.length;
      if (failure.cause instanceof Overdrawn) shortfall += failure.cause.shortfall;
    }
  }
  console.log(`attempts ${bank.attempts} completed ${completed}`);
  console.log(`positions ${positions} shortfall ${shortfall} letters ${letters}`);
}

main();

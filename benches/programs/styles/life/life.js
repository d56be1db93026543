// Plays Life on an endless board and counts its colonies: sets and dictionaries of cells.
// A Map compares keys by identity, so each cell is filed under a number made from its position.
"use strict";

const SIDE = 64;
const GENERATIONS = 600;

let seed = 1;

function random(limit) {
  seed = (seed * 994) % 1048573;
  return seed % limit;
}

class Cell {
  constructor(x, y) {
    this.x = x;
    this.y = y;
  }

  key() { return this.x * 4096 + this.y; }

  neighbours() {
    const cells = [];
    for (let dx = -1; dx <= 1; dx++) {
      for (let dy = -1; dy <= 1; dy++) {
        if (dx !== 0 || dy !== 0) cells.push(new Cell(this.x + dx, this.y + dy));
      }
    }
    return cells;
  }
}

class Board {
  constructor(alive) { this.alive = alive; }

  next() {
    const counts = new Map();
    for (const cell of this.alive.values()) {
      for (const neighbour of cell.neighbours()) {
        const entry = counts.get(neighbour.key());
        if (entry) entry.count++;
        else counts.set(neighbour.key(), { cell: neighbour, count: 1 });
      }
    }
    const alive = new Map();
    for (const [key, { cell, count }] of counts) {
      if (count === 3 || (count === 2 && this.alive.has(key))) alive.set(key, cell);
    }
    return new Board(alive);
  }

  // The number of groups of cells that touch.
  countColonies() {
    const unseen = new Set(this.alive.keys());
    let colonies = 0;
    for (const [key, start] of this.alive) {
      if (!unseen.delete(key)) continue;
      colonies++;
      const pending = [start];
      while (pending.length > 0) {
        for (const neighbour of pending.pop().neighbours()) {
          if (unseen.delete(neighbour.key())) pending.push(neighbour);
        }
      }
    }
    return colonies;
  }
}

function randomBoard() {
  const alive = new Map();
  for (let x = 1; x <= SIDE; x++) {
    for (let y = 1; y <= SIDE; y++) {
      const cell = new Cell(x, y);
      if (random(3) === 0) alive.set(cell.key(), cell);
    }
  }
  return new Board(alive);
}

function main() {
  let board = randomBoard();
  const visited = new Map();
  let births = 0;
  let colonies = 0;
  for (let generation = 1; generation <= GENERATIONS; generation++) {
    const next = board.next();
    for (const [key, cell] of next.alive) {
      if (board.alive.has(key)) continue;
      births++;
      visited.set(key, cell);
    }
    board = next;
    if (generation % 4 === 0) colonies += board.countColonies();
  }
  console.log(`alive ${board.alive.size} visited ${visited.size}\nbirths ${births} colonies ${colonies}`);
}

main();

// Four problems solved by dynamic programming, each on an array of arrays.
"use strict";

const ROUNDS = 14;

let seed = 1;

function random(limit) {
  seed = (seed * 994) % 1048573;
  return seed % limit;
}

const repeat = (length, make) => Array.from({ length }, make);
const table = (rows, columns, value) => repeat(rows, () => new Array(columns).fill(value));
const randomGene = (length) => repeat(length, () => "ACGT"[random(4)]).join("");

function editDistance(a, b) {
  const cost = table(a.length + 1, b.length + 1, 0);
  for (let i = 0; i <= a.length; i++) cost[i][0] = i;
  for (let j = 0; j <= b.length; j++) cost[0][j] = j;
  for (let i = 1; i <= a.length; i++) {
    for (let j = 1; j <= b.length; j++) {
      const change = a[i - 1] === b[j - 1] ? 0 : 1;
      cost[i][j] = Math.min(cost[i - 1][j] + 1, cost[i][j - 1] + 1, cost[i - 1][j - 1] + change);
    }
  }
  return cost[a.length][b.length];
}

// The number of items in the most valuable load, and its value.
function knapsack(items, capacity) {
  const best = table(items.length + 1, capacity + 1, 0);
  for (let i = 1; i <= items.length; i++) {
    const [weight, value] = items[i - 1];
    for (let room = 0; room <= capacity; room++) {
      best[i][room] = best[i - 1][room];
      if (weight <= room) best[i][room] = Math.max(best[i][room], best[i - 1][room - weight] + value);
    }
  }
  let taken = 0;
  let room = capacity;
  for (let i = items.length; i >= 1; i--) {
    if (best[i][room] !== best[i - 1][room]) {
      taken++;
      room -= items[i - 1][0];
    }
  }
  return [taken, best[items.length][capacity]];
}

// The sum of the shortest distances between all pairs of places.
function allDistances(places) {
  const distance = repeat(places, () => repeat(places, () => 1 + random(500)));
  for (let via = 0; via < places; via++) {
    for (let i = 0; i < places; i++) {
      for (let j = 0; j < places; j++) {
        if (distance[i][via] + distance[via][j] < distance[i][j]) {
          distance[i][j] = distance[i][via] + distance[via][j];
        }
      }
    }
  }
  let total = 0;
  for (const row of distance) {
    for (const length of row) total += length;
  }
  return total;
}

// The chance of more heads than tails from coins that are each bent differently.
function chanceOfMajority(coins) {
  const chance = table(coins + 1, coins + 1, 0);
  chance[0][0] = 1;
  for (let i = 1; i <= coins; i++) {
    const bias = (1 + random(99)) / 100;
    for (let heads = 0; heads <= i; heads++) {
      chance[i][heads] = chance[i - 1][heads] * (1 - bias);
      if (heads > 0) chance[i][heads] += chance[i - 1][heads - 1] * bias;
    }
  }
  let total = 0;
  for (let heads = (coins >> 1) + 1; heads <= coins; heads++) total += chance[coins][heads];
  return total;
}

function main() {
  let edits = 0, loads = 0, distances = 0, chances = 0;
  for (let round = 0; round < ROUNDS; round++) {
    edits += editDistance(randomGene(700), randomGene(700));
    const [taken, value] = knapsack(repeat(200, () => [1 + random(60), 1 + random(100)]), 2500);
    loads += taken + value;
    distances += allDistances(100);
    chances += chanceOfMajority(400);
  }
  console.log(`edits ${edits} loads ${loads}`);
  console.log(`distances ${distances} chances ${Math.floor(chances * 1000000)}`);
}

main();

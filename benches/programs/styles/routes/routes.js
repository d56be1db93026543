// Plans routes across a road network with Dijkstra's algorithm: an object graph and a binary heap.
"use strict";

const SIDE = 120; // the towns form a square of this side
const TRIPS = 70;

let seed = 1;

function random(limit) {
  seed = (seed * 994) % 1048573;
  return seed % limit;
}

class Heap {
  constructor() { this.items = []; }

  isEmpty() { return this.items.length === 0; }

  push(item) {
    const items = this.items;
    let child = items.push(item) - 1;
    while (child > 0) {
      const parent = (child - 1) >> 1;
      if (!item.isBefore(items[parent])) break;
      items[child] = items[parent];
      child = parent;
    }
    items[child] = item;
  }

  pop() {
    const items = this.items;
    const top = items[0];
    const item = items.pop();
    if (this.isEmpty()) return top;
    let parent = 0;
    for (let child; (child = 2 * parent + 1) < items.length; parent = child) {
      if (child + 1 < items.length && items[child + 1].isBefore(items[child])) child++;
      if (!items[child].isBefore(item)) break;
      items[parent] = items[child];
    }
    items[parent] = item;
    return top;
  }
}

class Town {
  constructor(number) {
    this.number = number;
    this.roads = [];
  }

  connect(other, length) {
    this.roads.push({ end: other, length });
    other.roads.push({ end: this, length });
  }
}

// A way to reach a town, linked to the way to the town before.
class Route {
  constructor(town, distance, previous) {
    this.town = town;
    this.distance = distance;
    this.previous = previous;
  }

  isBefore(other) {
    if (this.distance !== other.distance) return this.distance < other.distance;
    return this.town.number < other.town.number;
  }

  *towns() {
    for (let route = this; route !== null; route = route.previous) yield route.town;
  }
}

function buildNetwork() {
  const towns = Array.from({ length: SIDE * SIDE }, (_, number) => new Town(number));
  for (const town of towns) {
    if (town.number % SIDE > 0) town.connect(towns[town.number - 1], 10 + random(90));
    if (town.number >= SIDE) town.connect(towns[town.number - SIDE], 10 + random(90));
    if (random(50) === 0) town.connect(towns[random(towns.length)], 500 + random(500));
  }
  return towns;
}

function shortest(start, goal) {
  const best = new Map([[start.number, 0]]);
  const frontier = new Heap();
  frontier.push(new Route(start, 0, null));
  while (!frontier.isEmpty()) {
    const route = frontier.pop();
    if (route.town === goal) return route;
    if (route.distance > best.get(route.town.number)) continue;
    for (const road of route.town.roads) {
      const distance = route.distance + road.length;
      const known = best.get(road.end.number);
      if (known === undefined || distance < known) {
        best.set(road.end.number, distance);
        frontier.push(new Route(road.end, distance, route));
      }
    }
  }
  return null;
}

function main() {
  const towns = buildNetwork();
  let distance = 0;
  let stops = 0;
  for (let trip = 0; trip < TRIPS; trip++) {
    const start = towns[random(towns.length)];
    const route = shortest(start, towns[random(towns.length)]);
    distance += route.distance;
    for (const _ of route.towns()) stops++;
  }
  console.log(`distance ${distance}\nstops ${stops}`);
}

main();

// Renders mirrored spheres over a chequered floor: short-lived vectors with arithmetic methods.
"use strict";

const SIZE = 560;
const BOUNCES = 3;
const EPSILON = 0.0001;

class Vector {
  constructor(x, y, z) {
    this.x = x;
    this.y = y;
    this.z = z;
  }

  plus(other) { return new Vector(this.x + other.x, this.y + other.y, this.z + other.z); }
  minus(other) { return new Vector(this.x - other.x, this.y - other.y, this.z - other.z); }
  times(factor) { return new Vector(this.x * factor, this.y * factor, this.z * factor); }
  dot(other) { return this.x * other.x + this.y * other.y + this.z * other.z; }
  unit() { return this.times(1 / Math.sqrt(this.dot(this))); }
}

class Ray {
  constructor(origin, direction) {
    this.origin = origin;
    this.direction = direction;
  }

  at(distance) { return this.origin.plus(this.direction.times(distance)); }
}

class Sphere {
  constructor(centre, radius, colour, shine) {
    this.centre = centre;
    this.radius = radius;
    this.colour = colour;
    this.shine = shine;
  }

  // The distance along the ray, which is infinite if it misses.
  intersect(ray) {
    const offset = this.centre.minus(ray.origin);
    const along = offset.dot(ray.direction);
    const square = this.radius * this.radius - offset.dot(offset) + along * along;
    if (square < 0) return Infinity;
    const distance = along - Math.sqrt(square);
    return distance > EPSILON ? distance : Infinity;
  }

  normalAt(point) { return point.minus(this.centre).unit(); }

  colourAt() { return this.colour; }
}

class Floor {
  constructor(shine) { this.shine = shine; }

  intersect(ray) {
    if (ray.direction.y >= 0) return Infinity;
    const distance = -ray.origin.y / ray.direction.y;
    return distance > EPSILON ? distance : Infinity;
  }

  normalAt() { return new Vector(0, 1, 0); }

  colourAt(point) {
    if ((Math.floor(point.x) + Math.floor(point.z)) % 2 === 0) return new Vector(0.9, 0.9, 0.9);
    return new Vector(0.1, 0.1, 0.2);
  }
}

class Scene {
  constructor(shapes, lights) {
    this.shapes = shapes;
    this.lights = lights;
  }

  isBlocked(ray) { return this.shapes.some((shape) => shape.intersect(ray) < Infinity); }

  trace(ray, bounces) {
    let nearest = null;
    let least = 1e30;
    for (const shape of this.shapes) {
      const distance = shape.intersect(ray);
      if (distance < least) {
        nearest = shape;
        least = distance;
      }
    }
    if (nearest === null) return new Vector(0.4, 0.6, 0.9).times(1 - ray.direction.y);
    const point = ray.at(least);
    const normal = nearest.normalAt(point);
    let brightness = 0.1;
    for (const light of this.lights) {
      const towards = light.minus(point).unit();
      const facing = normal.dot(towards);
      if (facing > 0 && !this.isBlocked(new Ray(point, towards))) brightness += 0.5 * facing;
    }
    const colour = nearest.colourAt(point).times(brightness);
    if (bounces === 0) return colour;
    const mirrored = ray.direction.minus(normal.times(2 * normal.dot(ray.direction)));
    const reflection = this.trace(new Ray(point, mirrored), bounces - 1);
    return colour.times(1 - nearest.shine).plus(reflection.times(nearest.shine));
  }
}

const level = (channel) => Math.floor(Math.min(channel, 1) * 255);

function main() {
  const shapes = [new Floor(0.25)];
  for (let i = 0; i <= 6; i++) {
    const centre = new Vector(1.5 * i - 4.5, 0.75 + 0.25 * (i % 3), 6 + 1.5 * (i % 2));
    shapes.push(new Sphere(centre, 0.75, new Vector(0.125 * i, 0.5, 1 - 0.125 * i), 0.5));
  }
  const scene = new Scene(shapes, [new Vector(-6, 9, 0), new Vector(7, 6, 2)]);
  const eye = new Vector(0.1, 1.6, -1);
  let red = 0, green = 0, blue = 0;
  for (let row = 0; row < SIZE; row++) {
    for (let column = 0; column < SIZE; column++) {
      const direction = new Vector((column + 0.5) / SIZE - 0.5, 0.4 - (row + 0.5) / SIZE, 0.8);
      const colour = scene.trace(new Ray(eye, direction.unit()), BOUNCES);
      red += level(colour.x);
      green += level(colour.y);
      blue += level(colour.z);
    }
  }
  console.log(`red ${red} green ${green} blue ${blue}`);
}

main();

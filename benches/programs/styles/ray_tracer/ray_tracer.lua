-- Renders mirrored spheres over a chequered floor: short-lived vectors with overloaded operators.
local SIZE = 560
local BOUNCES = 3
local EPSILON = 0.0001

local floor, sqrt = math.floor, math.sqrt

local Vector = {}
Vector.__index = Vector

local function vector(x, y, z) return setmetatable({ x = x, y = y, z = z }, Vector) end

function Vector:__add(other) return vector(self.x + other.x, self.y + other.y, self.z + other.z) end
function Vector:__sub(other) return vector(self.x - other.x, self.y - other.y, self.z - other.z) end
function Vector:__mul(factor) return vector(self.x * factor, self.y * factor, self.z * factor) end
function Vector:dot(other) return self.x * other.x + self.y * other.y + self.z * other.z end
function Vector:unit() return self * (1 / sqrt(self:dot(self))) end

local Ray = {}
Ray.__index = Ray

function Ray.new(origin, direction) return setmetatable({ origin = origin, direction = direction }, Ray) end

function Ray:at(distance) return self.origin + self.direction * distance end

local Sphere = {}
Sphere.__index = Sphere

function Sphere.new(centre, radius, colour, shine)
  return setmetatable({ centre = centre, radius = radius, colour = colour, shine = shine }, Sphere)
end

-- The distance along the ray, or false if it misses.
function Sphere:intersect(ray)
  local offset = self.centre - ray.origin
  local along = offset:dot(ray.direction)
  local square = self.radius * self.radius - offset:dot(offset) + along * along
  if square < 0 then return false end
  local distance = along - sqrt(square)
  return distance > EPSILON and distance
end

function Sphere:normal_at(point) return (point - self.centre):unit() end

function Sphere:colour_at() return self.colour end

local Floor = {}
Floor.__index = Floor

function Floor.new(shine) return setmetatable({ shine = shine }, Floor) end

function Floor:intersect(ray)
  if ray.direction.y >= 0 then return false end
  local distance = -ray.origin.y / ray.direction.y
  return distance > EPSILON and distance
end

function Floor:normal_at() return vector(0, 1, 0) end

function Floor:colour_at(point)
  if (floor(point.x) + floor(point.z)) % 2 == 0 then return vector(0.9, 0.9, 0.9) end
  return vector(0.1, 0.1, 0.2)
end

local Scene = {}
Scene.__index = Scene

function Scene.new(shapes, lights) return setmetatable({ shapes = shapes, lights = lights }, Scene) end

function Scene:is_blocked(ray)
  for _, shape in ipairs(self.shapes) do
    if shape:intersect(ray) then return true end
  end
  return false
end

function Scene:trace(ray, bounces)
  local nearest, least = nil, 1e30
  for _, shape in ipairs(self.shapes) do
    local distance = shape:intersect(ray)
    if distance and distance < least then nearest, least = shape, distance end
  end
  if not nearest then return vector(0.4, 0.6, 0.9) * (1 - ray.direction.y) end
  local point = ray:at(least)
  local normal = nearest:normal_at(point)
  local brightness = 0.1
  for _, light in ipairs(self.lights) do
    local towards = (light - point):unit()
    local facing = normal:dot(towards)
    if facing > 0 and not self:is_blocked(Ray.new(point, towards)) then
      brightness = brightness + 0.5 * facing
    end
  end
  local colour = nearest:colour_at(point) * brightness
  if bounces == 0 then return colour end
  local mirrored = ray.direction - normal * (2 * normal:dot(ray.direction))
  local reflection = self:trace(Ray.new(point, mirrored), bounces - 1)
  return colour * (1 - nearest.shine) + reflection * nearest.shine
end

local function level(channel) return floor(math.min(channel, 1) * 255) end

local function main()
  local shapes = { Floor.new(0.25) }
  for i = 0, 6 do
    local centre = vector(1.5 * i - 4.5, 0.75 + 0.25 * (i % 3), 6 + 1.5 * (i % 2))
    table.insert(shapes, Sphere.new(centre, 0.75, vector(0.125 * i, 0.5, 1 - 0.125 * i), 0.5))
  end
  local scene = Scene.new(shapes, { vector(-6, 9, 0), vector(7, 6, 2) })
  local eye = vector(0.1, 1.6, -1)
  local red, green, blue = 0, 0, 0
  for row = 0, SIZE - 1 do
    for column = 0, SIZE - 1 do
      local direction = vector((column + 0.5) / SIZE - 0.5, 0.4 - (row + 0.5) / SIZE, 0.8)
      local colour = scene:trace(Ray.new(eye, direction:unit()), BOUNCES)
      red, green, blue = red + level(colour.x), green + level(colour.y), blue + level(colour.z)
    end
  end
  print(string.format("red %d green %d blue %d", red, green, blue))
end

main()

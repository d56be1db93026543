-- Plans routes across a road network with Dijkstra's algorithm: an object graph and a binary heap.
local SIDE = 120 -- the towns form a square of this side
local TRIPS = 70

local seed = 1

local function random(limit)
  seed = seed * 994 % 1048573
  return seed % limit
end

local Heap = {}
Heap.__index = Heap

function Heap.new() return setmetatable({ items = {}, size = 0 }, Heap) end

function Heap:is_empty() return self.size == 0 end

function Heap:push(item)
  local items = self.items
  self.size = self.size + 1
  local child = self.size
  while child > 1 do
    local parent = math.floor(child / 2)
    if not (item < items[parent]) then break end
    items[child] = items[parent]
    child = parent
  end
  items[child] = item
end

function Heap:pop()
  local items, size = self.items, self.size - 1
  local top, item = items[1], items[size + 1]
  items[size + 1], self.size = nil, size
  if self:is_empty() then return top end
  local parent = 1
  while 2 * parent <= size do
    local child = 2 * parent
    if child < size and items[child + 1] < items[child] then child = child + 1 end
    if not (items[child] < item) then break end
    items[parent] = items[child]
    parent = child
  end
  items[parent] = item
  return top
end

local Town = {}
Town.__index = Town

function Town.new(number) return setmetatable({ number = number, roads = {} }, Town) end

function Town:connect(other, length)
  table.insert(self.roads, { finish = other, length = length })
  table.insert(other.roads, { finish = self, length = length })
end

-- A way to reach a town, linked to the way to the town before.
local Route = {}
Route.__index = Route

function Route.new(town, distance, previous)
  return setmetatable({ town = town, distance = distance, previous = previous }, Route)
end

function Route:__lt(other)
  if self.distance ~= other.distance then return self.distance < other.distance end
  return self.town.number < other.town.number
end

function Route:towns()
  local route = self
  return function()
    if not route then return nil end
    local town = route.town
    route = route.previous
    return town
  end
end

local function build_network()
  local towns = {}
  for number = 1, SIDE * SIDE do towns[number] = Town.new(number) end
  for number, town in ipairs(towns) do
    if (number - 1) % SIDE > 0 then town:connect(towns[number - 1], 10 + random(90)) end
    if number > SIDE then town:connect(towns[number - SIDE], 10 + random(90)) end
    if random(50) == 0 then town:connect(towns[random(#towns) + 1], 500 + random(500)) end
  end
  return towns
end

local function shortest(start, goal)
  local best = { [start.number] = 0 }
  local frontier = Heap.new()
  frontier:push(Route.new(start, 0, nil))
  while not frontier:is_empty() do
    local route = frontier:pop()
    if route.town == goal then return route end
    if route.distance <= best[route.town.number] then
      for _, road in ipairs(route.town.roads) do
        local distance = route.distance + road.length
        local known = best[road.finish.number]
        if not known or distance < known then
          best[road.finish.number] = distance
          frontier:push(Route.new(road.finish, distance, route))
        end
      end
    end
  end
end

local function main()
  local towns = build_network()
  local distance, stops = 0, 0
  for _ = 1, TRIPS do
    local start = towns[random(#towns) + 1]
    local route = shortest(start, towns[random(#towns) + 1])
    distance = distance + route.distance
    for _ in route:towns() do stops = stops + 1 end
  end
  print(string.format("distance %d\nstops %d", distance, stops))
end

main()

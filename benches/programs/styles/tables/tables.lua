-- Four problems solved by dynamic programming, each on a table of tables.
local ROUNDS = 14

local max, min = math.max, math.min

local seed = 1

local function random(limit)
  seed = seed * 994 % 1048573
  return seed % limit
end

-- Rows and columns are numbered from 0.
local function grid(rows, columns, value)
  local cells = {}
  for i = 0, rows - 1 do
    local row = {}
    for j = 0, columns - 1 do row[j] = value end
    cells[i] = row
  end
  return cells
end

local function random_gene(length)
  local bases, gene = { "A", "C", "G", "T" }, {}
  for i = 1, length do gene[i] = bases[random(4) + 1] end
  return table.concat(gene)
end

local function edit_distance(a, b)
  local cost = grid(#a + 1, #b + 1, 0)
  for i = 0, #a do cost[i][0] = i end
  for j = 0, #b do cost[0][j] = j end
  for i = 1, #a do
    for j = 1, #b do
      local change = a:byte(i) == b:byte(j) and 0 or 1
      cost[i][j] = min(cost[i - 1][j] + 1, cost[i][j - 1] + 1, cost[i - 1][j - 1] + change)
    end
  end
  return cost[#a][#b]
end

-- The number of items in the most valuable load, and its value.
local function knapsack(items, capacity)
  local best = grid(#items + 1, capacity + 1, 0)
  for i = 1, #items do
    local weight, value = items[i][1], items[i][2]
    for room = 0, capacity do
      best[i][room] = best[i - 1][room]
      if weight <= room then best[i][room] = max(best[i][room], best[i - 1][room - weight] + value) end
    end
  end
  local taken, room = 0, capacity
  for i = #items, 1, -1 do
    if best[i][room] ~= best[i - 1][room] then taken, room = taken + 1, room - items[i][1] end
  end
  return taken, best[#items][capacity]
end

-- The sum of the shortest distances between all pairs of places.
local function all_distances(places)
  local distance = {}
  for i = 1, places do
    distance[i] = {}
    for j = 1, places do distance[i][j] = 1 + random(500) end
  end
  for via = 1, places do
    for i = 1, places do
      for j = 1, places do
        if distance[i][via] + distance[via][j] < distance[i][j] then
          distance[i][j] = distance[i][via] + distance[via][j]
        end
      end
    end
  end
  local total = 0
  for _, row in ipairs(distance) do
    for _, length in ipairs(row) do total = total + length end
  end
  return total
end

-- The chance of more heads than tails from coins that are each bent differently.
local function chance_of_majority(coins)
  local chance = grid(coins + 1, coins + 1, 0)
  chance[0][0] = 1
  for i = 1, coins do
    local bias = (1 + random(99)) / 100
    for heads = 0, i do
      chance[i][heads] = chance[i - 1][heads] * (1 - bias)
      if heads > 0 then chance[i][heads] = chance[i][heads] + chance[i - 1][heads - 1] * bias end
    end
  end
  local total = 0
  for heads = math.floor(coins / 2) + 1, coins do total = total + chance[coins][heads] end
  return total
end

local function main()
  local edits, loads, distances, chances = 0, 0, 0, 0
  for _ = 1, ROUNDS do
    edits = edits + edit_distance(random_gene(700), random_gene(700))
    local items = {}
    for i = 1, 200 do items[i] = { 1 + random(60), 1 + random(100) } end
    local taken, value = knapsack(items, 2500)
    loads = loads + taken + value
    distances = distances + all_distances(100)
    chances = chances + chance_of_majority(400)
  end
  print(string.format("edits %d loads %d", edits, loads))
  print(string.format("distances %d chances %d", distances, math.floor(chances * 1000000)))
end

main()

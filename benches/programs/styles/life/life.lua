-- Plays Life on an endless board and counts its colonies: sets and dictionaries of cells.
-- Tables compare keys by identity, so each cell is filed under a number made from its position.
local SIDE = 64
local GENERATIONS = 600

local seed = 1

local function random(limit)
  seed = seed * 994 % 1048573
  return seed % limit
end

local function size(set)
  local count = 0
  for _ in pairs(set) do count = count + 1 end
  return count
end

local Cell = {}
Cell.__index = Cell

function Cell.new(x, y) return setmetatable({ x = x, y = y }, Cell) end

function Cell:key() return self.x * 4096 + self.y end

function Cell:neighbours()
  local cells = {}
  for dx = -1, 1 do
    for dy = -1, 1 do
      if dx ~= 0 or dy ~= 0 then cells[#cells + 1] = Cell.new(self.x + dx, self.y + dy) end
    end
  end
  return cells
end

local Board = {}
Board.__index = Board

function Board.new(alive) return setmetatable({ alive = alive }, Board) end

function Board:next()
  local counts = {}
  for _, cell in pairs(self.alive) do
    for _, neighbour in ipairs(cell:neighbours()) do
      local entry = counts[neighbour:key()]
      if entry then
        entry.count = entry.count + 1
      else
        counts[neighbour:key()] = { cell = neighbour, count = 1 }
      end
    end
  end
  local alive = {}
  for key, entry in pairs(counts) do
    if entry.count == 3 or (entry.count == 2 and self.alive[key]) then alive[key] = entry.cell end
  end
  return Board.new(alive)
end

-- The number of groups of cells that touch.
function Board:count_colonies()
  local unseen, colonies = {}, 0
  for key, cell in pairs(self.alive) do unseen[key] = cell end
  for key, start in pairs(self.alive) do
    if unseen[key] then
      colonies = colonies + 1
      unseen[key] = nil
      local pending = { start }
      while #pending > 0 do
        for _, neighbour in ipairs(table.remove(pending):neighbours()) do
          if unseen[neighbour:key()] then
            unseen[neighbour:key()] = nil
            pending[#pending + 1] = neighbour
          end
        end
      end
    end
  end
  return colonies
end

local function random_board()
  local alive = {}
  for x = 1, SIDE do
    for y = 1, SIDE do
      local cell = Cell.new(x, y)
      if random(3) == 0 then alive[cell:key()] = cell end
    end
  end
  return Board.new(alive)
end

local function main()
  local board, visited = random_board(), {}
  local births, colonies = 0, 0
  for generation = 1, GENERATIONS do
    local following = board:next()
    for key, cell in pairs(following.alive) do
      if not board.alive[key] then births, visited[key] = births + 1, cell end
    end
    board = following
    if generation % 4 == 0 then colonies = colonies + board:count_colonies() end
  end
  print(string.format("alive %d visited %d", size(board.alive), size(visited)))
  print(string.format("births %d colonies %d", births, colonies))
end

main()

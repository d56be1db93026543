-- Matches regular expressions by backtracking: each node offers a continuation the places where its
-- match can end. That is the usual way in Lua, and far faster than a coroutine for each node.
local LINES = 2500
local PATTERNS = { "(a|b)*c(a|d)+b", "a.*b.*cd", "(ab|ba|c)+dd", "[abc]+d[abc]+da", "b?a?(cd|dc)(a|bb)*c" }

local seed = 1

local function random(limit)
  seed = seed * 994 % 1048573
  return seed % limit
end

local function class()
  local methods = {}
  methods.__index = methods
  function methods.new(fields) return setmetatable(fields, methods) end
  return methods
end

local OneOf, Any, Empty, Both, Either, Repeat = class(), class(), class(), class(), class(), class()

function OneOf:ends(text, at, rest)
  return at <= #text and self.letters:find(text:sub(at, at), 1, true) and rest(at + 1)
end

function Any:ends(text, at, rest) return at <= #text and rest(at + 1) end

function Empty:ends(_, at, rest) return rest(at) end

function Both:ends(text, at, rest)
  return self.first:ends(text, at, function(middle) return self.second:ends(text, middle, rest) end)
end

function Either:ends(text, at, rest)
  return self.first:ends(text, at, rest) or self.second:ends(text, at, rest)
end

function Repeat:ends(text, at, rest)
  return self.body:ends(text, at, function(after) return after > at and self:ends(text, after, rest) end)
    or rest(at)
end

local Parser = class()

function Parser:peek() return self.pattern:sub(self.at, self.at) end

function Parser:accept(letter)
  if self:peek() ~= letter then return false end
  self.at = self.at + 1
  return true
end

function Parser:alternatives()
  local node = self:sequence()
  if self:accept("|") then return Either.new({ first = node, second = self:alternatives() }) end
  return node
end

function Parser:sequence()
  local node = self:atom()
  if self:accept("*") then
    node = Repeat.new({ body = node })
  elseif self:accept("+") then
    node = Both.new({ first = node, second = Repeat.new({ body = node }) })
  elseif self:accept("?") then
    node = Either.new({ first = node, second = Empty.new({}) })
  end
  if self.at > #self.pattern or self:peek() == "|" or self:peek() == ")" then return node end
  return Both.new({ first = node, second = self:sequence() })
end

function Parser:atom()
  if self:accept("(") then
    local node = self:alternatives()
    self:accept(")")
    return node
  end
  if self:accept(".") then return Any.new({}) end
  local start, letter = self.at, self:peek()
  self.at = self.at + 1
  if letter ~= "[" then return OneOf.new({ letters = letter }) end
  while not self:accept("]") do self.at = self.at + 1 end
  return OneOf.new({ letters = self.pattern:sub(start + 1, self.at - 2) })
end

local function identity(at) return at end

-- The length of the first match in the text.
local function search(node, text)
  for start = 1, #text do
    local finish = node:ends(text, start, identity)
    if finish then return finish - start end
  end
end

local function main()
  local lines = {}
  for i = 1, LINES do
    local letters = {}
    for j = 1, 40 do letters[j] = string.char(97 + random(4)) end
    lines[i] = table.concat(letters)
  end
  for _, pattern in ipairs(PATTERNS) do
    local node = Parser.new({ pattern = pattern, at = 1 }):alternatives()
    local matches, letters = 0, 0
    for _, line in ipairs(lines) do
      local length = search(node, line)
      if length then matches, letters = matches + 1, letters + length end
    end
    print(string.format("%s matches %d letters %d", pattern, matches, letters))
  end
end

main()

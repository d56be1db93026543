-- Evaluates formulas with a library of parser combinators: closures that call closures.
-- A parser takes a text and a position, and gives a value and the next position, or nil.
local FORMULAS = 400
local ROUNDS = 25
local MODULUS = 10007

local seed = 1

local function random(limit)
  seed = seed * 994 % 1048573
  return seed % limit
end

local function satisfy(test)
  return function(text, at)
    if at <= #text and test(text:sub(at, at)) then return text:sub(at, at), at + 1 end
  end
end

local function literal(wanted)
  return function(text, at)
    if text:sub(at, at + #wanted - 1) == wanted then return wanted, at + #wanted end
  end
end

local function sequence(...)
  local parsers = { ... }
  return function(text, at)
    local values = {}
    for i, parser in ipairs(parsers) do
      values[i], at = parser(text, at)
      if not at then return nil end
    end
    return values, at
  end
end

local function choice(...)
  local parsers = { ... }
  return function(text, at)
    for _, parser in ipairs(parsers) do
      local value, after = parser(text, at)
      if after then return value, after end
    end
  end
end

local function many(parser, least)
  least = least or 0
  return function(text, at)
    local values = {}
    while true do
      local value, after = parser(text, at)
      if not after then break end
      values[#values + 1], at = value, after
    end
    if #values >= least then return values, at end
  end
end

local function convert(parser, transform)
  return function(text, at)
    local value, after = parser(text, at)
    if after then return transform(value), after end
  end
end

local function token(parser)
  return convert(sequence(parser, many(literal(" "))), function(parts) return parts[1] end)
end

local function symbol(text) return token(literal(text)) end

-- Operands with operators between them, which group to the left.
local function chain(operand, operator)
  return convert(sequence(operand, many(sequence(operator, operand))), function(parts)
    local left = parts[1]
    for _, pair in ipairs(parts[2]) do left = pair[1](left, pair[2]) end
    return left
  end)
end

local function operator(text, operation)
  return convert(symbol(text), function() return operation end)
end

local function grammar(variables)
  local sum
  local function nested(text, at) return sum(text, at) end
  local digits = token(many(satisfy(function(c) return "0" <= c and c <= "9" end), 1))
  local letters = token(many(satisfy(function(c) return "a" <= c and c <= "z" end), 1))
  local number = convert(digits, function(found) return tonumber(table.concat(found)) end)
  local variable = convert(letters, function(found) return variables[table.concat(found)] end)
  local bracketed = convert(sequence(symbol("("), nested, symbol(")")), function(parts) return parts[2] end)
  local multiply = operator("*", function(a, b) return a * b % MODULUS end)
  local product = chain(choice(number, variable, bracketed), multiply)
  local add = operator("+", function(a, b) return (a + b) % MODULUS end)
  local subtract = operator("-", function(a, b) return (a - b + MODULUS) % MODULUS end)
  sum = chain(product, choice(add, subtract))
  return sum
end

local function make_formula(depth)
  if depth == 0 then
    if random(3) == 0 then return ({ "width", "height", "n" })[random(3) + 1] end
    return tostring(random(1000))
  end
  local text = make_formula(depth - 1) .. ({ " + ", " - ", "*" })[random(3) + 1] .. make_formula(random(depth))
  if random(2) == 0 then return "(" .. text .. ")" end
  return text
end

local function main()
  local formulas = {}
  for i = 1, FORMULAS do formulas[i] = make_formula(7) end
  local variables = { width = 640, height = 480 }
  local parser = grammar(variables)
  local total, parsed = 0, 0
  for round = 1, ROUNDS do
    variables.n = round
    for _, formula in ipairs(formulas) do
      local value, after = parser(formula, 1)
      total, parsed = total + value, parsed + after - 1
    end
  end
  print(string.format("total %d parsed %d", total, parsed))
end

main()

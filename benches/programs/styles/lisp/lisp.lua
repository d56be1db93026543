-- Interprets a small Lisp by walking its syntax tree: recursive virtual calls and chained scopes.
local SOURCE = [[
(do
  (define fib (lambda (n) (if (< n 2) n (+ (fib (- n 1)) (fib (- n 2))))))
  (define adder (lambda (n) (lambda (x) (+ x n))))
  (define total (fib 25))
  (define i 1)
  (while (< i 3000)
    (do
      (define n i)
      (while (< 1 n)
        (do
          (set n (if (= (% n 2) 0) (/ n 2) (+ (* n 3) 1)))
          (set total (+ total 1))))
      (set total ((adder i) total))
      (set i (+ i 1))))
  total)
]]

local OPERATIONS = {
  ["+"] = function(a, b) return a + b end,
  ["-"] = function(a, b) return a - b end,
  ["*"] = function(a, b) return a * b end,
  ["/"] = function(a, b) return math.floor(a / b) end,
  ["%"] = function(a, b) return a % b end,
  ["<"] = function(a, b) return a < b and 1 or 0 end,
  ["="] = function(a, b) return a == b and 1 or 0 end,
}

local function class()
  local methods = {}
  methods.__index = methods
  function methods.new(fields) return setmetatable(fields, methods) end
  return methods
end

local Scope = class()

function Scope:owner(name)
  local scope = self
  while scope.variables[name] == nil do scope = scope.parent or error("unknown name " .. name) end
  return scope
end

local Constant, Variable, Define, Assign, Operation = class(), class(), class(), class(), class()
local If, While, Block, Lambda, Call = class(), class(), class(), class(), class()

function Constant:evaluate() return self.value end

function Variable:evaluate(scope) return scope:owner(self.name).variables[self.name] end

function Define:evaluate(scope)
  local value = self.value:evaluate(scope)
  scope.variables[self.name] = value
  return value
end

function Assign:evaluate(scope)
  local value = self.value:evaluate(scope)
  scope:owner(self.name).variables[self.name] = value
  return value
end

function Operation:evaluate(scope)
  return self.operation(self.left:evaluate(scope), self.right:evaluate(scope))
end

function If:evaluate(scope)
  if self.test:evaluate(scope) ~= 0 then return self.yes:evaluate(scope) end
  return self.no:evaluate(scope)
end

function While:evaluate(scope)
  while self.test:evaluate(scope) ~= 0 do self.body:evaluate(scope) end
  return 0
end

function Block:evaluate(scope)
  local result
  for _, step in ipairs(self.steps) do result = step:evaluate(scope) end
  return result
end

function Lambda:evaluate(scope)
  return function(arguments)
    local inner = Scope.new({ variables = {}, parent = scope })
    for i, name in ipairs(self.parameters) do inner.variables[name] = arguments[i] end
    return self.body:evaluate(inner)
  end
end

function Call:evaluate(scope)
  local callee, values = self.callee:evaluate(scope), {}
  for i, argument in ipairs(self.arguments) do values[i] = argument:evaluate(scope) end
  return callee(values)
end

local function read(source)
  local open = { {} }
  for word in source:gsub("[()]", " %0 "):gmatch("%S+") do
    if word == "(" then
      table.insert(open, {})
    elseif word == ")" then
      local form = table.remove(open)
      table.insert(open[#open], form)
    else
      table.insert(open[#open], word)
    end
  end
  return open[1][1]
end

local function build(form)
  if type(form) == "string" then
    return tonumber(form) and Constant.new({ value = tonumber(form) }) or Variable.new({ name = form })
  end
  local head = form[1]
  if head == "define" then return Define.new({ name = form[2], value = build(form[3]) }) end
  if head == "set" then return Assign.new({ name = form[2], value = build(form[3]) }) end
  if head == "lambda" then return Lambda.new({ parameters = form[2], body = build(form[3]) }) end
  local parts = {}
  for i = 2, #form do parts[i - 1] = build(form[i]) end
  if head == "if" then return If.new({ test = parts[1], yes = parts[2], no = parts[3] }) end
  if head == "while" then return While.new({ test = parts[1], body = parts[2] }) end
  if head == "do" then return Block.new({ steps = parts }) end
  if OPERATIONS[head] then
    return Operation.new({ operation = OPERATIONS[head], left = parts[1], right = parts[2] })
  end
  return Call.new({ callee = build(head), arguments = parts })
end

print(string.format("result %d", build(read(SOURCE)):evaluate(Scope.new({ variables = {} }))))

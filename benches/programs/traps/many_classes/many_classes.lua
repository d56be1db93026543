-- One call site whose receivers are of thirty classes, in random order.
local N = 8000

local Rule = {}
Rule.__index = Rule

function Rule:new(weight) return setmetatable({ weight = weight }, self) end

local function subclass(parent)
  local class = setmetatable({}, parent)
  class.__index = class
  return class
end

local Rule0 = subclass(Rule)
function Rule0:apply(x) return x + self.weight end

local Rule1 = subclass(Rule)
function Rule1:apply(x) return x * self.weight end

local Rule2 = subclass(Rule)
function Rule2:apply(x) return (x + self.weight) % 9 end

local Rule3 = subclass(Rule)
function Rule3:apply(x) return x * 3 + self.weight end

local Rule4 = subclass(Rule)
function Rule4:apply(x) return self.weight - x % 6 end

local Rule5 = subclass(Rule)
function Rule5:apply(x) return x + self.weight end

local Rule6 = subclass(Rule)
function Rule6:apply(x) return x * self.weight end

local Rule7 = subclass(Rule)
function Rule7:apply(x) return (x + self.weight) % 14 end

local Rule8 = subclass(Rule)
function Rule8:apply(x) return x * 8 + self.weight end

local Rule9 = subclass(Rule)
function Rule9:apply(x) return self.weight - x % 11 end

local Rule10 = subclass(Rule)
function Rule10:apply(x) return x + self.weight end

local Rule11 = subclass(Rule)
function Rule11:apply(x) return x * self.weight end

local Rule12 = subclass(Rule)
function Rule12:apply(x) return (x + self.weight) % 19 end

local Rule13 = subclass(Rule)
function Rule13:apply(x) return x * 13 + self.weight end

local Rule14 = subclass(Rule)
function Rule14:apply(x) return self.weight - x % 16 end

local Rule15 = subclass(Rule)
function Rule15:apply(x) return x + self.weight end

local Rule16 = subclass(Rule)
function Rule16:apply(x) return x * self.weight end

local Rule17 = subclass(Rule)
function Rule17:apply(x) return (x + self.weight) % 24 end

local Rule18 = subclass(Rule)
function Rule18:apply(x) return x * 18 + self.weight end

local Rule19 = subclass(Rule)
function Rule19:apply(x) return self.weight - x % 21 end

local Rule20 = subclass(Rule)
function Rule20:apply(x) return x + self.weight end

local Rule21 = subclass(Rule)
function Rule21:apply(x) return x * self.weight end

local Rule22 = subclass(Rule)
function Rule22:apply(x) return (x + self.weight) % 29 end

local Rule23 = subclass(Rule)
function Rule23:apply(x) return x * 23 + self.weight end

local Rule24 = subclass(Rule)
function Rule24:apply(x) return self.weight - x % 26 end

local Rule25 = subclass(Rule)
function Rule25:apply(x) return x + self.weight end

local Rule26 = subclass(Rule)
function Rule26:apply(x) return x * self.weight end

local Rule27 = subclass(Rule)
function Rule27:apply(x) return (x + self.weight) % 34 end

local Rule28 = subclass(Rule)
function Rule28:apply(x) return x * 28 + self.weight end

local Rule29 = subclass(Rule)
function Rule29:apply(x) return self.weight - x % 31 end

local CLASSES = {
  Rule0, Rule1, Rule2, Rule3, Rule4, Rule5, Rule6, Rule7, Rule8, Rule9,
  Rule10, Rule11, Rule12, Rule13, Rule14, Rule15, Rule16, Rule17, Rule18, Rule19,
  Rule20, Rule21, Rule22, Rule23, Rule24, Rule25, Rule26, Rule27, Rule28, Rule29,
}

local function main()
  local seed = 1
  local rules = {}
  for i = 0, 999 do
    seed = seed * 994 % 1048573
    rules[i + 1] = CLASSES[seed % 30 + 1]:new(40 + i % 50)
  end
  local total = 0
  for round = 0, N - 1 do
    for _, rule in ipairs(rules) do total = (total + rule:apply(round)) % 1000003 end
  end
  print(string.format("total %d", total))
end

main()

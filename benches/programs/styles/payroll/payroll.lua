-- Reports on a staff list: sorting with comparator closures, map, filter, fold and grouping.
local STAFF = 4000
local YEARS = 40
local DEPARTMENTS = { "sales", "design", "legal", "stores", "research", "support", "transport" }
local SYLLABLES = { "an", "bel", "cor", "da", "el", "fi", "gor", "han", "is", "jo", "ki", "lu", "mo" }

local seed = 1

local function random(limit)
  seed = seed * 994 % 1048573
  return seed % limit
end

local Employee = {}
Employee.__index = Employee

function Employee.new(number, name, department, age, salary)
  local fields = { number = number, name = name, department = department, age = age, salary = salary }
  return setmetatable(fields, Employee)
end

function Employee:with_salary(salary)
  return Employee.new(self.number, self.name, self.department, self.age, salary)
end

local function hire(number)
  local name = SYLLABLES[random(13) + 1] .. SYLLABLES[random(13) + 1] .. SYLLABLES[random(13) + 1]
  local department = DEPARTMENTS[random(#DEPARTMENTS) + 1]
  return Employee.new(number, name, department, 20 + random(45), 20000 + random(60000))
end

-- An order is a function that gives a negative number, zero or a positive one.
local function ascending(key)
  return function(a, b)
    local x, y = key(a), key(b)
    if x < y then return -1 elseif x > y then return 1 end
    return 0
  end
end

local function descending(key)
  local order = ascending(key)
  return function(a, b) return order(b, a) end
end

local function then_by(first, second)
  return function(a, b)
    local outcome = first(a, b)
    if outcome ~= 0 then return outcome end
    return second(a, b)
  end
end

local function sorted(items, order)
  local copy = {}
  for i = 1, #items do copy[i] = items[i] end
  table.sort(copy, function(a, b) return order(a, b) < 0 end)
  return copy
end

local function map(transform, items)
  local results = {}
  for i, item in ipairs(items) do results[i] = transform(item) end
  return results
end

local function filter(test, items)
  local kept = {}
  for _, item in ipairs(items) do
    if test(item) then kept[#kept + 1] = item end
  end
  return kept
end

local function foldl(combine, items, result)
  for _, item in ipairs(items) do result = combine(result, item) end
  return result
end

local function sum(numbers) return foldl(function(a, b) return a + b end, numbers, 0) end

local function group_by(key, items)
  local groups = {}
  for _, item in ipairs(items) do
    local group = groups[key(item)]
    if not group then
      group = {}
      groups[key(item)] = group
    end
    group[#group + 1] = item
  end
  return groups
end

local function fingerprint(staff)
  return foldl(function(hash, e) return (hash * 31 + e.number) % 1000003 end, staff, 0)
end

local function main()
  local staff = {}
  for number = 1, STAFF do staff[number] = hire(number) end
  local by_number = ascending(function(e) return e.number end)
  local by_name = then_by(ascending(function(e) return e.name end), by_number)
  local by_pay = then_by(descending(function(e) return e.salary end), by_number)
  local by_seniority = then_by(ascending(function(e) return e.department end),
    then_by(descending(function(e) return e.age end), by_pay))
  local orders, medians, seniors = 0, 0, 0
  for year = 1, YEARS do
    staff = map(function(e) return e:with_salary(e.salary + random(900)) end, staff)
    for _, order in ipairs({ by_name, by_pay, by_seniority }) do
      orders = orders + fingerprint(sorted(staff, order))
    end
    for _, members in pairs(group_by(function(e) return e.department end, staff)) do
      local salaries = map(function(e) return e.salary end, members)
      table.sort(salaries)
      medians = medians + salaries[math.floor(#salaries / 2) + 1]
    end
    local older = filter(function(e) return e.age + year > 60 end, staff)
    seniors = seniors + sum(map(function(e) return math.floor(e.salary / 12) end, older))
  end
  print(string.format("orders %d\nmedians %d\nseniors %d", orders, medians, seniors))
end

main()

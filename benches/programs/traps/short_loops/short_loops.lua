-- Inner loops of two or three passes: entering and leaving them is most of the work.
local N = 10000

local function dot(left, right)
  local total = 0
  for i = 1, #left do total = total + left[i] * right[i] end
  return total
end

local function digit_sum(n)
  local total = 0
  while n > 0 do
    total = total + n % 10
    n = math.floor(n / 10)
  end
  return total
end

local function main()
  local seed = 1
  local rows = {}
  for i = 1, 1000 do
    seed = seed * 994 % 1048573
    local row = {}
    for j = 0, 1 + seed % 2 do row[j + 1] = 1 + (seed + j) % 9 end
    rows[i] = row
  end
  local weights = { 3, 7, 11 }
  local total = 0
  for _ = 1, N do
    for _, row in ipairs(rows) do
      total = total + digit_sum(dot(row, weights))
      for _, x in ipairs(row) do total = total + x end
    end
    total = total % 1000003
  end
  print(string.format("total %d", total))
end

main()

-- Merges two rising sequences, each a coroutine that is advanced by hand.
local N = 6000000 -- values in each sequence

local wrap, yield = coroutine.wrap, coroutine.yield

local function rising(seed)
  return wrap(function()
    local value = 0
    for _ = 1, N do
      seed = seed * 994 % 1048573
      value = value + 1 + seed % 8
      yield(value)
    end
  end)
end

local function main()
  local left, right = rising(1), rising(2)
  local a, b = left(), right()
  local count, checksum = 0, 0
  while a and b do
    count = count + 1
    if a <= b then
      checksum = (checksum * 31 + a) % 1000003
      a = left()
    else
      checksum = (checksum * 31 + b) % 1000003
      b = right()
    end
  end
  print(string.format("count %d\nchecksum %d", count, checksum))
end

main()

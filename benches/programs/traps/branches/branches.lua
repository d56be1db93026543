-- Twenty independent branches in one loop body, each taken half the time: a million paths.
local band = require("bit").band

local N = 3000000

local function main()
  local bits = 1
  local total, low, high = 0, 0, 0
  for _ = 1, N do
    bits = bits * 994 % 1048573
    if band(bits, 1) ~= 0 then total = total + 1 end
    if band(bits, 2) ~= 0 then low = low + bits % 4 end
    if band(bits, 4) ~= 0 then high = high + 5 end
    if band(bits, 8) ~= 0 then total = total - low % 5 end
    if band(bits, 16) ~= 0 then total = total + 5 end
    if band(bits, 32) ~= 0 then low = low + bits % 8 end
    if band(bits, 64) ~= 0 then high = high + 13 end
    if band(bits, 128) ~= 0 then total = total - low % 9 end
    if band(bits, 256) ~= 0 then total = total + 9 end
    if band(bits, 512) ~= 0 then low = low + bits % 12 end
    if band(bits, 1024) ~= 0 then high = high + 21 end
    if band(bits, 2048) ~= 0 then total = total - low % 13 end
    if band(bits, 4096) ~= 0 then total = total + 13 end
    if band(bits, 8192) ~= 0 then low = low + bits % 16 end
    if band(bits, 16384) ~= 0 then high = high + 29 end
    if band(bits, 32768) ~= 0 then total = total - low % 17 end
    if band(bits, 65536) ~= 0 then total = total + 17 end
    if band(bits, 131072) ~= 0 then low = low + bits % 20 end
    if band(bits, 262144) ~= 0 then high = high + 37 end
    if band(bits, 524288) ~= 0 then total = total - low % 21 end
  end
  print(string.format("%d %d %d", total, low, high))
end

main()

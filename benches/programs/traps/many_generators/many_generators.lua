-- One consumer loop, fed in turn by fifty different generator functions.
local N = 5000

local wrap, yield = coroutine.wrap, coroutine.yield

local function source0(n)
  for i = 0, n - 1 do yield(i + 1) end
end

local function source1(n)
  for i = 0, n - 1 do yield(i * 2) end
end

local function source2(n)
  for i = 0, n - 1 do yield((i + 3) % 9) end
end

local function source3(n)
  for i = 0, n - 1 do yield(i * 3 + 4) end
end

local function source4(n)
  for i = 0, n - 1 do yield(5 - i % 6) end
end

local function source5(n)
  for i = 0, n - 1 do yield(i + 6) end
end

local function source6(n)
  for i = 0, n - 1 do yield(i * 7) end
end

local function source7(n)
  for i = 0, n - 1 do yield((i + 8) % 14) end
end

local function source8(n)
  for i = 0, n - 1 do yield(i * 8 + 9) end
end

local function source9(n)
  for i = 0, n - 1 do yield(10 - i % 11) end
end

local function source10(n)
  for i = 0, n - 1 do yield(i + 11) end
end

local function source11(n)
  for i = 0, n - 1 do yield(i * 12) end
end

local function source12(n)
  for i = 0, n - 1 do yield((i + 13) % 19) end
end

local function source13(n)
  for i = 0, n - 1 do yield(i * 13 + 14) end
end

local function source14(n)
  for i = 0, n - 1 do yield(15 - i % 16) end
end

local function source15(n)
  for i = 0, n - 1 do yield(i + 16) end
end

local function source16(n)
  for i = 0, n - 1 do yield(i * 17) end
end

local function source17(n)
  for i = 0, n - 1 do yield((i + 18) % 24) end
end

local function source18(n)
  for i = 0, n - 1 do yield(i * 18 + 19) end
end

local function source19(n)
  for i = 0, n - 1 do yield(20 - i % 21) end
end

local function source20(n)
  for i = 0, n - 1 do yield(i + 21) end
end

local function source21(n)
  for i = 0, n - 1 do yield(i * 22) end
end

local function source22(n)
  for i = 0, n - 1 do yield((i + 23) % 29) end
end

local function source23(n)
  for i = 0, n - 1 do yield(i * 23 + 24) end
end

local function source24(n)
  for i = 0, n - 1 do yield(25 - i % 26) end
end

local function source25(n)
  for i = 0, n - 1 do yield(i + 26) end
end

local function source26(n)
  for i = 0, n - 1 do yield(i * 27) end
end

local function source27(n)
  for i = 0, n - 1 do yield((i + 28) % 34) end
end

local function source28(n)
  for i = 0, n - 1 do yield(i * 28 + 29) end
end

local function source29(n)
  for i = 0, n - 1 do yield(30 - i % 31) end
end

local function source30(n)
  for i = 0, n - 1 do yield(i + 31) end
end

local function source31(n)
  for i = 0, n - 1 do yield(i * 32) end
end

local function source32(n)
  for i = 0, n - 1 do yield((i + 33) % 39) end
end

local function source33(n)
  for i = 0, n - 1 do yield(i * 33 + 34) end
end

local function source34(n)
  for i = 0, n - 1 do yield(35 - i % 36) end
end

local function source35(n)
  for i = 0, n - 1 do yield(i + 36) end
end

local function source36(n)
  for i = 0, n - 1 do yield(i * 37) end
end

local function source37(n)
  for i = 0, n - 1 do yield((i + 38) % 44) end
end

local function source38(n)
  for i = 0, n - 1 do yield(i * 38 + 39) end
end

local function source39(n)
  for i = 0, n - 1 do yield(40 - i % 41) end
end

local function source40(n)
  for i = 0, n - 1 do yield(i + 41) end
end

local function source41(n)
  for i = 0, n - 1 do yield(i * 42) end
end

local function source42(n)
  for i = 0, n - 1 do yield((i + 43) % 49) end
end

local function source43(n)
  for i = 0, n - 1 do yield(i * 43 + 44) end
end

local function source44(n)
  for i = 0, n - 1 do yield(45 - i % 46) end
end

local function source45(n)
  for i = 0, n - 1 do yield(i + 46) end
end

local function source46(n)
  for i = 0, n - 1 do yield(i * 47) end
end

local function source47(n)
  for i = 0, n - 1 do yield((i + 48) % 54) end
end

local function source48(n)
  for i = 0, n - 1 do yield(i * 48 + 49) end
end

local function source49(n)
  for i = 0, n - 1 do yield(50 - i % 51) end
end

local SOURCES = {
  source0, source1, source2, source3, source4, source5, source6, source7, source8, source9,
  source10, source11, source12, source13, source14, source15, source16, source17, source18, source19,
  source20, source21, source22, source23, source24, source25, source26, source27, source28, source29,
  source30, source31, source32, source33, source34, source35, source36, source37, source38, source39,
  source40, source41, source42, source43, source44, source45, source46, source47, source48, source49,
}

local function consume(source, n)
  local total = 0
  for x in wrap(source), n do total = total + x end
  return total
end

local function main()
  local total = 0
  for round = 0, N - 1 do
    for _, source in ipairs(SOURCES) do
      total = (total + consume(source, 20 + round % 40)) % 1000003
    end
  end
  print(string.format("total %d", total))
end

main()

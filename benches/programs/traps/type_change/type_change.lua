-- The same loops run on integers and then, from halfway, on floats in objects of another shape.
local N = 30000

local Account = {}
Account.__index = Account

function Account.new(balance) return setmetatable({ balance = balance }, Account) end

function Account:deposit(amount)
  self.balance = self.balance + amount
  if self.balance > 5000 then self.balance = self.balance - 5000 end
end

local function pay(accounts, amounts)
  for i = 1, #accounts do accounts[i]:deposit(amounts[i]) end
end

local function audit(accounts)
  local total = 0
  for _, account in ipairs(accounts) do total = total + account.balance end
  return total
end

local function main()
  local accounts, amounts = {}, {}
  for i = 0, 999 do accounts[i + 1], amounts[i + 1] = Account.new(i), 1 + i % 17 end
  local total = 0
  for round = 0, N - 1 do
    if round == N / 2 then
      print(string.format("integers %d", total))
      for i = 1, 1000 do
        amounts[i] = amounts[i] + 0.25
        accounts[i].currency = "EUR"
      end
    end
    pay(accounts, amounts)
    total = total + audit(accounts)
  end
  print(string.format("floats %.2f", total))
end

main()

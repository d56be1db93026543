-- Runs transfers of which about a third go wrong: errors raised, caught, wrapped and raised again.
local ACCOUNTS = 200
local BATCHES = 150000

local seed = 1

local function random(limit)
  seed = seed * 994 % 1048573
  return seed % limit
end

local NoSuchAccount, Frozen, Overdrawn = { is_bank_error = true }, { is_bank_error = true }, { is_bank_error = true }
local BatchFailed = {}

local Account = {}
Account.__index = Account

function Account.new(number) return setmetatable({ number = number, balance = 1000 }, Account) end

function Account:check_open()
  if self.number % 23 == 0 then
    error({ kind = Frozen, message = "account " .. self.number .. " is frozen" })
  end
end

function Account:withdraw(amount)
  self:check_open()
  if amount > self.balance then
    error({ kind = Overdrawn, message = "not enough money", shortfall = amount - self.balance })
  end
  self.balance = self.balance - amount
end

function Account:deposit(amount)
  self:check_open()
  self.balance = self.balance + amount
end

local Bank = {}
Bank.__index = Bank

function Bank.new()
  local accounts = {}
  for number = 1, ACCOUNTS do accounts[number] = Account.new(number) end
  return setmetatable({ accounts = accounts, attempts = 0 }, Bank)
end

function Bank:account(number)
  return self.accounts[number] or error({ kind = NoSuchAccount, message = "no account " .. number })
end

function Bank:pay_in(to, amount) self:account(to):deposit(amount) end

function Bank:transfer(from, to, amount)
  local source = self:account(from)
  source:withdraw(amount)
  local ok, problem = pcall(self.pay_in, self, to, amount)
  if not ok then
    if problem.kind.is_bank_error then source.balance = source.balance + amount end
    error(problem)
  end
end

function Bank:run_batch(size)
  for position = 1, size do
    local ok, problem = pcall(self.transfer, self, 1 + random(ACCOUNTS + 8), 1 + random(ACCOUNTS + 8), random(400))
    self.attempts = self.attempts + 1
    if not ok then
      if not problem.kind.is_bank_error then error(problem) end
      error({ kind = BatchFailed, message = "batch failed: " .. problem.message, position = position, cause = problem })
    end
  end
end

local function main()
  local bank = Bank.new()
  local completed, positions, shortfall, letters = 0, 0, 0, 0
  for _ = 1, BATCHES do
    local ok, failure = pcall(bank.run_batch, bank, 1 + random(4))
    if ok then
      completed = completed + 1
    elseif failure.kind == BatchFailed then
      positions = positions + failure.position
      letters = letters + #failure.message
      if failure.cause.kind == Overdrawn then shortfall = shortfall + failure.cause.shortfall end
    else
      error(failure)
    end
  end
  print(string.format("attempts %d completed %d", bank.attempts, completed))
  print(string.format("positions %d shortfall %d letters %d", positions, shortfall, letters))
end

main()

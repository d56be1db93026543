-- Writes a server log, parses it and renders it as HTML: split, find, replace, format and join.
local DAYS = 40
local LINES = 2000
local METHODS = { "GET", "GET", "GET", "POST", "PUT", "DELETE" }
local WORDS = { "Shop", "basket", "Search", "help", "about", "Orders", "gift%20cards", "news", "tea", "maps" }
local NOTES = { "served from <cache>", "slow & retried", "ok", 'user said "thanks" & left', "moved to <new> home" }

local seed = 1

local function random(limit)
  seed = seed * 994 % 1048573
  return seed % limit
end

local function pick(choices) return choices[random(#choices) + 1] end

local function split(text, separator)
  local pieces, start = {}, 1
  while true do
    local at = text:find(separator, start, true)
    if not at then break end
    pieces[#pieces + 1] = text:sub(start, at - 1)
    start = at + #separator
  end
  pieces[#pieces + 1] = text:sub(start)
  return pieces
end

local function write_log()
  local lines = {}
  for i = 1, LINES do
    local path = ""
    for _ = 0, random(3) do path = path .. "/" .. pick(WORDS) end
    if random(3) == 0 then path = path .. string.format("?page=%d&sort=%s", random(20), pick(WORDS)) end
    lines[i] = string.format("  user%d|%s %s|%d|%s ", random(300), pick(METHODS), path,
      random(90000), pick(NOTES))
  end
  return table.concat(lines, "\n")
end

local function parse_request(line)
  local fields = split(line:match("^%s*(.*%S)"), "|")
  local target = split(fields[2], " ")
  local path, query = target[2], {}
  local mark = path:find("?", 1, true)
  if mark then
    for _, pair in ipairs(split(path:sub(mark + 1), "&")) do
      local parts = split(pair, "=")
      query[parts[1]] = parts[2]
    end
    path = path:sub(1, mark - 1)
  end
  return {
    user = fields[1], size = tonumber(fields[3]), note = fields[4],
    method = target[1], query = query, path = path:gsub("%%20", " "):lower(),
  }
end

local function escaped(text) return (text:gsub("&", "&amp;"):gsub("<", "&lt;"):gsub(">", "&gt;")) end

local function capitalised(word) return word:sub(1, 1):upper() .. word:sub(2) end

local function padded(text, width) return text .. string.rep(".", width - #text) end

local function render(request)
  local crumbs = {}
  for _, part in ipairs(split(request.path, "/")) do
    if part ~= "" then crumbs[#crumbs + 1] = capitalised(part) end
  end
  local row = "<tr><td>" .. padded(request.user, 10) .. "</td>"
  row = row .. "<td>" .. table.concat(crumbs, " / ") .. "</td>"
  if request.query.page then row = row .. "<td>page " .. request.query.page .. "</td>" end
  row = row .. "<td>" .. math.floor(request.size / 1024) .. " kB</td>"
  return row .. "<td>" .. escaped(request.note) .. "</td></tr>\n"
end

local function count_matches(text, wanted)
  local count, at = 0, text:find(wanted, 1, true)
  while at do count, at = count + 1, text:find(wanted, at + 1, true) end
  return count
end

local function main()
  local hits = {}
  local pages, bytes, entities, shop = 0, 0, 0, 0
  for _ = 1, DAYS do
    local rows = { "<table>\n" }
    for _, line in ipairs(split(write_log(), "\n")) do
      local request = parse_request(line)
      local key = request.method .. " " .. request.path
      hits[key] = (hits[key] or 0) + 1
      if request.path:sub(1, 5) == "/shop" or request.path:sub(-6) == "basket" then shop = shop + 1 end
      rows[#rows + 1] = render(request)
    end
    rows[#rows + 1] = "</table>\n"
    local page = table.concat(rows)
    bytes = bytes + #page
    entities = entities + count_matches(page, "&amp;")
  end
  for _ in pairs(hits) do pages = pages + 1 end
  print(string.format("pages %d shop %d\nbytes %d entities %d", pages, shop, bytes, entities))
end

main()

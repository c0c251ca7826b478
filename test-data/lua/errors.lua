local function first(items)
  if #items != 0 then return items[1] end
end
local total = 3x + 1
print("a" "b", total)
local name = first(names) ..
while true do step() end
local options = { verbose = true
function last(items) return items[#items] end

#!/usr/bin/env lua
local open <const>, count = io.open, 0x1p4 --[==[ a ]] comment ]==]
local function join(separator, ...) return table.concat({ ... }, separator); end
function queue.items:push(item) self[#self + 1] = item end
size, queue.last = -2 ^ -3 * 4 .. "a" .. 'b\'', not ready and 1 or ~mask ~ 5 // 2
local plain = "text" (print)(plain)
print "one" { 1; key = function() a, b = 1, 2 end, [3] = f(x, y), } [[two]]
for i = 10, 1, -1 do if i > 5 then goto next elseif i then break else ; end ::next:: end
for key, value in pairs{ nil, true, false } do while key do end end
repeat local goto = 1 until goto
do return end

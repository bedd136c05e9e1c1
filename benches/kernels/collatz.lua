local longest = 0
for start = 1, 200000 do
  local n, turns = start, 0
  while n ~= 1 do
    if n % 2 == 0 then n = n // 2 else n = 3 * n + 1 end
    turns = turns + 1
  end
  if turns > longest then longest = turns end
end
print(longest)

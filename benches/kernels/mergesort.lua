local function sorted(a, low, high)
  if low == high then return { a[low] } end
  local left, right = sorted(a, low, (low + high) // 2), sorted(a, (low + high) // 2 + 1, high)
  local both, i, j = {}, 1, 1
  for _ = low, high do
    if j > #right or (i <= #left and left[i] <= right[j]) then
      both[#both + 1] = left[i]
      i = i + 1
    else
      both[#both + 1] = right[j]
      j = j + 1
    end
  end
  return both
end

local a, seed = {}, 1
for i = 1, 250000 do
  seed = (seed * 1103515245 + 12345) % 2147483648
  a[i] = seed / 8
end
a = sorted(a, 1, #a)
print(a[1000] + a[200000])

local function sort(a, low, high)
  if low >= high then return end
  local i, j, pivot = low, high, a[(low + high) // 2]
  while i <= j do
    while a[i] < pivot do i = i + 1 end
    while a[j] > pivot do j = j - 1 end
    if i <= j then
      a[i], a[j] = a[j], a[i]
      i, j = i + 1, j - 1
    end
  end
  sort(a, low, j)
  sort(a, i, high)
end

local a, seed = {}, 1
for i = 1, 500000 do
  seed = (seed * 1103515245 + 12345) % 2147483648
  a[i] = seed
end
sort(a, 1, #a)
print(a[1000] + a[400000])

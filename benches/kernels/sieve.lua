local function primes(n)
  local is_prime, count = {}, 0
  for i = 1, n do is_prime[i] = true end
  for i = 2, n do
    if is_prime[i] then
      count = count + 1
      for j = i * i, n, i do is_prime[j] = false end
    end
  end
  return count
end

local total = 0
for i = 1, 100 do total = total + primes(100000 + i) end
print(total)

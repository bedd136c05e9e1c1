local function fibonacci(n)
  if n < 2.0 then return n end
  return fibonacci(n - 1.0) + fibonacci(n - 2.0)
end
print(fibonacci(33.0))

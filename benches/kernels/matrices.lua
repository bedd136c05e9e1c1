local function matrix(n, seed)
  local rows = {}
  for i = 1, n do
    local row = {}
    for j = 1, n do row[j] = seed * (i - j) + j / 4 end
    rows[i] = row
  end
  return rows
end

local function times(a, b, n)
  local c = {}
  for i = 1, n do
    c[i] = {}
    for j = 1, n do
      local sum = 0.0
      for k = 1, n do sum = sum + a[i][k] * b[k][j] end
      c[i][j] = sum
    end
  end
  return c
end

local c = times(matrix(300, 0.5), matrix(300, 0.25), 300)
print(c[7][11] + c[300][300])

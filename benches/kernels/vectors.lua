local sqrt, abs = math.sqrt, math.abs
local function plus(a, b) return { a[1] + b[1], a[2] + b[2], a[3] + b[3] } end
local function scaled(a, factor) return { a[1] * factor, a[2] * factor, a[3] * factor } end
local function cross(a, b)
  return { a[2] * b[3] - a[3] * b[2], a[3] * b[1] - a[1] * b[3], a[1] * b[2] - a[2] * b[1] }
end
local function dot(a, b)
  local sum = 0.0
  for i = 1, 3 do sum = sum + a[i] * b[i] end
  return sum
end

local v, axis, total = { 1.0, 0.0, 0.0 }, { 0.0, 0.6, 0.8 }, 0.0
for _ = 1, 1000000 do
  v = plus(v, scaled(cross(axis, v), 0.01))
  v = scaled(v, 1.0 / sqrt(dot(v, v)))
  total = total + abs(v[1])
end
print(total)

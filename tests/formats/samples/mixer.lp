\ The same model as mixer.mps.
Maximize
 profit: 2 x - y + 0.5 n + s + 0 b + t
   + [ 6 x * y - 2 x ^ 2 ] / 2 + 7
Subject To
 mass: x + y <= 4
 band: 0.2 <= x - y + n <= 0.3
 curve: s + [ x * y + 2 y ^2 ] >= 1
 gate: b = 0 -> x + 2 y + t = 3
Lazy Constraints
 late: x + n - 4 b <= 9
Bounds
 -3 <= x <= 4
 y free
 n <= 12
 2 <= s <= 5
 t >= 2
 t <= 7
Binaries
 b
Generals
 n t
Semi-Continuous
 s t
SOS
 pair: S2:: x:3 y:-1 s:2.5
End

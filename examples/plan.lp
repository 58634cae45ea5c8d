\ Three plants fill four orders. A plant that is used pays to be set up.
Minimize
 cost: 30 open_a + 34 open_b + 40 open_c
   + 4 a1 + 7 a2 + 6 a3 + 9 a4 + 6 b1 + 3 b2 + 8 b3 + 5 b4 + 5 c1 + 6 c2 + 2 c3 + 4 c4
Subject To
 demand_1: a1 + b1 + c1 = 1
 demand_2: a2 + b2 + c2 = 1
 demand_3: a3 + b3 + c3 = 1
 demand_4: a4 + b4 + c4 = 1
 hours_a: 6 a1 + 5 a2 + 7 a3 + 4 a4 - 12 open_a <= 0
 hours_b: 5 b1 + 7 b2 + 6 b3 + 6 b4 - 12 open_b <= 0
 hours_c: 7 c1 + 6 c2 + 5 c3 + 7 c4 - 14 open_c <= 0
Binary
 open_a open_b open_c a1 a2 a3 a4 b1 b2 b3 b4 c1 c2 c3 c4
End

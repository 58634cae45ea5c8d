Minimize
 cost: x1 + x2 + x3 + x4 + x5
Subject To
 3 x1 + 2 x2 + x3 = 1
 5 x1 + x2 + x3 + x4 = 3
 2 x1 + 5 x2 + x3 + x5 = 4
End

\ Two products with economies of scale. The cost is concave, and is written with an epigraph variable.
\ The optimum is 28, at chairs = 8 and tables = 2.
Minimize
 total: cost
Subject To
 definition: cost - 5 chairs - 9 tables + [ 0.375 chairs ^ 2 + 0.25 chairs * tables + 0.5 tables ^ 2 ] >= 0
 orders: chairs + tables >= 10
 timber: chairs + 3 tables <= 20
Bounds
 cost free
 chairs <= 8
 tables <= 6
End

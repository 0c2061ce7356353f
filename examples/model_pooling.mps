* Haverly's pooling problem (1978). Crudes a and b mix in a pool of sulphur content q; c is blended in directly.
* The greatest profit is 400.
NAME          pooling
OBJSENSE
    MAX
ROWS
 N  profit
 E  pool
 E  sulphur
 L  limit_x
 L  limit_y
 L  sales_x
 L  sales_y
COLUMNS
    a         profit              -6   pool                 1
    a         sulphur              3
    b         profit             -16   pool                 1
    b         sulphur              1
    pool_x    profit               9   pool                -1
    pool_x    limit_x           -2.5   sales_x              1
    pool_y    profit              15   pool                -1
    pool_y    limit_y           -1.5   sales_y              1
    c_x       profit              -1   limit_x           -0.5
    c_x       sales_x              1
    c_y       profit               5   limit_y            0.5
    c_y       sales_y              1
    q         profit               0
RHS
    RHS       sales_x            100   sales_y            200
BOUNDS
 LO BOUND     q                    1
 UP BOUND     q                    3
QCMATRIX      sulphur
    q         pool_x            -0.5
    pool_x    q                 -0.5
    q         pool_y            -0.5
    pool_y    q                 -0.5
QCMATRIX      limit_x
    q         pool_x             0.5
    pool_x    q                  0.5
QCMATRIX      limit_y
    q         pool_y             0.5
    pool_y    q                  0.5
ENDATA

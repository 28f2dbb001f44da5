* The same model as mixer.lp.
NAME          mixer
OBJSENSE
    MAX
ROWS
 N  profit
 L  mass
 L  band
 G  curve
 E  gate
LAZYCONS
 L  late
COLUMNS
    x         profit    2              mass      1
    x         band      1              gate      1
    x         late      1
    y         profit    -1             mass      1
    y         band      -1             gate      2
    M1        'MARKER'                 'INTORG'
    n         profit    0.5            band      1
    n         late      1
    M2        'MARKER'                 'INTEND'
    s         profit    1              curve     1
    b         late      -4
    t         profit    1              gate      1
RHS
    rhs       profit    -7             mass      4
    rhs       band      0.3            curve     1
    rhs       gate      3              late      9
RANGES
    rng       band      0.1
BOUNDS
 LO bnd       x         -3
 UP bnd       x         4
 FR bnd       y
 UP bnd       n         12
 LO bnd       s         2
 SC bnd       s         5
 BV bnd       b
 LO bnd       t         2
 SI bnd       t         7
SOS
 S2 pair
    x         3
    y         -1
    s         2.5
QUADOBJ
    x         y         3
    x         x         -2
QCMATRIX      curve
    x         y         0.5
    y         x         0.5
    y         y         2
INDICATORS
 IF gate      b         0
ENDATA

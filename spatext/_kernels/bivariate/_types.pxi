# What the families, the operations and the loops hand to each other.
#
# A value enters on the exponential scale x = 1/z = -log u. A term is the log of
# its likelihood over the same likelihood under independence.

cdef enum:
    OWN_NUMBERS = 3  # a component's dependence, and two of df, fading and dilution
    NUMBERS = 7  # those of two components, and the mixing parameter
    NORMAL_TAIL = 16  # lengths of the polynomials of _tails.py
    STUDENT_TAIL = 26
    STUDENT_SLOPE = 18

# The values of a term that are known exactly. The others are censored.
cdef enum:
    NEITHER = 0
    FIRST = 1
    SECOND = 2
    BOTH = 3

# Functions of one value, in the order of the columns of a component's table.
cdef struct Point:
    vec x  # the family's argument; the normal score for the Gaussian
    vec log_x
    vec inverse_x
    vec root_x  # x^(1/df)
    vec odds  # (1 - u)/u
    vec minus_log_u
    vec rate  # -dx / dlog(-log u)
    vec unused

# The exponent V(x1, x2) = x1 l1 + x2 l2 of a max-stable pair.
cdef struct Exponent:
    vec l1, l2  # dV/dx1 and dV/dx2
    vec q1, q2  # 1 - l1 and 1 - l2, with all their digits
    vec m  # -d2V / dx1 dx2
    vec mu  # dlog m / dlog x1
    vec dl1[OWN_NUMBERS]  # derivatives by the component's numbers
    vec dl2[OWN_NUMBERS]
    vec dm[OWN_NUMBERS]

# A copula C(u1, u2), or the derivative of one.
cdef struct Ratios:
    # C/(u1 u2), (dC/du1)/u2, (dC/du2)/u1 and the density: each is 1 under
    # independence, and they are indexed by NEITHER, FIRST, SECOND and BOTH.
    vec of[4]

cdef struct Copula:
    vec excess  # C/(u1 u2) - 1, with all its digits
    Ratios value
    Ratios by_input[2]  # derivatives by log(-log u1) and log(-log u2)
    Ratios by_number[OWN_NUMBERS]

# A batch of terms of one pair and one kind, and the room to evaluate it.
cdef struct Tile:
    const int32_t* first_levels  # where x1 and y1 came from, if they can serve again
    int n_first
    Point x1[TILE]
    Point x2[TILE]
    Point y1[TILE]
    Point y2[TILE]
    Point faded[TILE]
    Exponent exponent[TILE]
    Copula copula[TILE]
    vec decay[TILE]  # log of the factor that can make a term underflow
    vec lift[TILE]  # what is added to that log to prevent it
    vec ratio[TILE]  # a term is value + log(ratio)
    vec value[TILE]
    vec by_number[NUMBERS][TILE]
    vec by_input[2][TILE]  # by log x1 and log x2

# A family's formula has one of three forms. Each takes the points, the family's first
# number, its degrees of freedom and its tail's table, and fills n vectors of a tile.
ctypedef void (*ExponentFormula)(
    const Point*, const Point*, double, double, const double*, int, Tile*
) noexcept nogil
# This also takes whether the copula's own value is wanted.
ctypedef void (*CopulaFormula)(
    const Point*, const Point*, double, double, const double*, bint, int, Tile*
) noexcept nogil
# This also takes which values are exact.
ctypedef void (*TermFormula)(
    const Point*, const Point*, double, double, const double*, int, int, Tile*
) noexcept nogil

# Exactly one is not NULL.
cdef struct Formula:
    ExponentFormula exponent  # max-stable: takes part in every operation
    CopulaFormula copula  # may be the Y of a mixture
    TermFormula term  # stands alone

cdef struct Component:
    bint present
    Formula formula
    bint diluted
    bint inverted
    bint faded
    int offset  # of its numbers among those of the pair
    int n_numbers
    double df
    double rate  # of the shift of _shifted.pxi, or 0. Its number follows the others.
    bint coarse  # whether an integral may take few nodes
    const double* table  # a row for each level: half a Point for X, a whole one for Y
    const double* tail  # see _tails.py

# C(u1, u2) = X(u1^a, u2^a) Y(u1^(1-a), u2^(1-a)); either factor may be absent.
cdef struct PairLaw:
    Component x  # max-stable
    Component y  # any other copula
    double a
    int n_numbers
    bint by_input  # whether derivatives by the inputs are wanted

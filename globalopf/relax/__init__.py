"""From a network and a box to a conic program.

"The paper" is Narimani, Molzahn and Crow, arXiv:1912.05061, and numbers such as (15) are its
equations. Symbols, in per unit and radians, for a pair of joined buses (i, j):

    symbol    in the code       meaning
    V                           a bus's complex voltage
    v         vm                its magnitude |V|
    w         w                 |V|^2
    t         angle             the angle of V_i less that of V_j; the paper's theta
    u                           |V_i| |V_j|
    W         product           V_i conj(V_j) = u e^(j t)
    C + j S   phasor            e^(j t)
    h         half_width        half the width of the range of t
    tau       tau               t less the middle of its range
    c + j s   Sector.c, .s      u e^(j tau): W turned back by that middle
    N         ratio             the pair's transformer, tap e^(j shift)
    D                           the scaled voltage drop, scale (V_i - N V_j)
              drop              V_i conj(D)
              drop_square       |D|^2
    P + j Q   power             the power into a branch end; in ``injections``, a bus's net power
    l         current_square    |I|^2, for the current I that carries that power
    psi       psi               the paper's rotation of the base power
              frame             the angle by which e^(j t) is turned back before it is bounded

``Quantity.RATIO`` is not N but |V_i| / |V_j|. The letters a, b, m and n are local to a docstring.
"""

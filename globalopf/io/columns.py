"""The columns of MATPOWER's tables, from 0, under MATPOWER's own names."""

BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, VA, BASE_KV, ZONE, VMAX, VMIN = range(13)
LAM_P, LAM_Q = 13, 14
PQ, PV, REF, ISOLATED = 1, 2, 3, 4

GEN_BUS, PG, QG, QMAX, QMIN, VG, MBASE, GEN_STATUS, PMAX, PMIN = range(10)
PC1, PC2, QC1MIN, QC1MAX, QC2MIN, QC2MAX = range(10, 16)

F_BUS, T_BUS, BR_R, BR_X, BR_B, RATE_A, RATE_B, RATE_C, TAP, SHIFT, BR_STATUS = range(11)
ANGMIN, ANGMAX, PF, QF, PT, QT = range(11, 17)

MODEL, STARTUP, SHUTDOWN, NCOST, COST = range(5)
PW_LINEAR, POLYNOMIAL = 1, 2

DC_STATUS, DC_PF, DC_PT, DC_QF, DC_QT, DC_VF, DC_VT, DC_PMIN, DC_PMAX = range(2, 11)
DC_QMINF, DC_QMAXF, DC_QMINT, DC_QMAXT, DC_LOSS0, DC_LOSS1 = range(11, 17)

# The input columns of each table. A solved case has further ones.
HEADERS = {
    "bus": (
        *("bus_i", "type", "Pd", "Qd", "Gs", "Bs", "area", "Vm", "Va", "baseKV", "zone"),
        *("Vmax", "Vmin"),
    ),
    "gen": (
        *("bus", "Pg", "Qg", "Qmax", "Qmin", "Vg", "mBase", "status", "Pmax", "Pmin"),
        *("Pc1", "Pc2", "Qc1min", "Qc1max", "Qc2min", "Qc2max"),
        *("ramp_agc", "ramp_10", "ramp_30", "ramp_q", "apf"),
    ),
    "branch": (
        *("fbus", "tbus", "r", "x", "b", "rateA", "rateB", "rateC", "ratio", "angle", "status"),
        *("angmin", "angmax"),
    ),
    "dcline": (
        *("fbus", "tbus", "status", "Pf", "Pt", "Qf", "Qt", "Vf", "Vt", "Pmin", "Pmax"),
        *("QminF", "QmaxF", "QminT", "QmaxT", "loss0", "loss1"),
    ),
}

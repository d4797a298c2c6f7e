"""Zero-based input columns of MATPOWER's version 2 format, under its names, and of two tables of our own."""

from enum import IntEnum


class Bus(IntEnum):
    """The columns of `Network.bus`, under MATPOWER's names and counted from 0."""

    BUS_I = 0
    BUS_TYPE = 1
    PD = 2
    QD = 3
    GS = 4
    BS = 5
    BUS_AREA = 6
    VM = 7
    VA = 8
    BASE_KV = 9
    ZONE = 10
    VMAX = 11
    VMIN = 12


class BusType(IntEnum):
    """The values of the column `Bus.BUS_TYPE`."""

    PQ = 1
    PV = 2
    REF = 3
    NONE = 4


class Gen(IntEnum):
    """The columns of `Network.gen`, under MATPOWER's names and counted from 0."""

    GEN_BUS = 0
    PG = 1
    QG = 2
    QMAX = 3
    QMIN = 4
    VG = 5
    MBASE = 6
    GEN_STATUS = 7
    PMAX = 8
    PMIN = 9
    PC1 = 10
    PC2 = 11
    QC1MIN = 12
    QC1MAX = 13
    QC2MIN = 14
    QC2MAX = 15
    RAMP_AGC = 16
    RAMP_10 = 17
    RAMP_30 = 18
    RAMP_Q = 19
    APF = 20


class Branch(IntEnum):
    """The columns of `Network.branch`, under MATPOWER's names and counted from 0."""

    F_BUS = 0
    T_BUS = 1
    BR_R = 2
    BR_X = 3
    BR_B = 4
    RATE_A = 5
    RATE_B = 6
    RATE_C = 7
    TAP = 8
    SHIFT = 9
    BR_STATUS = 10
    ANGMIN = 11
    ANGMAX = 12


class BranchShunt(IntEnum):
    G_FROM = 0
    B_FROM = 1
    G_TO = 2
    B_TO = 3


class MergedBus(IntEnum):
    BUS_I = 0
    HOST = 1


class Cost(IntEnum):
    """The columns of `Network.gencost`, under MATPOWER's names and counted from 0."""

    MODEL = 0
    STARTUP = 1
    SHUTDOWN = 2
    NCOST = 3
    COST = 4


class CostModel(IntEnum):
    """The values of the column `Cost.MODEL`."""

    PW_LINEAR = 1
    POLYNOMIAL = 2


class DcLine(IntEnum):
    """The columns of `Network.dcline`, under MATPOWER's names and counted from 0."""

    F_BUS = 0
    T_BUS = 1
    BR_STATUS = 2
    PF = 3
    PT = 4
    QF = 5
    QT = 6
    VF = 7
    VT = 8
    PMIN = 9
    PMAX = 10
    QMINF = 11
    QMAXF = 12
    QMINT = 13
    QMAXT = 14
    LOSS0 = 15
    LOSS1 = 16


class Storage(IntEnum):
    """PowerModels' table, in MW, MVAr and MWh."""

    STORAGE_BUS = 0
    PS = 1
    QS = 2
    ENERGY = 3
    ENERGY_RATING = 4
    CHARGE_RATING = 5
    DISCHARGE_RATING = 6
    CHARGE_EFFICIENCY = 7
    DISCHARGE_EFFICIENCY = 8
    THERMAL_RATING = 9
    QMIN = 10
    QMAX = 11
    R = 12
    X = 13
    P_LOSS = 14
    Q_LOSS = 15
    STATUS = 16

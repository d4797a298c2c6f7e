"""A lossless grid whose contingencies can be priced by hand.

Bus 1 sells at 10 $/MWh. Bus 2 sells at 50 and takes 150 MW. Branches 1 and 2 join them, at 100 MVA each.
Branch 3 alone feeds the 10 MW of bus 3, branch 4 leads to a bus with nothing on it, and branch 5 is open.
"""

CASE = """function mpc = corridor
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
1 3 0 0 0 0 1 1 0 230 1 1.1 0.9;
2 2 150 0 0 0 1 1 0 230 1 1.1 0.9;
3 1 10 0 0 0 1 1 0 230 1 1.1 0.9;
4 1 0 0 0 0 1 1 0 230 1 1.1 0.9;
];
mpc.gen = [
1 0 0 100 -100 1 100 1 300 0;
2 0 0 100 -100 1 100 1 100 0;
];
mpc.branch = [
1 2 0 0.01 0 100 0 0 0 0 1 -30 30;
1 2 0 0.01 0 100 0 0 0 0 1 -30 30;
2 3 0 0.01 0 100 0 0 0 0 1 -30 30;
2 4 0 0.01 0 100 0 0 0 0 1 -30 30;
1 3 0 0.01 0 100 0 0 0 0 0 -30 30;
];
mpc.gencost = [
2 0 0 2 10 0;
2 0 0 2 50 0;
];
"""

# Label 7 opens both lines of the corridor, and label 8 stops the dear generator.
CHANGES = """function chgtab = changes
define_constants;
chgtab = [
7 0 CT_TBRCH 1 BR_STATUS CT_REP 0;
7 0 CT_TBRCH 2 BR_STATUS CT_REP 0;
8 0 CT_TGEN 2 GEN_STATUS CT_REP 0;
];
"""

# Demand at bus 2. The last is more than the corridor and the dear generator can give together.
DEMAND = {"night": 50, "noon": 150, "peak": 220, "storm": 350}
FORECAST = "time,bus,pd_mw\n" + "".join(f"{time},2,{mw}\n" for time, mw in DEMAND.items())


def cost(demand_mw, corridor_mw):
    """None where demand cannot be met."""
    cheap = min(demand_mw, corridor_mw)
    return None if demand_mw - cheap > 100 else 10 * cheap + 50 * (demand_mw - cheap)

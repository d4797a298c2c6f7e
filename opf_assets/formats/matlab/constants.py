"""MATPOWER's named constants, in the order in which its idx_* functions return them (MATPOWER 8.1)."""

from opf_assets.grid.columns import Branch, Bus, BusType, Cost, CostModel, DcLine, Gen


def _numbered(names: str, first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


def _columns(columns: type[Bus | Gen | Branch | Cost | DcLine], results: str = "") -> dict[str, int]:
    return _numbered(" ".join([*columns.__members__, results]))


def _in_order(constants: dict[str, int], moved: str, before: str) -> dict[str, int]:
    """Some functions return later columns early, to stay compatible with old callers."""
    names = [name for name in constants if name not in moved.split()]
    place = names.index(before)
    return {name: constants[name] for name in [*names[:place], *moved.split(), *names[place:]]}


_GEN_RESULTS = "MU_PMAX MU_PMIN MU_QMAX MU_QMIN"
_BRANCH_RESULTS = "PF QF PT QT MU_SF MU_ST"

INDEX_FUNCTIONS: dict[str, dict[str, int]] = {
    "idx_bus": {**BusType.__members__, **_columns(Bus, "LAM_P LAM_Q MU_VMAX MU_VMIN")},
    "idx_gen": _in_order(_columns(Gen, _GEN_RESULTS), _GEN_RESULTS, before="PC1"),
    "idx_brch": _in_order(
        _columns(Branch, f"{_BRANCH_RESULTS} MU_ANGMIN MU_ANGMAX"), _BRANCH_RESULTS, before="ANGMIN"
    ),
    "idx_cost": {**CostModel.__members__, **_columns(Cost)},
    "idx_ct": {
        **_numbered("CT_LABEL CT_PROB CT_TABLE"),
        **_numbered("CT_TBUS CT_TGEN CT_TBRCH CT_TAREABUS CT_TAREAGEN CT_TAREABRCH"),
        **_numbered("CT_ROW CT_COL CT_CHGTYPE", 4),
        **_numbered("CT_REP CT_REL CT_ADD"),
        "CT_NEWVAL": 7,
        **_numbered("CT_TLOAD CT_TAREALOAD", 7),
        **_numbered("CT_LOAD_ALL_PQ CT_LOAD_FIX_PQ CT_LOAD_DIS_PQ CT_LOAD_ALL_P CT_LOAD_FIX_P CT_LOAD_DIS_P"),
        **_numbered("CT_TGENCOST CT_TAREAGENCOST", 9),
        "CT_MODCOST_F": -1,
        "CT_MODCOST_X": -2,
    },
}

DC_LINE_COLUMNS = _columns(DcLine, "MU_PMIN MU_PMAX MU_QMINF MU_QMAXF MU_QMINT MU_QMAXT")

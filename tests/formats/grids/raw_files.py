"""RAW files of four buses, with any of their sections given as text."""

from tests.formats.grids.samples import load_text

ORDER = (
    "bus load shunt gen branch switch transformer area dc vsc table mtdc a b c d facts switched gne machine"
)
BUSES = "1,'A',230,3,1,1,1,1.02\n2,'B',115\n3,'C',13.8\n4,'D',230"
LOADS = "2,'1',1,1,1,10,3\n3,'1',1,1,1,10,3\n4,'1',1,1,1,10,3"
CONVERTERS = "1,2,20,5,0.1,10,230,0.9,1,1.5,.5,.00625\n4,2,25,15,0.1,10,230,0.9,1,1.5,.5,.00625"


def raw(version=33, **sections):
    sections = {"bus": BUSES, "load": LOADS, "gen": "1,'1'"} | sections
    names = [name for name in ORDER.split() if version > 33 or name != "switch"]
    settings = "GENERAL, THRSHZ=0.0002\n0\n" if version > 33 else ""
    body = "".join(f"{sections[name]}\n0\n" if name in sections else "0\n" for name in names)
    return f"0, 100, {version}\ntitle\n\n{settings}{body}Q\n"


def read(folder, version=33, **sections):
    return load_text(folder, raw(version, **sections), "sample.raw", "uniform")

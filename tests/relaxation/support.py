"""Lower bounds of small cases, and the model's variables worked out from voltages by the circuit's laws."""

import highspy
import numpy as np

from opf_assets import Branch, Bus, Gen, Instance, Loads, Network, load_case
from opf_assets.relaxation.lower import solve_lower
from opf_assets.relaxation.results import WarmStart
from opf_assets.settings import CutSettings, Settings
from opf_assets.watch import Watch


def lower(instance, after=None, method="auto", watch=None, **cut_settings):
    settings = Settings(method=method, cuts=CutSettings(**cut_settings))
    return solve_lower(instance, after and warm_from(after), settings, watch or Watch())


def warm_from(result):
    return result if isinstance(result, WarmStart) else WarmStart(result.cuts, result.restart)


def random_voltages(rng, count):
    return rng.uniform(0.5, 1.5, count) * np.exp(1j * rng.uniform(-np.pi, np.pi, count))


def variables_at(model, voltages, outputs=0.0):
    links, x = model.links, np.zeros(model.variables.count)
    behind_transformer = voltages[links.from_bus] / (links.tap * np.exp(1j * links.shift))
    current = (behind_transformer - voltages[links.to_bus]) / (links.r + 1j * links.x)
    power = behind_transformer * np.conj(current)
    x[: len(voltages)], x[model.variables.outputs] = np.abs(voltages) ** 2, outputs
    x[links.p_columns], x[links.q_columns], x[links.l_columns] = power.real, power.imag, np.abs(current) ** 2
    return x


def at_dispatch(model, dispatch):
    grid = model.grid
    voltages = (dispatch.vm_pu * np.exp(1j * np.radians(dispatch.va_deg)))[grid.buses.rows]
    outputs = (
        np.concatenate([dispatch.p_mw[grid.units.rows], dispatch.q_mvar[grid.units.rows]]) / grid.base_mva
    )
    x = variables_at(model, voltages, outputs)
    x[model.variables.curves] = [curve.at(outputs[curve.output]) for curve in grid.costs.curves]
    return x


def lp_optimum(path):
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(path))
    highs.run()
    return highs.getObjectiveValue()


def stop_after(reports):
    """A watch that is interrupted at that report of progress."""
    seen = []

    def progress(message):
        seen.append(message)
        if len(seen) >= reports:
            watch.interrupt.set()

    watch = Watch(progress=progress)
    return watch


def two_buses(demand, units, **more):
    """A lossless line from units of (PMIN, PMAX, $/MWh, $/h while running) to a demand."""
    nine = load_case("case9")
    bus, gen, branch = nine.bus[:2].copy(), nine.gen[[0] * len(units)].copy(), nine.branch[:1].copy()
    bus[1, [Bus.BUS_TYPE, Bus.PD]], branch[0, Branch.T_BUS] = (1, demand), 2
    gen[:, [Gen.PMIN, Gen.PMAX]] = [unit[:2] for unit in units]
    costs = [[2, 0, 0, 2, *unit[2:]] for unit in units]
    return Instance(Network("two", 100, bus, gen, branch, costs), Loads([0, demand], [0, 0]), **more)

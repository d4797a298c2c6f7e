"""A problem: consecutive instances of one network, their lengths, and the rules between them."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from opf_assets.arrays import Floats, Frozen, Ints, content_id, frozen_floats
from opf_assets.errors import InputError
from opf_assets.grid.columns import Cost, CostModel, Gen
from opf_assets.grid.conditions import CHANGED_TABLES, Changes, Conditions, SetPoints
from opf_assets.grid.instance import Instance
from opf_assets.grid.network import Network
from opf_assets.grid.rules import Reserve, Stores, UnitRules
from opf_assets.grid.security import Security
from opf_assets.grid.validation import require_costs

MOST_PERIODS = 744  # the hours of the longest month
SAME_HOURS = 1e-6  # a sum of lengths that falls short of a minimum time by less than this reaches it


@dataclass(frozen=True, eq=False)
class Problem(Frozen):
    network: Network  # the case, without stores
    periods: tuple[Conditions, ...]
    hours: Floats  # the length of each period
    rules: UnitRules
    stores: Stores = field(default_factory=Stores)
    reserve: Reserve = field(default_factory=Reserve)
    decommit: bool = False  # whether it chooses which of the generators that no commitment fixes run
    labels: tuple[str, ...] = ()  # of the periods, for messages; "1", "2", … if none are given
    security: Security | None = None  # the outages that each period's dispatch must survive

    def __post_init__(self) -> None:
        network, count = self.network, len(self.periods)
        object.__setattr__(self, "periods", tuple(self.periods))
        object.__setattr__(self, "hours", frozen_floats(self.hours, "hours"))
        object.__setattr__(self, "labels", tuple(map(str, self.labels or range(1, count + 1))))
        if not 1 <= count <= MOST_PERIODS:
            raise InputError(
                f"one problem has 1 to {MOST_PERIODS} periods, not {count:,}: choose fewer with --from "
                "and --to, or cut them into consecutive problems with --horizon"
            )
        lengths_fit = self.hours.shape == (count,) and (np.isfinite(self.hours) & (self.hours > 0)).all()
        if not lengths_fit or len(self.labels) != count:
            raise InputError("a problem needs a positive length and a label for each period")
        if len(self.rules) != len(network.gen):
            raise InputError(f"{network.name}: rules are needed for each of {len(network.gen)} generators")
        if len(self.reserve) and self.reserve.mw.shape[1] != count:
            raise InputError(f"reserve needs a value for each of the {count} periods")
        for name, row in zip(self.stores.names, network.bus_rows(self.stores.bus), strict=True):
            if row < 0 or network.isolated[row]:
                raise InputError(f"the store {name} stands at no bus of {network.name} that is in service")
        require_costs(network)
        for conditions in self.periods:
            conditions.require_fit(network)
        if self.security:
            self.security.require_fit(network)

    @classmethod
    def of(cls, instance: Instance) -> "Problem":
        """One hour with no rules, whose dollars are therefore the instance's dollars an hour."""
        network, rules = instance.network, UnitRules.none(len(instance.network.gen))
        return cls(
            network,
            (instance.conditions,),
            np.ones(1),
            rules,
            decommit=instance.decommit,
            security=instance.security,
        )

    def __len__(self) -> int:
        return len(self.periods)

    @cached_property
    def id(self) -> str:
        """Identifies all that the bounds depend on. Labels and given dispatches are no part of it."""
        periods = [Instance.of(self.network, one, self.decommit).id for one in self.periods]
        secure = [self.security.id] if self.security else []
        return content_id(*periods, self.hours, self.rules.id, self.stores.id, self.reserve.id, *secure)

    @cached_property
    def with_stores(self) -> Network:
        """The network of `instances`: each store is one more generator, which costs nothing."""
        network, stores, count = self.network, self.stores, len(self.network.gen)
        if not len(stores):
            return network
        gen = np.zeros((len(stores), network.gen.shape[1]))
        gen[:, Gen.GEN_BUS], gen[:, Gen.GEN_STATUS] = stores.bus, 1
        gen[:, Gen.VG], gen[:, Gen.MBASE] = 1, network.base_mva
        gen[:, Gen.PMIN], gen[:, Gen.PMAX] = -stores.charge_mw, stores.discharge_mw
        gen[:, Gen.QMIN], gen[:, Gen.QMAX] = stores.qmin_mvar, stores.qmax_mvar
        free = np.zeros((len(stores), network.gencost.shape[1]))
        free[:, Cost.MODEL], free[:, Cost.NCOST] = CostModel.POLYNOMIAL, 1
        costs = [network.gencost[:count], free]
        if len(network.gencost) > count:
            costs += [network.gencost[count:], free]
        return replace(
            network,
            gen=np.vstack([network.gen, gen]),
            gencost=np.vstack(costs),
            storage=network.storage[:0],  # the case's own are among the stores
            gen_names=network.gen_names + stores.names if network.gen_names else (),
            gen_kinds=network.gen_kinds + ("storage",) * len(stores) if network.gen_kinds else (),
        )

    @property
    def store_units(self) -> Ints:
        """The place of each store among the units of `with_stores`."""
        return len(self.rules) + np.arange(len(self.stores))

    @cached_property
    def instances(self) -> tuple[Instance, ...]:
        """Each period alone and plain, on `with_stores`. Stores and must-run units are committed in it."""
        always = np.concatenate([np.flatnonzero(self.rules.must_run), self.store_units]) + 1
        found = []
        for conditions in self.periods:
            cells = conditions.changes.cells.copy()
            reactive = (cells[:, 0] == CHANGED_TABLES.index("gencost")) & (cells[:, 1] >= len(self.rules))
            cells[reactive, 1] += len(self.stores)
            committed = conditions.changes.committed + (tuple(always.tolist()) if self.decommit else ())
            own = replace(conditions, changes=Changes(cells, committed), given=None)
            found.append(Instance.of(self.with_stores, own, self.decommit))
        return tuple(found)

    @property
    def plain(self) -> "Problem":
        """With no outage to survive."""
        plain = replace(self, security=None)
        plain.__dict__.update(with_stores=self.with_stores, instances=self.instances)
        return plain

    @cached_property
    def emergencies(self) -> tuple[Instance, ...]:
        """Each of `instances` with the ratings that hold after an outage; none without `security`."""
        security = self.security
        return tuple(one.in_emergency(security) for one in self.instances) if security else ()

    def given(self, period: int) -> SetPoints:
        """The user's own dispatch of a period, on `with_stores`. It has no rows for stores, so they idle."""
        given, at, idle = self.periods[period].given, len(self.rules), np.zeros(len(self.stores))
        if given is None:
            label = self.labels[period]
            raise InputError(f"a schedule is rated whole, but the dispatch has nothing for period {label}")
        return SetPoints(
            p_mw=np.insert(given.p_mw, at, idle),
            q_mvar=np.insert(given.q_mvar, at, np.clip(idle, self.stores.qmin_mvar, self.stores.qmax_mvar)),
            vm_pu=np.insert(given.vm_pu, at, idle * np.nan),
            off=given.off,
        )

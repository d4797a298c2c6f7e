"""Each setting is declared once, and all else follows from that."""

import json
from dataclasses import dataclass, fields, replace

import pytest

import opf_assets
from opf_assets.api import arguments
from opf_assets.cli.flags import setting_flags
from opf_assets.declared import COUNT, offered, setting
from opf_assets.settings import CutSettings, Settings
from opf_assets.store.history.settings import parse_settings, settings_id, settings_json

# As release 0.2.0 computed them. Release 0.1.0 had the first five, and gave the same.
STORED_IDS = [
    ({}, "6c3bdd8017db8780a8695dfbc10c1b20"),
    ({"method": "cuts", "cold": True}, "6ec36eb2bc0c160a58180b8b72846270"),
    ({"primal": False}, "c5f5f6f8aff0053baacd951e80b150f4"),
    ({"time_limit": 60}, "38c00985e53ac9a8252e8818fd248de2"),
    ({"cuts": CutSettings(max_age=7, jabr_fraction=1)}, "74fdafa13e4e25ec7cfea18b077292db"),
    ({"decommit": True}, "9f017f93e5bdc4aa219744dd8ce7aa9e"),
    ({"relief": False}, "96708f7f9f347da417e418b9f5436263"),
    ({"primal": False, "relief": False}, "c5f5f6f8aff0053baacd951e80b150f4"),
    ({"clique_seconds": 0}, "32f215682e9321b8c0a86d43d5a2b74d"),
    (
        {"method": "conic", "time_limit": 2.5, "decommit": True, "relief": False, "clique_seconds": 5},
        "1e1357e16a238e1251c7b174048c70e7",
    ),
]
STORED_TEXT = """{"method": "auto", "cold": false, "primal": true, "primal_start": "flat", "time_limit": 60.0,
"parallel_sides": true, "update_cuts": true, "keep_restart": false, "cuts": {"violation_tolerance": 1e-05,
"jabr_fraction": 0.55, "i2_fraction": 0.15, "thermal_fraction": 1.0, "parallel_tolerance": 5e-06,
"max_age": 5, "slack_tolerance": 1e-05, "stall_tolerance": 1e-05, "stall_rounds": 5}, "decommit": true,
"relief": true, "cores": null, "clique_seconds": null}"""
HOW_IT_IS_REACHED = {"primal_start", "parallel_sides", "update_cuts", "keep_restart", "cores"}


def other_value(field):
    if field.type is bool:
        return not field.default
    return {"method": "conic", "primal_start": "nearest", "lp_solver": "highs"}.get(
        field.name, 3 if "int" in str(field.type) else 0.5
    )


@pytest.mark.parametrize(("given", "stored"), STORED_IDS)
def test_stored_ids_still_match(given, stored):
    assert settings_id(Settings(**given)) == stored


def test_stored_settings_still_read_and_the_defaults_have_not_moved():
    """An id names only what departs from a default, so a new default would take over the old answers."""
    assert parse_settings(STORED_TEXT) == Settings(decommit=True, time_limit=60)


def test_every_setting_is_stored_and_has_its_own_id_unless_it_only_says_how():
    varied = {
        one.name: Settings(**{one.name: other_value(one)}) for one in fields(Settings) if one.name != "cuts"
    }
    varied |= {
        one.name: Settings(cuts=CutSettings(**{one.name: other_value(one)})) for one in fields(CutSettings)
    }
    assert [parse_settings(settings_json(one)) for one in varied.values()] == list(varied.values())
    ids = {name: settings_id(one) for name, one in varied.items()}
    assert {name for name in ids if ids[name] == settings_id(Settings())} == HOW_IT_IS_REACHED
    assert len(set(ids.values())) == len(ids) - len(HOW_IT_IS_REACHED) + 1


def test_a_new_field_is_a_flag_a_key_a_check_and_part_of_the_id(tmp_path):
    @dataclass(frozen=True)
    class Later(Settings):
        rounds: int = setting(10, "The most rounds.", COUNT)
        undeclared: float = 1.0

    assert settings_id(Later()) == settings_id(Settings())
    assert len({settings_id(one) for one in (Later(), Later(rounds=2), Later(undeclared=2))}) == 3
    assert {"rounds", "undeclared"} < {flag.name for flag in setting_flags(Later)}
    (tmp_path / "opf.toml").write_text("[bound]\nrounds = 4")
    assert opf_assets.Home(tmp_path).section("bound", Later).rounds == 4
    with pytest.raises(opf_assets.InputError, match="rounds must be a whole number, at least 1, not 0"):
        Later(rounds=0)


def test_type_checkers_are_told_the_keywords_that_are_accepted():
    assert arguments.Reading.__optional_keys__ == arguments.READING_KEYWORDS
    assert arguments.Options.__optional_keys__ == arguments.KEYWORDS
    for one in fields(Settings):
        if one.name in {one.name for one in offered(Settings)}:
            assert arguments.Options.__annotations__[one.name] == one.type


def test_a_key_a_keyword_and_a_flag_reach_the_stored_settings(opf):

    warehouse = opf_assets.Warehouse(opf_assets.Home.at().root)
    warehouse.home.config_path.write_text("[bound]\ntarget_gap = 1\nprimal = false")
    assert opf("bound", "case9").status == opf("bound", "case9", "--target-gap", "3").status == 0
    opf_assets.bound("case9", target_gap=2, warehouse=opf_assets.Warehouse())
    stored = warehouse.sql(
        "SELECT settings FROM lineage JOIN bounds USING (bound_id) ORDER BY sequence"
    ).settings
    assert [json.loads(text)["target_gap"] for text in stored] == [1, 3, 2]


@pytest.mark.parametrize(
    ("name", "values", "expected"),
    [
        ("cores", [0, -1, 1.5, True, "2", float("inf")], "a whole number"),
        ("target_gap", [-1, 100, float("nan"), "1"], "a percentage"),
        ("time_limit", [0, float("nan"), True], "a positive number of seconds"),
        ("method", ["fast", None], "one of auto, cuts"),
        ("cold", ["yes", None], "true or false"),
        ("cuts", [None, {}], "a CutSettings"),
    ],
)
def test_a_wrong_value_is_refused_by_name(name, values, expected):
    for value in values:
        with pytest.raises(opf_assets.InputError, match=f"{name} must be {expected}"):
            Settings(**{name: value})


def test_decommitment_is_a_request_that_the_instance_takes_over():
    instance = opf_assets.Instance.of(opf_assets.load_case("case9"))
    assert Settings().applied_to(instance) is instance
    assert Settings(decommit=True).applied_to(instance).decommit
    assert Settings().applied_to(replace(instance, decommit=True)).decommit

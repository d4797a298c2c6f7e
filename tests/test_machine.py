import os

import pytest

from opf_assets import machine


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/pod/box",
            {
                "pod/cpu.max": "100000 100000",
                "pod/box/cpu.max": "max 100000",
                "pod/box/memory.max": "max",
                "pod/memory.max": "5000",
                "pod/memory.current": "3000",
                "pod/memory.stat": "active_file 7\ninactive_file 500\n",
            },
        ),
        (
            "4:memory:/not/mounted\n3:cpu,cpuacct:/",
            {
                "cpu/cpu.cfs_quota_us": "20000",
                "cpu/cpu.cfs_period_us": "100000",
                "memory/memory.limit_in_bytes": "5000",
                "memory/memory.usage_in_bytes": "3000",
                "memory/memory.stat": "inactive_file 7\ntotal_inactive_file 500\n",
            },
        ),
    ],
)
def test_a_containers_limits_count(membership, files, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setattr(machine, "MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(machine, "CGROUPS", tmp_path)
    assert (machine.usable_cores(), machine.usable_cores(3), machine.usable_cores(30)) == (8, 3, 8)
    for name, text in {**files, "membership": membership}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert (machine.usable_cores(), machine.free_memory()) == (1, 2500)

import numpy as np

from opf_assets.relaxation.certificate import Certificate
from opf_assets.relaxation.cutset import CliqueCuts
from opf_assets.store.file import codec
from opf_assets.store.history.solves.rays import PackedRays


def sparse_ray(random):
    arrays = {
        name: np.zeros(3000) for name in random.choice(["bus.a", "bus.b", "branch.c"], 2, replace=False)
    }
    for values in arrays.values():
        values[random.integers(3000, size=random.integers(5))] = random.normal()
    return Certificate("ray", {str(name): values for name, values in arrays.items()})


def test_many_sparse_rays_come_back_exactly_from_a_small_document():
    random = np.random.default_rng(0)
    rays = {3 * place: sparse_ray(random) for place in range(200)}
    cliques = CliqueCuts(np.array([[1, 2, 3]]), np.array([[1, -1j, 0.5]]))
    rays[1] = Certificate("ray", {"bus.a": np.ones(3)}, cliques, np.array([2.0]))
    rays[2] = Certificate("ray", {})

    packed = codec.to_bytes(PackedRays.of(rays))
    found = codec.from_bytes(packed, PackedRays).unpacked()

    assert {place: ray.id for place, ray in found.items()} == {place: ray.id for place, ray in rays.items()}
    assert len(packed) < 50_000  # whole, they would take 9.6 MB

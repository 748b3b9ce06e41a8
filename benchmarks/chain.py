"""The chain kernels beside their peers: `python -m benchmarks.chain`."""

import importlib.util
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import immp_core as immp
from benchmarks import _chain_peers as peers
from benchmarks._timing import ROUNDS, Contender, nanoseconds, seconds, verdict

SETTINGS: dict[str, Any] = {"nu_bar": 0.1, "dt": 0.03, "gamma": 0.1, "gamma_z": 0.0, "metropolis": True}
SIZES = (100, 1_000, 10_000, 100_000)
REPLICAS = 256

OURS, ONE_THREAD, TWO_THREADS = (
    "one chain",
    f"{REPLICAS} replicas, one thread",
    f"{REPLICAS} replicas, two threads",
)
LAPACK, GHMC, DENSE = "NumPy with LAPACK", "BlackJAX GHMC, unit mass", "BlackJAX HMC, dense mass"

_FIRST_STEP = "import immp_core as immp; immp.Simulation(immp.HarmonicChain()).run(1)"
_BARE_NUMBA = "import numba\n@numba.njit(cache=True)\ndef double(x):\n    return 2 * x\ndouble(1.0)\n"


def _ours(sampler: immp.Simulation | immp.Ensemble) -> Callable[[int], object]:
    return lambda steps: sampler.run(steps, every=steps)


def _contenders(with_blackjax: bool) -> dict[tuple[str, int], Contender]:
    contenders = {}
    for n in SIZES:
        model = immp.HarmonicChain(n)
        start = immp.Simulation(model, **SETTINGS)
        contenders[OURS, n] = Contender(_ours(immp.Simulation(model, **SETTINGS)), n)
        if n <= 1_000:
            for name, threads in (ONE_THREAD, 1), (TWO_THREADS, 2):
                ensemble = immp.Ensemble(model, REPLICAS, threads=threads, **SETTINGS)
                contenders[name, n] = Contender(_ours(ensemble), REPLICAS * n)
        if n <= 10_000:
            contenders[LAPACK, n] = Contender(peers.numpy_lapack(model, start), n)
        if with_blackjax and n <= 10_000:
            contenders[GHMC, n] = Contender(peers.blackjax_ghmc(model, start), n)
        if with_blackjax and n <= 1_000:
            contenders[DENSE, n] = Contender(peers.blackjax_dense(model, start), n)
    return contenders


def _start_up() -> tuple[float, float]:
    """Seconds for a new process to take its first step, and to call one cached Numba function."""
    with tempfile.TemporaryDirectory() as folder:
        bare = Path(folder, "bare.py")
        bare.write_text(_BARE_NUMBA)
        commands = [sys.executable, "-c", _FIRST_STEP], [sys.executable, str(bare)]
        rounds = [[seconds(partial(subprocess.run, c, check=True)) for c in commands] for _ in range(ROUNDS)]
    ours, numba = zip(*rounds[1:], strict=True)  # the first round fills the caches
    return median(ours), median(numba)


def main() -> None:
    with_blackjax = importlib.util.find_spec("blackjax") is not None
    if not with_blackjax:
        print("BlackJAX is left out: install the `bench` extra to compare with it.\n")
    contenders = _contenders(with_blackjax)
    cost = nanoseconds(contenders)

    print(f"Harmonic chain, {SETTINGS}: ns a particle and step")
    print(f"  {'N':<30}" + "".join(f"{n:>10,}" for n in SIZES))
    for name in dict.fromkeys(name for name, _ in cost):
        print(f"  {name:<30}" + "".join(f"{cost[name, n]:10.2f}" for n in SIZES if (name, n) in cost))
    # The peers must be sampling, not rejecting everything.
    rates = {name: contenders[name, 100].run(4000) for name in (LAPACK, GHMC, DENSE) if (name, 100) in cost}
    exact = immp.expected_acceptance(immp.HarmonicChain(100), SETTINGS["nu_bar"], SETTINGS["dt"])
    print(
        f"  Acceptance at N = 100: exact {exact:.3f}; " + "; ".join(f"{k} {x:.3f}" for k, x in rates.items())
    )

    first_step, bare = _start_up()
    print(f"  Import and first step {first_step:.2f} s; Numba and one cached function {bare:.2f} s\n")
    for peer, target in (GHMC, 4), (LAPACK, 10), (DENSE, 40):
        if (peer, 1_000) in cost:
            verdict(f"speed over {peer}, N = 1,000", cost[peer, 1_000] / cost[OURS, 1_000], target)
    verdict(f"{TWO_THREADS} over one chain, N = 100", cost[OURS, 100] / cost[TWO_THREADS, 100], 3)
    verdict(
        "cost a particle, N = 100,000 over 1,000", cost[OURS, 100_000] / cost[OURS, 1_000], 1.5, at_most=True
    )
    verdict("start-up over bare Numba", first_step / bare, 2, at_most=True)


if __name__ == "__main__":
    main()

"""Run each main job beside its fastest peer, and print the ratios.

The peer is R's SpatialExtremes where it is installed and has the job, and else SciPy
or plain NumPy. Each part checks that both sides agree. Keep the machine idle; R's fits
take about half an hour.
"""

import argparse
from importlib import import_module

from common import has_r_peer
from joblib import cpu_count

from spatext._kernels import chosen_build

PARTS = [
    "kernels",
    "simulation",
    "waits",
    "user",
    "reading",
    "empirical",
    "margins",
    "risk",
    "pareto",
    "latent",
    "space_time_simulation",
    "space_time",
    "scale",
    "fits",
]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parts = parser.parse_args().only
    print(f"{cpu_count()} cores, {chosen_build()} kernels.")
    if not has_r_peer():
        print("R's SpatialExtremes is absent, so the peers are NumPy and SciPy.")
    for part in parts:
        import_module(f"speed_{part}").main()

"""Time one fit in skarma and in every installed peer, beside the likelihood reached.

Each library runs warm on one core, in a process of its own with a time limit. Every
log-likelihood is the exact one at that library's ARMA coefficients.
"""

import timing  # noqa: F401  isort: skip

import argparse
import json
import math
import os
import re
import signal
import subprocess
import sys
import warnings

import automatic
from peers import LIBRARIES
from workloads import WORKLOADS


def measure(workload: str, library: str) -> dict:
    """Fit in this process."""
    if workload == automatic.WORKLOAD:
        return automatic.measure(library)
    task = WORKLOADS[workload]()
    seconds, coefficients = LIBRARIES[library](task)
    arma = {name: v for name, v in coefficients.items() if re.fullmatch(r"s?(ar|ma)\d+", name)}
    return {"seconds": seconds, "quality": task.estimator(fixed=arma).fit(task.X, task.y).loglik_}


def measure_apart(workload: str, library: str, limit: float) -> dict:
    """Fit in a new process, and say why if there is no result."""
    command = [sys.executable, __file__, "--one", workload, library]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, start_new_session=True, **pipes) as process:
        try:
            output, errors = process.communicate(timeout=limit)
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            return {"failure": f"stopped after {limit:.0f} s"}
    if process.returncode:
        return {"failure": errors.strip().splitlines()[-1][:70]}
    return json.loads(output.splitlines()[-1])


def compare(workload: str, libraries: list[str], limit: float) -> dict[str, dict]:
    """Time all once, then skarma and the fastest peer in turn, as a machine's speed drifts."""
    results = {name: measure_apart(workload, name, limit) for name in libraries}

    def seconds(result: dict) -> float:
        return result.get("seconds", math.inf)

    peers = [name for name in libraries if "skarma" not in name and "seconds" in results[name]]
    fastest = sorted(peers, key=lambda name: seconds(results[name]))[:1]
    for name in ["skarma", *fastest] * 2:
        results[name] = min(results[name], measure_apart(workload, name, limit), key=seconds)
    return results


def report(workload: str, results: dict[str, dict]) -> None:
    quality = "MASE" if workload == automatic.WORKLOAD else "log-likelihood"
    print(f"\n{workload}\n{'':20}{'ms':>12}{'x skarma':>11}{quality:>16}")
    for library, result in results.items():
        if "failure" in result:
            print(f"{library:20}  {result['failure']}")
        else:
            ratio = result["seconds"] / results["skarma"]["seconds"]
            print(
                f"{library:20}{1e3 * result['seconds']:12.3f}{ratio:11.1f}{result['quality']:16.3f}"
            )


def draw(results: dict[str, dict[str, dict]], path: str) -> None:
    import matplotlib.pyplot as plt

    _, ax = plt.subplots(figsize=(9, 4.5), layout="constrained")
    for library, marker in zip(LIBRARIES, "o sD^vPX", strict=True):
        times = [1e3 * row.get(library, {}).get("seconds", math.nan) for row in results.values()]
        if marker != " ":
            style = {"color": "black", "markersize": 9} if library == "skarma" else {"alpha": 0.8}
            ax.plot(times, list(results), marker, label=library, **style)
    ax.set(xscale="log", xlabel="Milliseconds for one fit, on one core (less is better)")
    ax.invert_yaxis()
    ax.grid(alpha=0.3)
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    plt.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workloads", default="", help="a pattern that their names must contain")
    parser.add_argument("--libraries", default="", help="the same for the peers")
    parser.add_argument("--limit", type=float, default=60.0, help="seconds for each library")
    parser.add_argument("--chart", help="draw the times into this PNG file")
    parser.add_argument("--one", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    if options.one:
        print(json.dumps(measure(*options.one)))
        return
    results = {}
    for workload in filter(re.compile(options.workloads).search, [*WORKLOADS, automatic.WORKLOAD]):
        names = automatic.RUNS if workload == automatic.WORKLOAD else LIBRARIES
        chosen = [name for name in names if "skarma" in name or re.search(options.libraries, name)]
        results[workload] = compare(workload, chosen, options.limit)
        report(workload, results[workload])
    if options.chart:
        draw(results, options.chart)


if __name__ == "__main__":
    main()

"""Time one fit in skarma and in every installed peer, beside the likelihood reached.

Each library runs warm on one core, in a process of its own with a time limit. Every
log-likelihood is the exact one at that library's ARMA coefficients.
"""

import timing  # noqa: F401  isort: skip

import argparse
import json
import os
import re
import signal
import subprocess
import sys
import warnings

from peers import LIBRARIES
from workloads import WORKLOADS


def measure(workload: str, library: str) -> dict:
    """Fit in this process."""
    task = WORKLOADS[workload]()
    seconds, coefficients = LIBRARIES[library](task)
    arma = {name: v for name, v in coefficients.items() if re.fullmatch(r"s?(ar|ma)\d+", name)}
    return {"seconds": seconds, "loglik": task.estimator(fixed=arma).fit(task.X, task.y).loglik_}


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


def report(workload: str, results: dict[str, dict]) -> None:
    print(f"\n{workload}\n{'':20}{'ms':>12}{'x skarma':>11}{'log-likelihood':>16}")
    for library, result in results.items():
        if "failure" in result:
            print(f"{library:20}  {result['failure']}")
        else:
            ratio = result["seconds"] / results["skarma"]["seconds"]
            print(
                f"{library:20}{1e3 * result['seconds']:12.3f}{ratio:11.1f}{result['loglik']:16.3f}"
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workloads", default="", help="a pattern that their names must contain")
    parser.add_argument("--libraries", default="", help="the same for the peers")
    parser.add_argument("--limit", type=float, default=60.0, help="seconds for each library")
    parser.add_argument("--one", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    if options.one:
        print(json.dumps(measure(*options.one)))
        return
    libraries = [n for n in LIBRARIES if "skarma" in n or re.search(options.libraries, n)]
    for workload in filter(re.compile(options.workloads).search, WORKLOADS):
        report(workload, {n: measure_apart(workload, n, options.limit) for n in libraries})


if __name__ == "__main__":
    main()

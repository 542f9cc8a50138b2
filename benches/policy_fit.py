"""A fit of three parameters to a year of synthetic weekly counts, in a model with a daily input and triggers."""

import json
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from measure import best_time, columns, modelc, worst_relative

SPEC = "benches/models/policy_fit.nera"
TRUTH = {"beta": 0.48, "cut": 0.66, "omega": 0.005}
NOISE = 0.03
PATIENCE_SECONDS = 30


def fits() -> None:
    settings = ";".join(f"{name}={value}" for name, value in TRUTH.items())
    data = columns(modelc(f"run {SPEC} --set {settings}"), ["t", "I"])
    data[:, 1] *= np.random.default_rng(1).lognormal(0, NOISE, len(data))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "data.csv"
        np.savetxt(path, data, delimiter=",", header="t,I", comments="")
        for title, method in ("local", "lm"), ("global", "auto"):
            command = f"fit {SPEC} {path} --method {method} --format json --threads 1"
            try:
                seconds, report = best_time(partial(modelc, command, PATIENCE_SECONDS))
            except subprocess.TimeoutExpired:
                print(f"modelc, {title}: over {PATIENCE_SECONDS} s")
                continue
            estimates = np.array([json.loads(report)["params"][name]["value"] for name in TRUTH])
            distance = worst_relative(estimates, np.array(list(TRUTH.values())))
            print(f"modelc, {title}: {seconds:.3f} s, within {distance:.1%} of the values that made the data")

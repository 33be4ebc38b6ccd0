"""Drives the TMB oracle for general life cycles, which is not part of this repository.

Its `build` writes a model's joint likelihood as a tape of scalar operations, for its `tape.cpp`.
"""

import hashlib
import json
import math
import runpy
import subprocess
import tempfile
from contextlib import AbstractContextManager
from pathlib import Path
from typing import NamedTuple

from ruamel.yaml import YAML

SERVER = Path(__file__).parents[3] / "benchmarks" / "tmb" / "serve_tape.R"
_NATURAL = {"log": math.exp, "plain": float, "tanh": math.tanh}
_WORKING = {"log": math.log, "plain": float, "tanh": math.atanh}


class Answer(NamedTuple):
    nll: float
    seconds: float
    """CPU time of the first start."""
    slope: float
    """The largest element of the gradient."""
    values: dict
    """The free parameters, by stagefit's names."""


class Oracle(AbstractContextManager):
    """One R process. It compiles the oracle's template into `build`, unless that has been done."""

    def __init__(self, folder, build, flags="-O3 -march=native"):
        self.folder = Path(folder)
        command = ["Rscript", SERVER, self.folder / "tape.cpp", build, flags]
        self.r = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)

    def __exit__(self, kind, *_):
        if kind:
            self.r.kill()
        self.r.communicate()

    def fit(self, path, density, factors, starts=1, at=None, innovations=False):
        """The best of some descents, from the oracle's own start or from the values `at`.

        With no starts it is the nll at those values.
        """
        study = YAML(typ="safe").load(path)
        if "by_population" in study:
            study["by_population"] = [n.replace("share", "odds") for n in study["by_population"]]
        oracle = runpy.run_path(str(self.folder / "oracle.py"))
        oracle["build"](study, path.parent, density, factors, innovations)
        scales = {name: scale for name, (_, _, scale) in oracle["thetas"].items()}
        theta = [start for _, start, _ in oracle["thetas"].values()]
        if at is not None:
            theta = [_WORKING[scales[name]](value) for name, value in _as_odds(at, scales).items()]
        # The oracle's guess of the states can lie below a catch, where there is no likelihood.
        for lift in (0.0, 1.0, 2.5):
            states = [guess and guess + lift for guess in oracle["states"]]
            nll, seconds, slope, *found = self._ask(starts, oracle["tape"], theta, states)
            if math.isfinite(nll):
                break
        values = {
            name: _NATURAL[scale](min(value, 700))
            for (name, scale), value in zip(scales.items(), found, strict=True)
        }
        return Answer(nll, seconds, slope, _as_shares(values))

    def _ask(self, starts, tape, theta, states):
        with tempfile.TemporaryDirectory() as folder:
            rows = [("op", "left", "right", "constant"), *tape]
            Path(folder, "tape.csv").write_text("".join(",".join(map(str, r)) + "\n" for r in rows))
            Path(folder, "theta.txt").write_text(" ".join(map(str, theta)))
            Path(folder, "state.txt").write_text(" ".join(map(str, states)))
            print(starts, folder, file=self.r.stdin, flush=True)
            for line in self.r.stdout:
                if line.startswith("result"):
                    return [float(word) for word in line.split()[1:]]
        raise RuntimeError("R stopped without an answer")


class RememberingOracle(Oracle):
    """Keeps each answer beside its study, under a digest of the question."""

    def fit(self, path, density, factors, starts=1, at=None, innovations=False):
        question = (density, factors, starts, at, innovations)
        read = [path, *sorted(path.parent.glob("*.csv")), self.folder / "oracle.py", SERVER]
        key = hashlib.sha256(b"".join(map(Path.read_bytes, read)) + repr(question).encode())
        kept = path.with_name(f"tmb-{key.hexdigest()[:16]}.json")
        if not kept.exists():
            kept.write_text(json.dumps(super().fit(path, *question)))
        return Answer(*json.loads(kept.read_text()))


def _siblings(name, names):
    """The shares, or the odds, of the same transition and population."""

    def family(other):
        kind_and_owner, _, *population = other.rstrip("]").split(",")
        return kind_and_owner, population

    kind = name.split("[")[0]
    return [n for n in names if n.startswith(f"{kind}[") and family(n) == family(name)]


def _as_shares(values):
    """The oracle's parameters are each delay's odds against the first."""
    shares = {
        name.replace("odds", "share", 1): value
        / (1 + sum(map(values.get, _siblings(name, values))))
        for name, value in values.items()
        if name.startswith("odds[")
    }
    return {name: v for name, v in values.items() if not name.startswith("odds[")} | shares


def _as_odds(values, names):
    def odds(name):
        share = name.replace("odds", "share", 1)
        others = _siblings(name, names)
        first = 1 - sum(values[other.replace("odds", "share", 1)] for other in others)
        return values[share] / max(first, 1e-12)

    return {name: odds(name) if name.startswith("odds[") else values[name] for name in names}

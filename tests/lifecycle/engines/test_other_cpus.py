"""The kernels on an emulated CPU without AVX, which makes its own machine code as a node would.

STAGEFIT_OTHER_PYTHON gives the command of another Python to compare with, such as one for ARM.
"""

import json
import os
import platform
import shlex
import shutil
import subprocess
import sys

import numpy as np
from support import FINAL, JRABH, STUDIES, require

import stagefit

# One for each engine.
MODELS = [("delta_smelt_2011", JRABH, FINAL), ("salmon_simulated", {"spawners": "ricker"}, [])]
ELSEWHERE = """
import json, sys, stagefit
from stagefit.compiler.linking import host_cpu
sys.executable = ""  # An emulator cannot start its own kind of program.
answers = []
for path, density, factors, theta in json.load(sys.stdin):
    fit = stagefit.fit(stagefit.load_study(path), density, factors)
    point = fit.likelihood.evaluate(theta)
    answers.append([fit.status, fit.nll, point.nll, point.gradient.tolist()])
print(json.dumps([host_cpu()[1].split(","), answers]))
"""


def test_another_cpu_gives_the_same_likelihoods_and_optima(monkeypatch):
    monkeypatch.delenv("OPENBLAS_CORETYPE", raising=False)
    command = shlex.split(os.environ.get("STAGEFIT_OTHER_PYTHON", ""))
    if not command:
        require(platform.machine() == "x86_64" and shutil.which("qemu-x86_64"), "needs qemu-user")
        command = ["qemu-x86_64", "-cpu", "Nehalem", sys.executable]
    questions, ours = [], []
    for name, density, factors in MODELS:
        path = STUDIES / f"{name}.yaml"
        fit = stagefit.fit(stagefit.load_study(path), density, factors)
        theta = fit.point.theta + 0.05
        questions.append([str(path), density, factors, theta.tolist()])
        ours.append((fit, fit.likelihood.evaluate(theta)))
    printed = subprocess.check_output(
        [*command, "-c", ELSEWHERE], input=json.dumps(questions), text=True
    )
    features, theirs = json.loads(printed)
    assert "+avx" not in features
    for (fit, point), (status, lowest, nll, gradient) in zip(ours, theirs, strict=True):
        errors = [
            abs(nll / point.nll - 1),
            np.abs(gradient - point.gradient).max() / np.abs(point.gradient).max(),
            abs(lowest / fit.nll - 1),
        ]
        print(fit.study.name, errors)
        assert status == fit.status
        assert np.less(errors, 1e-14).all()

"""The reference points of the simulated salmon, in closed form."""

import math

import numpy as np
from scipy import optimize, special

AGES = np.array([3, 4, 5])


def euler_lotka(a, shares):
    return optimize.brentq(lambda rate: a * np.dot(shares, rate ** -AGES.astype(float)) - 1, 0.1, 9)


def closed_forms(form, a, b):
    """The equilibrium, S_MSY and U_MSY."""
    if form == "ricker":
        rate = 1 - special.lambertw(math.e / a).real
        return math.log(a) / b, rate / b, rate
    if form == "gompertz":
        return a ** (1 / b), (a * (1 - b)) ** (1 / b), b
    return (a - 1) / b, (math.sqrt(a) - 1) / b, 1 - 1 / math.sqrt(a)

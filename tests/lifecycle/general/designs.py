"""Typical studies with a known truth, for the coverage of intervals and the cost of size."""

from lifecycle.general.simulator import Design


def _study(years, stages, density, factors, **sections):
    head = {"name": "simulated", "simulated": True, "years": [1980, 1979 + years], "stages": stages}
    truth = {"density": density, "factors": list(factors)}
    return head | sections | {"initial": "random", "factors": factors, "models": {"truth": truth}}


def salmon(years=45, ages=(3, 4, 5)):
    """Spawner counts with standard errors, a catch, age samples and autocorrelated recruitment."""
    shares = [0.2, 0.5, 0.3] if len(ages) == 3 else [1 / len(ages)] * len(ages)
    returns = {"to": "spawners", "years": 0, "removed": "catch", "process_error": False}
    spawners = {"to": "returns", "years": list(ages), "shares": "estimated"}
    spawners |= {"arrival_error": True, "process_error": "ar1"}
    weir = {"stage": "spawners", "index": "count", "se": "count_se", "error": "lognormal"}
    study = _study(
        *(years, ["returns", "spawners"], {"spawners": "ricker"}, {"flow": {"stage": "spawners"}}),
        surveys={
            "weir": weir,
            "scales": {"transition": "spawners", "ages": [f"age{a}" for a in ages]},
        },
        transitions={
            "returns": {"from": "returns"} | returns,
            "spawners": {"from": "spawners"} | spawners,
        },
        fixed={"a[returns]": 1},
    )
    values = {"a[returns]": 1.0, "a[spawners]": 4.0, "b[spawners]": 4e-4, "flow": 0.25}
    values |= {"sigma[spawners]": 0.4, "rho[spawners]": 0.4, "sigma_arrival[spawners]": 0.25}
    values["shares[spawners]"] = shares
    return Design(study, values, {"returns": 2500}, {"weir": 0.15}, gaps=0.05, sampled=100)


def birds(years=40):
    """Poisson counts of adults and of their chicks, with effort. The adults survive."""
    counts = {"error": "poisson", "effort": "hours"}
    study = _study(
        *(years, ["adults", "chicks"], {"adults": "ricker"}, {"rain": {"stage": "adults"}}),
        surveys={
            "census": {"stage": "adults", "index": "adults"} | counts,
            "nests": {"stage": "chicks", "index": "chicks"} | counts | {"effort": "visits"},
        },
        transitions={
            "adults": {"from": "adults", "to": "chicks", "years": 0},
            "chicks": {"from": "chicks", "to": "adults", "years": 1},
            "survivors": {"from": "adults", "to": "adults", "years": 1, "process_error": False},
        },
    )
    values = {"a[adults]": 3.0, "b[adults]": 0.005, "sigma[adults]": 0.25, "rain": -0.25}
    values |= {"a[chicks]": 0.35, "sigma[chicks]": 0.3, "a[survivors]": 0.55}
    return Design(study, values, {"adults": 150}, gaps=0.05)


def sites(years=25, populations=5, year_effect=True, by_population=("a",)):
    """Negative binomial counts at several sites, which may have good and bad years in common."""
    count = {"stage": "adults", "index": "count", "error": "negative_binomial", "effort": "hours"}
    adults = {"from": "adults", "to": "adults", "years": 1, "year_effect": year_effect}
    study = _study(
        *(years, ["adults"], {"adults": "gompertz"}, {"cover": {"stage": "adults"}}),
        populations=[f"site{number + 1}" for number in range(populations)],
        by_population=list(by_population),
        surveys={"route": count},
        transitions={"adults": adults},
    )
    a = [4.0 + 0.25 * (number % 5) * ("a" in by_population) for number in range(populations)]
    values = {"a[adults]": a, "b[adults]": 0.35, "sigma[adults]": 0.25, "cover": 0.2}
    values |= {"size[route]": 15.0} | ({"sigma_year[adults]": 0.2} if year_effect else {})
    return Design(study, values, {"adults": 60}, gaps=0.05)


def true_values(design):
    """The truth under the names that stagefit gives the free parameters."""
    study, named = design.study, {}
    for name, value in design.values.items():
        if name.startswith("shares["):
            owner = name.removeprefix("shares[").rstrip("]")
            ages = study["transitions"][owner]["years"]
            named |= {f"share[{owner},{a}]": v for a, v in zip(ages[1:], value[1:], strict=True)}
        elif isinstance(value, list):
            sites = zip(study["populations"], value, strict=True)
            named |= {f"{name[:-1]},{site}]": v for site, v in sites}
        elif name not in study.get("fixed", {}):
            named[name] = value
    return named

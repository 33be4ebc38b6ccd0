"""Seeded random studies that mix every feature of a general life cycle. All are simulated."""

import numpy as np
from lifecycle.general.simulator import FORMULAS, SURVIVAL, Design, Simulation, delays

REMOVALS = ("removed_share", "removed", "added")
FORMS = {"beverton_holt": 3, "ricker": 3, "gompertz": 3, "shepherd": 1, "contest": 1}


def random_study(seed):
    """A simulation whose population neither dies out nor explodes."""
    random = np.random.default_rng(seed)
    while True:
        design = _Draft(random, f"random_{seed}").design
        with np.errstate(all="ignore"):
            try:
                simulation = Simulation(design, random)
            except ValueError:  # A count's mean overflowed.
                continue
        sizes = np.array([simulation.abundance[s] / level for s, level in design.levels.items()])
        surveys = [s for s in design.study["surveys"].values() if "index" in s]
        firsts = [simulation.indices[s["index"]][: max(simulation.first.values())] for s in surveys]
        # A flat first abundance that was counted as zero has no mode.
        if sizes.min() > 0.02 and sizes.max() < 50 and np.min(firsts) > 0:
            return simulation


class _Draft:
    """Draws a structure, then its surveys and factors, then values that keep it in balance."""

    def __init__(self, random, name):
        self.random, self.values, self.cvs = random, {}, {}
        self.transitions, self.surveys, self.factors, self.density = {}, {}, {}, {}
        self.weights, self.fixed, self.hidden = {}, {}, set()
        count = self.pick({1: 6, 2: 1, 3: 2, 4: 1})
        structures = {self.one_stage: 2, self.chain: 2, self.bird: 2, self.salmon: 3, self.pair: 1}
        stages = self.pick(structures)()
        self.levels = {stage: float(np.exp(random.uniform(3.5, 7.5))) for stage in stages}
        self.levels |= dict.fromkeys(self.hidden & {"returns"}, self.levels[stages[-1]] * 1.2)
        for stage in stages:
            if stage not in self.hidden:
                self.add_surveys(stage)
        self.add_processes(count)
        self.add_factors(stages)
        for transition in self.weights:
            self.balance(transition)
        years = int(random.integers(25, 46) if count == 1 else random.integers(18, 31))
        years += max(max(delays(self.transitions[name])) for name in self.weights)
        study = {"name": name, "simulated": True, "years": [1980, 1979 + years], "stages": stages}
        study |= {"initial": "random"} | (self.populations(count) if count > 1 else {})
        formulas = {form: FORMULAS[form] for form in self.density.values() if form in FORMULAS}
        sections = {"surveys": self.surveys, "transitions": self.transitions, "forms": formulas}
        sections |= {"factors": self.factors, "fixed": self.fixed}
        study |= {key: section for key, section in sections.items() if section}
        study["models"] = {"truth": {"density": self.density, "factors": list(self.factors)}}
        removals = any(key in t for t in self.transitions.values() for key in REMOVALS)
        self.design = Design(
            *(study, self.values, self.levels, self.cvs),
            gaps=self.pick({0.0: 2, 0.1: 2, 0.25: 1}),
            sampled=self.pick({20: 1, 80: 2, 300: 1}),
            covariates_by_population=removals or self.chance(0.5),
        )

    def chance(self, probability):
        return bool(self.random.random() < probability)

    def between(self, low, high):
        return float(self.random.uniform(low, high))

    def pick(self, weights):
        odds = np.array(list(weights.values()))
        return list(weights)[self.random.choice(len(odds), p=odds / odds.sum())]

    def link(self, name, source, to, years, weight=1.0, **keys):
        """A transition that supplies the share `weight` of its target."""
        self.transitions[name] = {"from": source, "to": to, "years": years, **keys}
        self.weights[name] = weight

    def survivors(self, stage):
        """Let a stage survive from year to year, and return the share left for its recruits."""
        survival = self.between(0.2, 0.7)
        self.link("survivors", stage, stage, 1, survival, process_error=self.chance(0.25))
        return 1 - survival

    def one_stage(self):
        delay = self.pick({1: 3, 2: 1, 3: 1})
        recruits = self.survivors("adults") if delay > 1 else 1.0
        self.link("adults", "adults", "adults", delay, recruits)
        return ["adults"]

    def chain(self):
        stages = ["larvae", "juveniles", "adults"][self.pick({0: 1, 1: 1}) :]
        recruits = self.survivors("adults") if self.chance(0.6) else 1.0
        for stage, to in zip(stages, stages[1:] + stages[:1], strict=True):
            self.link(stage, stage, to, int(stage == "adults"), recruits if to == "adults" else 1.0)
        if self.chance(0.2):
            self.link("leaving", "juveniles", "migrants", self.pick({0: 1, 1: 1}))
            self.transitions["migrants"] = {"to": "none"}
            return stages + ["migrants"]
        return stages

    def bird(self):
        self.link("adults", "adults", "chicks", 0)
        ages = [[1], [2], [1, 2], [2, 3, 4]][self.random.integers(4)]
        self.link("chicks", "chicks", "adults", ages[0], self.survivors("adults"))
        if len(ages) > 1:
            self.split("chicks", ages)
        return ["adults", "chicks"]

    def salmon(self):
        youngest, stages = int(self.random.integers(2, 4)), ["spawners"]
        ages = list(range(youngest, youngest + int(self.random.integers(2, 5))))
        if self.chance(0.5):
            stages.insert(0, "returns")
            self.link("returns", "returns", "spawners", 0, process_error=False)
            self.transitions["returns"][self.pick({"removed": 2, "removed_share": 1})] = "harvest"
            self.hidden.add("returns")
            self.fixed["a[returns]"] = 1.0
        recruits = self.survivors("spawners") if len(stages) == 1 and self.chance(0.3) else 1.0
        at_sea = "spawners"
        if self.chance(0.35):
            self.link("spawners", "spawners", "smolts", 1)
            stages.insert(0, at_sea := "smolts")
        self.link(at_sea, at_sea, "returns" if self.hidden else "spawners", ages, recruits)
        self.split(at_sea, ages)
        return stages

    def pair(self):
        for species, other, sign in (("prey", "predators", -1), ("predators", "prey", 1)):
            self.link(species, species, species, 1)
            self.density[species] = self.pick({"gompertz": 3, "ricker": 1})
            self.factors[f"of_{other}"] = {"stage": species, "abundance_of": other}
            self.values[f"of_{other}"] = sign * self.between(0.1, 0.3)
        return ["prey", "predators"]

    def split(self, name, ages):
        shares = np.round(self.random.dirichlet(np.full(len(ages), 5)), 2).clip(0.03)
        shares = (shares / shares.sum()).tolist()
        transition, sampled = self.transitions[name], self.chance(0.7)
        transition |= {"years": ages, "shares": shares}
        if not sampled:
            return
        self.surveys["scales"] = {"transition": name, "ages": [f"age{age}" for age in ages]}
        if self.chance(0.75):
            transition["shares"], self.values[f"shares[{name}]"] = "estimated", shares
        if self.chance(0.5):
            transition["arrival_error"] = True
            self.values[f"sigma_arrival[{name}]"] = self.between(0.2, 0.5)

    def add_surveys(self, stage):
        for name in [f"{stage}_count", f"{stage}_trap"][: self.pick({1: 3, 2: 1})]:
            error = self.pick({"lognormal": 5, "normal": 2, "poisson": 2, "negative_binomial": 2})
            survey = self.surveys[name] = {"stage": stage, "index": name, "error": error}
            q = self.pick({1: 4, 0.4: 1})
            if name.endswith("trap"):
                survey["catchability"] = "estimated"
                q = self.values[f"q[{name}]"] = self.between(0.1, 1.5)
            elif q != 1:
                survey["catchability"] = q
            if error in ("poisson", "negative_binomial"):
                survey |= {"effort": f"{name}_effort"} if self.chance(0.6) else {}
                if error == "negative_binomial":
                    self.values[f"size[{name}]"] = self.between(6, 25)
            elif self.chance(0.75 if error == "normal" else 0.45):
                key = "cv" if error == "lognormal" and self.chance(0.4) else "se"
                survey[key], self.cvs[name] = f"{name}_{key}", self.between(0.08, 0.22)
            elif error == "normal":
                self.values[f"sd[{name}]"] = q * self.levels[stage] * self.between(0.08, 0.15)
            else:
                self.values[f"sd[{name}]"] = self.between(0.15, 0.3)
                if self.chance(0.4):
                    survey["detection_limit"] = round(0.55 * q * self.levels[stage], 1)

    def add_processes(self, populations):
        noisy = [n for n in self.weights if self.transitions[n].get("process_error", True)]
        main = [name for name in noisy if name != "survivors"]
        for name in noisy:
            transition, is_main = self.transitions[name], name in main
            self.values[f"sigma[{name}]"] = self.between(0.2, 0.45) if is_main else 0.15
            if is_main and self.chance(0.25):
                transition["process_error"] = "ar1"
                self.values[f"rho[{name}]"] = self.between(-0.3, 0.75)
            if is_main and populations > 1 and self.chance(0.4):
                transition["year_effect"] = True
                self.values[f"sigma_year[{name}]"] = self.between(0.15, 0.35)
            for key in REMOVALS:
                if self.chance(0.12):
                    transition[key] = f"{name}_{key}"
        for name in self.random.permutation(main)[: self.pick({0: 1, 1: 7, 2: 2})].tolist():
            self.density.setdefault(name, self.pick(FORMS))
        # One formula a study is enough, and each set of them needs a kernel.
        if FORMULAS.keys() <= set(self.density.values()):
            self.density = dict.fromkeys(self.density, "contest")

    def add_factors(self, stages):
        open_to_factors = [name for name in self.weights if f"a[{name}]" not in self.fixed]
        for name in ["flow", "heat", "food"][: self.pick({0: 2, 1: 3, 2: 3, 3: 1})]:
            on = str(self.random.choice(open_to_factors))
            factor = self.factors[name] = {"stage": on}
            factor |= {"timing": "before"} if self.chance(0.35) else {}
            if min(delays(self.transitions[on])) and self.chance(0.2):
                factor["year_offset"] = 1
            self.values[name] = self.between(-0.3, 0.3) * (0.4 if on == "survivors" else 1)
        on = str(self.random.choice(open_to_factors))
        others = [stage for stage in stages if stage != self.transitions[on]["from"]]
        if "prey" not in stages and others and self.chance(0.25):
            other = str(self.random.choice(others))
            if min(delays(self.transitions[on])) and other not in self.hidden:
                timing = self.pick({"after": 2, "before": 1})
                self.factors["rivals"] = {"stage": on, "abundance_of": other, "timing": timing}
                self.values["rivals"] = self.between(-0.25, -0.05)

    def balance(self, name):
        """Choose a and b so that the stages stay near their levels."""
        transition, form = self.transitions[name], self.density.get(name, "none")
        effect = {"before": 1.0, "after": 1.0}
        for factor, given in self.factors.items():
            if given["stage"] == name and "abundance_of" in given:
                size = self.levels[given["abundance_of"]] ** self.values[factor]
                effect[given.get("timing", "after")] *= size
        kept = 0.8 ** sum(key in transition for key in REMOVALS[:2]) + 0.1 * ("added" in transition)
        number = self.levels[transition["from"]] * kept * effect["before"]
        shape = {
            "none": {},
            "gompertz": {"b": self.between(0.25, 0.7)},
            "ricker": {"b": self.between(0.4, 1.2) / number},
            "contest": {"b": self.between(2, 8) / number},
            "shepherd": {"b": self.between(0.8, 1.5) / number, "c": self.between(1.2, 2.5)},
        }.get(form, {"b": self.between(0.6, 2.5) / number})
        self.values |= {f"{kind}[{name}]": value for kind, value in shape.items()}
        made = number * SURVIVAL[form](number, *shape.values()) * effect["after"]
        wanted = self.weights[name] * self.levels[transition["to"]]
        self.values[f"a[{name}]"] = self.fixed.get(f"a[{name}]", wanted / made)

    def populations(self, count):
        """The keys for several populations. What each has to itself is made to differ."""
        kinds = {name.split("[")[0].replace("shares", "share") for name in self.values}
        optional = sorted(kinds - {"a", "b", "sigma_year"})
        first = next(name for name in self.weights if f"a[{name}]" not in self.fixed)
        extra = str(self.random.choice(optional))
        own = [None, None, [], ["a"], [f"a[{first}]"], ["a", extra], [extra]][
            self.random.integers(7)
        ]
        for name, value in self.values.items():
            kind = name.split("[")[0]
            listed = {kind, name} & set(["a", "b"] if own is None else own)
            if listed and name not in self.fixed:
                spread = 0.02 if kind == "a" and not self.density else 0.1
                self.values[name] = value * self.random.lognormal(0, spread, count)
        keys = {"populations": ["Alder", "Birch", "Cedar", "Dogwood"][:count]}
        return keys if own is None else keys | {"by_population": own}

"""A study's indices on the nodes of its chain: the part of a model that no parameter changes."""

import math
from collections.abc import Collection, Mapping

import numpy as np

from stagefit.core.arrays import Floats, Ints
from stagefit.lifecycle.model import chain as fields
from stagefit.lifecycle.model.chain import Chain
from stagefit.lifecycle.model.equations import HALF_LOG_2PI
from stagefit.lifecycle.model.levels import ReferenceAbundances, log_indices
from stagefit.lifecycle.model.nodes import Layout
from stagefit.lifecycle.study.types import Study


def observed_chain(
    study: Study,
    layout: Layout,
    levels: ReferenceAbundances,
    centred_stages: Mapping[str, bool],
    fixed: Collection[str],
) -> Chain:
    blocks, base = layout.blocks, fields.idle_fields(layout.size)
    centred, data, observed, floor, guess = np.zeros((5, layout.size))
    families, logistic = np.zeros((2, len(blocks)), dtype=np.int64)
    for node, stage in layout.entering.items():
        guess[node] = levels.entering[stage]
    for stage, transition in study.transitions.items():
        block = layout.event(stage, "density")
        if block.years.size:
            base[fields.CROWDING, block.nodes] = -levels.entering[stage] * block.linked
            centred[block.nodes] = centred_stages[stage]
            logistic[blocks.index(block)] = transition.survival == "logistic"
    for name, survey in study.surveys.items():
        nodes = layout.observation[name][survey.observed]
        if not nodes.size:
            continue
        normal, logs = survey.error == "normal", log_indices(survey)
        families[blocks.index(layout.block_at(nodes[0]))] = (
            fields.NORMAL if normal else fields.LOGNORMAL
        )
        observed[nodes] = 1.0
        data[nodes] = survey.index[survey.observed] if normal else logs
        known = survey.sd[survey.observed] ** 2
        floor[nodes] = (known == 0) * fields.EXACT * (np.exp(2 * logs) if normal else 1.0)
        base[fields.ERROR_VARIANCE, nodes] = known + floor[nodes]
        if not isinstance(survey.catchability, str):
            base[fields.LOG_Q, nodes] = math.log(survey.catchability)
        counted = layout.abundance[survey.stage][survey.observed]
        guess[counted] = guess[nodes] = logs - levels.log_q[name]
    carry = (layout.years >= 0).astype(float)
    informed = _informed(layout.order, carry, observed)
    flat = layout.first[np.isin(list(study.first_abundances), study.flat_abundances(fixed))]
    base[fields.SHIFT, flat], base[fields.VARIANCE, flat] = guess[flat], fields.FLAT
    return Chain(
        order=layout.order,
        block_starts=np.array([*(block.start for block in blocks), layout.size]),
        families=families,
        logistic=logistic,
        carry=carry,
        centred=centred,
        data=data,
        observed=observed,
        informed=informed,
        floor=floor,
        guess=guess,
        base=base,
        constant=-float(informed[flat].sum()) * (HALF_LOG_2PI + 0.5 * math.log(fields.FLAT)),
        has_given_start=flat.size < layout.first.size,
        surveyed_years=int(np.any([s.observed for s in study.surveys.values()], axis=0).sum()),
    )


def _informed(order: Ints, carry: Floats, observed: Floats) -> Floats:
    informed, index_follows = np.zeros(carry.size), False
    for node in order[::-1].tolist():
        index_follows = index_follows or bool(observed[node])
        informed[node] = index_follows
        index_follows = index_follows and bool(carry[node])
    return informed

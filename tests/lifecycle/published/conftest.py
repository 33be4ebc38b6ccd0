import pytest
from support import DELTA_SMELT

import stagefit


@pytest.fixture(scope="session")
def delta_smelt():
    return stagefit.load_study(DELTA_SMELT)

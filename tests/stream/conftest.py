import pytest

import tunnelwatch
from testbed import steady


@pytest.fixture
def replayed(tmp_path):
    return lambda feeds, **site: tunnelwatch.replay(steady.write(tmp_path / "campaign", feeds, **site))

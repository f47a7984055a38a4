import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=50, suppress_health_check=HealthCheck
)
settings.load_profile("seeded")


@pytest.fixture
def anyio_backend():
    return "asyncio"


@pytest.fixture
def public_data():
    """NIST's and others' captures, which are not part of the project."""
    folder = Path(os.environ.get("ARANDOM_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not (folder / "ringOsc-nist.bin").exists():
        pytest.skip("the public noise captures are absent; see docs/architecture.md")
    return folder

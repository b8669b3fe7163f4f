import pytest
from hypothesis import HealthCheck, Phase, settings

# For a long hunt that also shrinks what it finds: pytest --hypothesis-profile thorough --timeout 0
settings.register_profile(
    "thorough", database=None, deadline=None, max_examples=500, suppress_health_check=list(HealthCheck)
)
settings.register_profile(
    "seeded", settings.get_profile("thorough"), derandomize=True, max_examples=40, phases=[Phase.generate]
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

import hypothesis
import pytest
from support import lines

import crs_tools as crs

hypothesis.settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(hypothesis.HealthCheck)
)
hypothesis.settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def small_line():
    return lines.shoot([lines.Plane(400, 5), lines.Circle(1000, 900)], 0.2)


@pytest.fixture(scope="session")
def small_attrs(small_line):
    return lines.stack(small_line)


@pytest.fixture
def saved(small_line, small_attrs):
    """line.su and zo.su in the test's folder."""
    crs.write("line.su", small_line)
    crs.write("zo.su", small_attrs)

"""A small case file with stations and an awkward name."""

import pytest

CASE = """
model = "baroclinic"
[parameters]
slope = 1e-3
[mesh]
shape = "rectangle"
extent = [1e4, 4e3]
cells = [5, 2]
depth = "20 + slope * x"
layers = 3
[physics]
density = "-0.2 * (T - 10)"
limiter = true
wind_stress = ["0.1 * sin(t / 500)", 0]
[initial]
elevation = "x / 1e5"
[tracers]
T = { initial = "15 + z / 10 + tanh((x - 5e3) / 1e3)" }
"x*/y <température>" = { initial = 1 }
[time]
end = "20 min"
[output]
every = 400
stations = "stations.csv"
stations_every = 100
"""


@pytest.fixture
def case(tmp_path):
    (tmp_path / "stations.csv").write_text('name,x,y\n"a, b",2500,1000\nc,7000,3000\n')
    (tmp_path / "case.toml").write_text(CASE, encoding="utf-8")
    return tmp_path / "case.toml"

"""The figures of the paper's two nodes, for one mean harvest, battery and budget."""

from benchmarks.reference_values.fusion import detection_probability
from benchmarks.reference_values.methods import (
    cells_over_the_limit,
    network_score,
    optimal_tables,
    published_tables,
)
from benchmarks.reference_values.models import SENSORS, UNIT_J, physical_process, published_process


def published_row(harvest_j: float, battery: int, budget_w: float) -> dict[str, float]:
    nodes = [published_process(sensor, harvest_j / UNIT_J, battery) for sensor in SENSORS]
    tables = published_tables(nodes, budget_w)
    j, power_w = network_score(nodes, tables)
    return {
        "J, published": j,
        "Power, published": power_w,
        "Cells over the limit": cells_over_the_limit(nodes, tables),
        "P_D, published": detection_probability(nodes, tables),
        "Upper bound": optimal_tables(nodes, budget_w)[1],
    }


def physical_row(harvest_j: float, battery: int, budget_w: float) -> dict[str, float]:
    nodes, as_published = (
        [build(sensor, harvest_j / UNIT_J, battery) for sensor in SENSORS]
        for build in (physical_process, published_process)
    )
    best, bound = optimal_tables(nodes, budget_w)
    tables = published_tables(as_published, budget_w)
    return {
        "Upper bound": bound,
        "P_D, optimal": detection_probability(nodes, best),
        "J, published": network_score(nodes, tables)[0],
        "P_D, published": detection_probability(nodes, tables),
    }

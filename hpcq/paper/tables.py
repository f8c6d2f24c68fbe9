"""Tables 1 to 11, recomputed beside the printed values: one CSV each, and all of them in tables.md."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hpcq.attenuation.tables import PRINTED_COSTS, TAU_METHOD_TABLE, WEIGHT_TABLES
from hpcq.disk.storage import writing
from hpcq.fitting.cost import Problem
from hpcq.fitting.local import local_fit
from hpcq.paper.charts import write_csv
from hpcq.paper.media import PAPER_MEDIUM
from hpcq.rheology import TauMethod


@dataclass(frozen=True)
class Table:
    number: int
    caption: str
    header: tuple[str, ...]
    rows: list[tuple[Any, ...]]

    def markdown(self) -> str:
        rows = [self.header, ("---",) * len(self.header), *self.rows]
        lines = [" | ".join(f"{cell:.8g}" if isinstance(cell, float) else str(cell) for cell in row) for row in rows]
        return f"## Table {self.number}\n\n{self.caption}\n\n" + "".join(f"| {line} |\n" for line in lines)


def save_tables(folder: Path) -> None:
    tables = sorted([*_weight_tables(), _tau_method_table()], key=lambda table: table.number)
    for table in tables:
        write_csv(folder / f"table{table.number:02}.csv", table.header, table.rows)
    title = "# The tables of Hao & Greenhalgh (2021), recomputed\n"
    with writing(path := folder / "tables.md"):
        path.write_text("\n".join([title, *(table.markdown() for table in tables)]), encoding="utf-8")


def _weight_tables() -> Iterator[Table]:
    costs = []
    for number, printed in WEIGHT_TABLES.items():
        problem = Problem(printed.band, printed.weights.mechanisms, printed.cost)
        old, new = printed.weights, local_fit(problem)
        band = f"{printed.band[0]:g} to {printed.band[1]:g} Hz"
        caption = (
            f"The weighting function with {old.mechanisms} mechanisms on {band}. The cost `{printed.cost}` is "
            f"{problem.cost(old):.4e} at the printed times and {problem.cost(new):.4e} at the recomputed ones."
        )
        header = ("l", "tau_sigma_s_printed", "tau_sigma_s", "delta_tau_s_printed", "delta_tau_s")
        columns = range(1, old.mechanisms + 1), old.tau_sigma, new.tau_sigma, old.delta_tau, new.delta_tau
        yield Table(number, caption, header, list(zip(*columns, strict=True)))
        if number in PRINTED_COSTS:
            costs.append((old.mechanisms, *printed.band, PRINTED_COSTS[number], problem.cost(old), problem.cost(new)))
    caption = (
        "The minimum of the cost function. The printed values are about 15 times smaller than the cost function is at "
        "the paper's own relaxation times."
    )
    yield Table(9, caption, ("mechanisms", "low_hz", "high_hz", "cost_printed", "cost_at_printed_times", "cost"), costs)


def _tau_method_table() -> Table:
    frequency = np.geomspace(1, 200, 4000)
    rows = []
    for q in TAU_METHOD_TABLE:
        for source, medium in (
            ("printed", TauMethod.from_paper(q=q, **PAPER_MEDIUM)),
            ("recomputed", TauMethod.fitted((1, 200), 5, q=q, **PAPER_MEDIUM)),
        ):
            rows.append(
                (q, source, medium.tau, *medium.tau_sigma, float(np.abs(medium.quality(frequency) / q - 1).max()))
            )
    caption = (
        "The τ-method with 5 mechanisms on 1 to 200 Hz, and its largest relative error in Q. The paper does not give "
        "its fit's cost function; the recomputed rows are least-squares fits of 1/Q on a logarithmic frequency axis."
    )
    return Table(10, caption, ("q0", "source", "tau", *(f"tau_sigma_{n}_s" for n in range(1, 6)), "max_q_error"), rows)

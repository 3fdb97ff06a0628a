"""A linear or integer program, built row by row and solved by HiGHS."""

import math
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import highspy


@dataclass(frozen=True)
class Solution:
    values: list[float] | None
    """None if there is no solution, or the time ran out before one was found."""
    bound: float
    finished: bool


class LinearProgram:
    """Maximises the total gain of variables that run from 0 to 1."""

    def __init__(self) -> None:
        self._gains: list[float] = []
        self._floors: list[float] = []
        self._integer: list[bool] = []
        self._starts = [0]
        self._columns: list[int] = []
        self._weights: list[float] = []
        self._lows: list[float] = []
        self._highs: list[float] = []

    def variable(self, *, gain: float = 0.0, floor: float = 0.0, integer: bool = False) -> int:
        self._gains.append(gain)
        self._floors.append(floor)
        self._integer.append(integer)
        return len(self._gains) - 1

    def row(
        self, terms: Iterable[tuple[int, float]], low: float = -math.inf, high: float = math.inf
    ) -> int:
        for column, weight in terms:
            if weight:
                self._columns.append(column)
                self._weights.append(weight)
        self._starts.append(len(self._columns))
        self._lows.append(low)
        self._highs.append(high)
        return len(self._lows) - 1

    def limit(self, row: int, low: float = -math.inf, high: float = math.inf) -> None:
        self._lows[row], self._highs[row] = low, high

    def solve(
        self,
        time_limit_s: float,
        seed: int = 0,
        start: Mapping[int, float] | None = None,
        nodes: int | None = None,
    ) -> Solution:
        if not self._gains:
            return Solution([], 0.0, finished=True)
        # HiGHS's tolerances are absolute, so the gains must be neither tiny nor huge.
        unit = max(self._gains) / 100 or 1.0
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("mip_rel_gap", 0.0)
        highs.setOptionValue("random_seed", seed % 2**31)
        highs.setOptionValue("time_limit", time_limit_s)
        if nodes is not None:
            highs.setOptionValue("mip_max_nodes", nodes)
        highs.passModel(self._model(unit))
        if start:
            highs.setSolution(len(start), list(start), list(start.values()))
        _run(highs)
        info, solution = highs.getInfo(), highs.getSolution()
        status, statuses = highs.getModelStatus(), highspy.HighsModelStatus
        found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        bound, cut_short = math.inf, (statuses.kTimeLimit, statuses.kSolutionLimit)
        if status == statuses.kOptimal:
            bound = info.objective_function_value
        elif status == statuses.kInfeasible:
            bound = -math.inf
        elif status in cut_short and any(self._integer) and info.mip_dual_bound > 0:
            bound = info.mip_dual_bound
        finished = status in (statuses.kOptimal, statuses.kInfeasible)
        return Solution(list(solution.col_value) if found else None, bound * unit, finished)

    def _model(self, unit: float) -> highspy.HighsLp:
        model = highspy.HighsLp()
        model.sense_ = highspy.ObjSense.kMaximize
        model.num_col_, model.num_row_ = len(self._gains), len(self._lows)
        model.col_cost_ = [gain / unit for gain in self._gains]
        model.col_lower_, model.col_upper_ = self._floors, [1.0] * len(self._gains)
        model.row_lower_, model.row_upper_ = self._lows, self._highs
        model.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
        model.a_matrix_.start_ = self._starts
        model.a_matrix_.index_ = self._columns
        model.a_matrix_.value_ = self._weights
        if any(self._integer):
            kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
            model.integrality_ = [kinds[integer] for integer in self._integer]
        return model


def _run(highs: highspy.Highs) -> None:
    """Solve on another thread, since only a waiting main thread can notice Ctrl-C.

    highspy's `startSolve` would do that, but it allows one solve at a time in the whole process.
    """

    def run() -> None:
        highs.run()
        highs.resetThreadScheduler(False)  # lets go of the workers that this thread started

    highs.HandleUserInterrupt = True
    with ThreadPoolExecutor(1) as pool:
        try:
            pool.submit(run).result()
        finally:
            highs.cancelSolve()

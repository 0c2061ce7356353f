"""The tables of a report."""

import statistics
from collections.abc import Sequence

from globopt.study.definition import Study
from globopt.study.measures import Run, contradictions, grouped, shifted_geometric_mean, solved_by_all, speed_ups
from globopt.study.records import FAILED
from globopt.study.tables import Cell, Column, Table, words


def _count(value: float) -> str:
    return f"{value:,.0f}" if isinstance(value, int) or value >= 1000 else f"{value:.1f}"


def _exact(value: float) -> str:
    return f"{value:.9g}"


class Summary:
    """Builds each table from the runs that have finished."""

    def __init__(self, study: Study, runs: Sequence[Run]) -> None:
        self.study, self.runs = study, runs
        timed = [run for run in runs if run.contender is study.baseline and run.record.seconds is not None]
        self._baseline = {run.instance.name: run.record.seconds or 0.0 for run in timed}

    def _by_method(self, runs: Sequence[Run]) -> dict[str, list[Run]]:
        found = grouped((run for run in runs if run.fits), lambda run: run.contender.label)
        return {one.label: found[one.label] for one in self.study.contenders if one.label in found}

    def _speed_up(self, runs: Sequence[Run]) -> list[Cell]:
        """Return the geometric mean and the least, or nothing without a baseline."""
        if not self._baseline:
            return []
        ratios = [] if runs[0].contender is self.study.baseline else speed_ups(runs, self._baseline)
        return [statistics.geometric_mean(ratios), min(ratios)] if ratios else [None, None]

    def contradictions(self) -> Table:
        rows: list[list[Cell]] = [
            [
                claim.instance.name,
                claim.contender.label,
                "infeasible" if claim.record.status == "infeasible" else claim.record.bound,
                witness.contender.label,
                "unbounded" if witness.record.status == "unbounded" else witness.record.objective,
            ]
            for claim, witness in contradictions(self.runs)
        ]
        columns = [*words("Instance", "Method"), Column("Bound", show=_exact)]
        columns += [*words("Contradicted by"), Column("Objective", show=_exact)]
        note = "A bound rules out a point that was found, so one of the two is wrong. Do not rely on these results."
        return Table("Contradictions", columns, rows, note, is_alarm=True)

    def failures(self) -> Table:
        failed = [run for run in self.runs if run.record.status in FAILED]
        rows = [[run.instance.name, run.contender.label, run.record.status, run.record.message] for run in failed]
        note = "These count as unsolved. The option --retry runs them again."
        return Table("Failed runs", words("Instance", "Method", "Status", "Cause"), rows, note, is_alarm=True)

    def overall(self) -> Table:
        settings, common = self.study.settings, solved_by_all(self.runs)
        rows: list[list[Cell]] = []
        for label, runs in self._by_method(self.runs).items():
            records = [run.record for run in runs if run.instance.name in common and run.record.is_solved]
            counts = [_present(records, "nodes"), _present(records, "branchings")]
            means = [shifted_geometric_mean([run.charged for run in runs], settings.time_shift)]
            means += [shifted_geometric_mean(values, settings.node_shift) for values in counts]
            rows.append([label, len(runs), _solved(runs), *means, *self._speed_up(runs)])
        over = "Shifted geometric mean"
        columns = [*words("Method"), Column("Runs"), Column("Solved"), Column("seconds", over)]
        columns += [Column("nodes", over, _count), Column("branchings", over, _count)]
        note = (
            f"The shifts are {settings.time_shift:g} s and {settings.node_shift:g} nodes or branchings. An unsolved "
            f"run counts as its time limit. Nodes and branchings are over the instances that all solved: {len(common)}."
        )
        if self.study.baseline and self._baseline:
            columns += [Column("geometric mean", "Speed-up"), Column("least", "Speed-up")]
            note += f" A speed-up is the time of {self.study.baseline.label} over the method's."
        return Table("Overall", columns, rows, note)

    def by_size(self) -> Table:
        rows: list[list[Cell]] = []
        for group, members in grouped(self.runs, lambda run: run.instance.group).items():
            for label, runs in self._by_method(members).items():
                row: list[Cell] = [group, label, len(runs), _solved(runs)]
                for measure in ("seconds", "nodes", "branchings"):
                    values = _present([run.record for run in runs], measure)
                    row += [min(values), statistics.fmean(values), max(values)] if values else [None] * 3
                rows.append(row + self._speed_up(runs)[:1])
        columns = [*words("Instances", "Method"), Column("Runs"), Column("Solved")]
        columns += [Column(head, "Seconds") for head in ("min", "mean", "max")]
        columns += [Column(head, over, _count) for over in ("Nodes", "Branchings") for head in ("min", "mean", "max")]
        columns += [Column("Speed-up")] if self._baseline else []
        note = (
            "Nodes are regions bounded, and branchings regions split. A run that met a limit counts as far as it got."
        )
        return Table("By size", columns, rows, note, is_grouped=True)

    def misfits(self) -> Table:
        rows: list[list[Cell]] = []
        for label, runs in grouped((run for run in self.runs if not run.fits), lambda run: run.contender.label).items():
            for reason, same in grouped(runs, lambda run: run.record.message or "").items():
                where = same[0].instance.name + (f" and {len(same) - 1} more" if len(same) > 1 else "")
                rows.append([label, "all" if len(same) == len(self.study.instances) else where, reason])
        return Table("Combinations that do not fit", words("Method", "Instances", "Reason"), rows)

    def methods(self) -> Table:
        rows: list[list[Cell]] = []
        for label, runs in self._by_method(self.runs).items():
            options = runs[0].contender.options
            limits = ", ".join(f"{key}={value:g}" for key, value in options.items() if isinstance(value, int | float))
            recipes = dict.fromkeys(", ".join(run.record.parts) for run in runs if run.record.parts)
            rows += [[label, recipe, limits] for recipe in recipes or [""]]
        return Table("Methods", words("Method", "Parts used", "Limits"), rows, is_grouped=True)

    def environment(self) -> Table:
        known = [run.record.environment for run in self.runs if run.record.environment]
        values = {key: dict.fromkeys(one.get(key, "none") for one in known) for key in {k: 0 for e in known for k in e}}
        mixed = [key for key, found in values.items() if len(found) > 1]
        note = f"The runs differ in {', '.join(mixed)}, so their times may not be comparable." if mixed else ""
        rows = [[key, "; ".join(found)] for key, found in values.items()]
        return Table("Hardware and versions", words("Item", "Value"), rows, note)

    def all_runs(self) -> Table:
        measures = ("status", "objective", "bound", "seconds", "nodes", "branchings", "message")
        rows = [
            [run.instance.name, run.instance.group, run.contender.label, *(getattr(run.record, m) for m in measures)]
            for run in self.runs
        ]
        columns = [*words("Instance", "Group", "Method", "Status"), Column("Objective", show=_exact)]
        columns += [Column("Bound", show=_exact), *map(Column, ("Seconds", "Nodes", "Branchings")), *words("Message")]
        return Table("All runs", columns, rows, is_grouped=True)


def _solved(runs: Sequence[Run]) -> int:
    return sum(run.record.is_solved for run in runs)


def _present(records: Sequence[object], measure: str) -> list[float]:
    return [value for record in records if (value := getattr(record, measure)) is not None]

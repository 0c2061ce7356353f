"""The tables of a report."""

import statistics
from collections.abc import Sequence

from globopt.hooks.offers import ROLES
from globopt.study.definition import Study
from globopt.study.measures import (
    Run,
    blocks,
    by_instance,
    comparable,
    contradictions,
    grouped,
    shifted_geometric_mean,
    solved_by_all,
    speed_ups,
)
from globopt.study.records import FAILED
from globopt.study.schema import Limits
from globopt.study.tables import Cell, Column, Table, words
from globopt.study.text import factor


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
        ratios = speed_ups((run for run in runs if run.contender is not self.study.baseline), self._baseline)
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

    def differences(self) -> Table:
        """What differs between our methods on one and the same instance: parts, and options of the solve."""
        keys = (*ROLES, "workers", *Limits.__struct_fields__)
        ours = [run for run in self.runs if run.roles]
        differing: dict[str, list[Run]] = {}
        for rivals in by_instance(ours).values():
            for key in keys:
                if len({_setting(run, key) for run in rivals}) > 1:
                    differing.setdefault(key, []).extend(rivals)
        heads = [key for key in keys if key in differing]
        rows: list[list[Cell]] = []
        for label in self._by_method(ours) if heads else ():
            used = ([_setting(run, key) for run in differing[key] if run.contender.label == label] for key in heads)
            rows.append([label, *(", ".join(dict.fromkeys(settings)) for settings in used)])
        if len(heads) == 1:
            return Table(f"The methods differ in the {heads[0]} alone", words("Method", *heads), rows)
        note = "A difference in the results may come from any of these."
        title = f"The methods differ in {', '.join(heads[:-1])} and {''.join(heads[-1:])}"
        return Table(title, words("Method", *heads), rows, note)

    def _means(self, runs: Sequence[Run]) -> dict[str, list[Cell]]:
        """Return each method's means and speed-ups over comparable runs."""
        settings, solved, found = self.study.settings, solved_by_all(runs), {}
        for label, own in self._by_method(runs).items():
            records = [run.record for run in own if run.instance.name in solved and run.record.is_solved]
            counts = [_present(records, "nodes"), _present(records, "branchings")]
            means = [shifted_geometric_mean([run.charged for run in own], settings.time_shift)]
            means += [shifted_geometric_mean(values, settings.node_shift) for values in counts]
            found[label] = [*means, *self._speed_up(own)]
        return found

    def _mean_columns(self) -> list[Column]:
        over = "Shifted geometric mean"
        columns = [Column("seconds", over), Column("nodes", over, _count), Column("branchings", over, _count)]
        return columns + [Column(head, "Speed-up", factor) for head in ("geometric mean", "least") if self._baseline]

    def overall(self) -> Table:
        settings, common, columns = self.study.settings, comparable(self.runs), self._mean_columns()
        means, compared = self._means(common), self._by_method(common)
        rows: list[list[Cell]] = [
            [label, len(runs), _solved(runs), len(compared.get(label, ())), *means.get(label, [None] * len(columns))]
            for label, runs in self._by_method(self.runs).items()
        ]
        note = (
            "Runs are on the instances that a method fits. The means compare the methods on those that "
            f"{'all' if len(means) == len(rows) else 'the most'} of them fit: {len(by_instance(common))}. "
            "An unsolved run counts as its time limit. "
            f"Nodes and branchings are over the instances that all solved: {len(solved_by_all(common))}. "
            f"The shifts are {settings.time_shift:g} s and {settings.node_shift:g} nodes or branchings."
        )
        if self.study.baseline and self._baseline:
            note += f" Faster and slower are against {self.study.baseline.label}."
        return Table("Overall", [*words("Method"), *map(Column, ("Runs", "Solved", "Compared")), *columns], rows, note)

    def other_blocks(self) -> Table:
        """The comparisons that `overall` leaves out."""
        rows: list[list[Cell]] = []
        for block in blocks(self.runs)[1:]:
            if len(methods := self._by_method(block)) > 1:
                for label, means in self._means(block).items():
                    rows.append([_where(methods[label]), label, len(methods[label]), _solved(methods[label]), *means])
        columns = [*words("Instances", "Method"), Column("Runs"), Column("Solved"), *self._mean_columns()]
        return Table("On the instances that only some methods fit", columns, rows, is_grouped=True)

    def by_size(self) -> Table:
        rows: list[list[Cell]] = []
        for group, members in grouped(self.runs, lambda run: run.instance.group).items():
            common = self._by_method(comparable(members))
            for label, runs in self._by_method(members).items():
                row: list[Cell] = [group, label, len(runs), _solved(runs)]
                for measure in ("seconds", "nodes", "branchings"):
                    values = _present([run.record for run in common.get(label, runs)], measure)
                    row += [min(values), statistics.fmean(values), max(values)] if values else [None] * 3
                rows.append(row + self._speed_up(common.get(label, runs))[:1])
        columns = [*words("Instances", "Method"), Column("Runs"), Column("Solved")]
        columns += [Column(head, "Seconds") for head in ("min", "mean", "max")]
        columns += [Column(head, over, _count) for over in ("Nodes", "Branchings") for head in ("min", "mean", "max")]
        columns += [Column("Speed-up", show=factor)] if self._baseline else []
        note = (
            "Nodes are regions bounded, and branchings regions split. A run that met a limit counts as far as it got. "
            "Where a method fits only some instances of a size, all are measured on those."
        )
        return Table("By size", columns, rows, note, is_grouped=True)

    def misfits(self) -> Table:
        rows: list[list[Cell]] = []
        for label, runs in grouped((run for run in self.runs if not run.fits), lambda run: run.contender.label).items():
            for reason, same in grouped(runs, lambda run: run.record.message or "").items():
                rows.append([label, "all" if len(same) == len(self.study.instances) else _where(same), reason])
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


def _setting(run: Run, key: str) -> str:
    """Return the part that a run had in a role, or the value of one of its options."""
    return run.roles[key] if key in ROLES else str(run.contender.options.get(key, "default"))


def _where(runs: Sequence[Run]) -> str:
    return runs[0].instance.name + (f" and {len(runs) - 1} more" if len(runs) > 1 else "")


def _solved(runs: Sequence[Run]) -> int:
    return sum(run.record.is_solved for run in runs)


def _present(records: Sequence[object], measure: str) -> list[float]:
    return [value for record in records if (value := getattr(record, measure)) is not None]

"""CSV in and out."""

import csv
import subprocess
import sys
from pathlib import Path

import pytest

import globopt
from globopt import InputError
from globopt_transport import ProductionTransport, read_table, write_shipments

EXAMPLE = Path(__file__).parents[2] / "examples" / "transport_plants.csv"
PLAIN = ",Köln,B,Capacity\nF,1.5,-,1200\nG,-2,3,40\nDemand,10,20.25,\n"
MEANING = {
    "variables": ["F", "G"],
    "warehouses": ["Köln", "B"],
    "capacity": [1200, 40],
    "demand": [10, 20.25],
    "shipping_cost": [[1.5, None], [-2, 3]],
}


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "table.csv").write_bytes(text.encode(encoding))
        return tmp_path / "table.csv"

    return save


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (PLAIN, "utf-8"),
        (PLAIN.replace("\n", "\r\n"), "utf-8-sig"),
        (PLAIN.replace("\n", "\r"), "cp1252"),
        (PLAIN.replace(",", "\t"), "utf-16"),
        ("sep=;\nvon/nach;Köln;B;Supply (t)\nF;1,5;;1.200\nG;-2;3;40\nDEMAND:;10;20,25;\n", "cp1252"),
        ('Costs, per ton\n\n,,,,\n,Plant,Köln,B,capacity\n,F,$1.50,n/a,"1,200"\n,G, (2) ,3,40\n,,,,\n'
         ",demand,10,20.25,30.25\n,Prices of May\n", "utf-8"),
        ("Plant;Capacity;Köln;B;Total\nDemand;;10;20,25;30,25\nF;1\u00a0200;1,5 €;x;0\nG;4E1;\u22122;3;0\n", "utf-8"),
        ("Capacity,Köln,B,Plant\n1200,1.5,,F\n40,-2,3,G\n,10,20.25,Demand\n", "utf-8"),
        (",F,G,Demand\nKöln,1.5,-2,10\nB,,3,20.25\nCapacity,1200,40\n", "utf-8"),
    ],
)  # fmt: skip
def test_a_table_as_spreadsheets_save_it(saved, text, encoding):
    found = globopt.read(saved(text, encoding)).to_dict()
    assert {key: found[key] for key in MEANING} == MEANING


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("a,b\n1,2\n", 'no column is headed "capacity"'),
        (PLAIN.rpartition("Demand")[0], 'no row starts with "demand"'),
        (PLAIN.replace("1.5", "1.S"), "line 2, column 2: is '1.S'; expected a cost"),
        (PLAIN.replace("1.5", "1,5"), "line 1, column 5: this warehouse has no name"),
        (PLAIN.replace(",20.25,", ""), "line 4, column 3: is empty; expected a demand"),
        (PLAIN.replace("G,-2,3,40", "G,-2,40"), "line 3, column 4: is empty; expected a capacity"),
        (PLAIN.replace("40", "-40"), "line 3, column 4: .* must not be negative"),
        (PLAIN.replace("40", "1e999"), "line 3, column 4: is '1e999'"),
        (PLAIN.replace("G", "F"), "line 3, column 1: 'F' stands twice"),
        (PLAIN + "Fixed cost,1,2,\n", "line 5, column 1: 'Fixed cost' stands among the factory names"),
        (";A;Capacity\nF;1;1.200\nDemand;5;\n", "line 2, column 3: '1.200' can be 1.2 or 1200"),
        (";A;Capacity\nF;1,5;2.5\nDemand;5;\n", "line 2, column 3: .* decimal mark is ','"),
        (",A,Capacity,Exponent\nF,1,2,1.5\nDemand,1\n", "line 2, column 4: .* a concave cost"),
    ],
)
def test_a_table_with_a_fault(saved, text, message):
    with pytest.raises(InputError, match=f"table.csv: {message}"):
        globopt.read(saved(text))


def test_the_decimal_mark_can_be_given(saved):
    path = saved(";A;Capacity\nF;1;1.200\nDemand;1;\n")
    assert [read_table(path, decimal=mark).capacity[0] for mark in ".,"] == [1.2, 1200]


def test_the_columns_of_production_cost_and_the_argument_add_up(saved):
    path = saved(",A,Capacity,Fixed cost,Unit cost,Exponent\nF,1,9,100,3,0.5\nG,1,inf,,2,\nDemand,5\n")
    problem = read_table(path, {"constant": 7, "linear": [0, 10]})
    assert problem.production_cost(problem.demand * 0 + [4, 1]) == 100 + 3 * 2 + 2 + 7 + 10


def test_names_stay_text_in_the_shipments(tmp_path):
    names = ["=1+1", "+a", "-b", "@c", ' =d;"e"\n', "Köln"]
    problem = ProductionTransport([9], [1.5] * 6, [[0.1] * 6], variables=["=F"], warehouses=names)
    write_shipments(problem, globopt.solve(problem), tmp_path / "plan.csv")
    with open(tmp_path / "plan.csv", encoding="utf-8-sig", newline="") as file:
        head, *rows = csv.reader(file)
    assert head == ["factory", "warehouse", "amount", "unit_cost", "cost"]
    assert rows == [["'=F", name if name == "Köln" else f"'{name}", "1.5", "0.1", "0.15"] for name in names]


def test_the_command_reads_a_table_and_writes_the_plan(tmp_path):
    command = [sys.executable, "-m", "globopt", "solve", EXAMPLE, "--output", tmp_path / "plan.csv"]
    shown = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert all(word in shown for word in ("production cost", "shipping cost", "Leipzig", "Linz"))
    with open(tmp_path / "plan.csv", newline="") as file:
        assert sum(float(row["amount"]) for row in csv.DictReader(file)) == 700.5

import os
import subprocess
import sys

import numpy as np
import pytest

from mccover.inputs.limits import MAX_BINS
from mccover.inputs.read import read_analysis

CLEAN = """bin,data,signal,signal_var,top,top_err
low,1520,20.5,2.25,1500.25,12.5
mid,990,90,9,900,10
high,340,40,4,300,5
"""
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
HEADER, *ROWS = CLEAN.splitlines()

RESPELLINGS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN,
    "grouped digits": GERMAN.replace("1500,25", "1.500,25").replace("1520", "1.520"),
    "quoted groups": CLEAN.replace("1500.25", '"1,500.25"'),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "quoted": "\n".join('"' + line.replace(",", '","') + '"' for line in CLEAN.splitlines()),
    "title": 'Yields, 2018 "final\n\n' + CLEAN,
    "excel hint": "sep=;\n" + GERMAN,
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n,,,,,\n"),
    "empty columns": CLEAN.replace("\n", ",,\n"),
    "upper case": CLEAN.upper(),
    "spaces in names": CLEAN.replace("_var", " Variance").replace("_err", " error"),
    "numpy header": "# " + CLEAN,
    "comments": CLEAN.replace("mid", "# checked, 3 times\nmid"),
    "totals": CLEAN + "Total,2850,150.5,,2700.25,\n",
    "totals among remarks": CLEAN.replace("bin", "region") + "Total,2850,150.5,15,2700.25,16\n",
    "pandas index": "\n".join([f",{HEADER}", *(f"{k},{row}" for k, row in enumerate(ROWS))]),
    "exponents": CLEAN.replace("900", "9.0E+02"),
}


def test_a_table_gives_free_strengths(write):
    path = write("t.csv", CLEAN)
    analysis = read_analysis(path)
    model = analysis.model
    assert model.parameter_names == model.template_names == ("signal", "top")
    assert model.bin_labels == ("low", "mid", "high")
    assert model.prediction(np.array([2, 1])).tolist() == [1541.25, 1080, 380]
    assert model.variances.tolist() == [[2.25, 9, 4], [156.25, 100, 25]]
    assert np.isinf(model.prior_width).all()
    assert analysis.data.tolist() == [1520, 990, 340]
    assert (analysis.notices, analysis.warnings, analysis.sources) == ((), (), (path,))


@pytest.mark.parametrize("kind", RESPELLINGS)
def test_a_respelling_gives_the_same_numbers(write, numbers, kind):
    clean = read_analysis(write("clean.csv", CLEAN))
    assert numbers(read_analysis(write("other.CSV", RESPELLINGS[kind]))) == numbers(clean)


@pytest.mark.parametrize("kind", ["title", "comments", "totals"])
def test_a_skipped_line_is_noticed(write, kind):
    (notice,) = read_analysis(write("t.csv", RESPELLINGS[kind])).notices
    assert notice.startswith("Skipped")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("s;s_var\n1,234;1\n2;2\n", "line 2, column 's': '1,234' may mean 1234 or 1.234"),
        (GERMAN.replace("12,5", "12.5"), "line 2, column 'top_err': '12.5' has another decimal"),
        (CLEAN.replace("20.5", "20,5"), "line 2: 7 cells, but the header on line 1 has 6"),
        (CLEAN.replace("900", "NaN"), "column 'top', bin mid: the content is nan"),
        (CLEAN.replace("900", "inf"), "column 'top', bin mid: the content is inf"),
        (CLEAN.replace("900", "#N/A"), "line 3, column 'top': '#N/A' is not a number"),
        (CLEAN.replace("900", ""), "line 3, column 'top': the cell is empty"),
        (CLEAN.replace(",9,", ",-9,"), "column 'signal_var', bin mid: the variance is -9"),
        (CLEAN.replace(",10", ",-10"), "column 'top_err', bin mid: the error is -10"),
        (CLEAN.replace("990", "-1"), "column 'data', bin mid: the number of events is -1"),
        (CLEAN[:-7], "line 4, column 'top': the cell is empty"),
        (CLEAN.replace("top,", "Signal,"), "two columns are named 'Signal'"),
        (CLEAN.replace("top_err", "tops_err"), "belongs to no column 'tops'. Did you mean 'top'?"),
        ("s,s_var,s_err\n1,1,1\n", "both 's_var' and 's_err'"),
        ("s,s_var,b\n1,1,9 ± 1\n2,1,7 +/- 1\n", "column 'b': '9 ± 1' is not a number"),
        ("bin,data\n0,1\n", "there is no process"),
        (HEADER, "found no table"),
        ("\n".join(ROWS), "found no table"),
        ("", "found no table"),
        (b"PK\x03\x04\x14\0\0\0", "not a text file"),
    ],
)
def test_a_bad_table_is_named_with_its_place(write, refusal, content, message):
    text = refusal(read_analysis, write("t.csv", content))
    assert "t.csv" in text
    assert message in text


def test_missing_variances_ask_for_the_mc_ratio(write, refusal):
    path = write("t.csv", "s,s_var,b\n10,1,200\n30,3,100\n")
    message = refusal(read_analysis, path)
    assert "column 'b': the MC variances are missing" in message
    assert "--mc-ratio" in message
    analysis = read_analysis(path, mc_ratio=4)
    assert analysis.model.variances.tolist() == [[1, 3], [50, 25]]
    assert analysis.data is None
    assert "above 0" in refusal(read_analysis, path, mc_ratio=0)


def test_the_poi_is_chosen_by_name(write, refusal):
    path = write("t.csv", CLEAN)
    model = read_analysis(path, poi="Top").model
    assert model.prediction(np.array([1, 0])).tolist() == [1500.25, 900, 300]
    assert "Did you mean 'top'? Possible POIs: signal, top." in refusal(
        read_analysis, path, poi="tp"
    )


@pytest.mark.parametrize("count", ["0", "-3", "blind", "", '"1,5"'])
def test_nothing_blind_depends_on_the_data(write, numbers, count):
    one = read_analysis(write("t.csv", CLEAN), asimov=True)
    other = read_analysis(write("t.csv", CLEAN.replace("1520", count)), asimov=True)
    assert one.data is None
    assert (numbers(one), one.notices) == (numbers(other), other.notices)


def test_sizes_beyond_the_limits_are_refused(write, refusal):
    path = write("t.csv", "s,s_var\n" + "1,1\n" * (MAX_BINS + 1))
    assert "200,001 bins are above the limit" in refusal(read_analysis, path)
    os.truncate(path, 300_000_000)
    assert "300.0 MB, above the limit" in refusal(read_analysis, path)


def test_other_files_are_refused_with_a_remedy(write, tmp_path, refusal):
    os.mkfifo(tmp_path / "pipe.csv")
    assert "not a regular file" in refusal(read_analysis, tmp_path / "pipe.csv")
    assert "no such file" in refusal(read_analysis, tmp_path / "absent.csv")
    assert "analysis YAML" in refusal(read_analysis, write("h.root", ""))
    assert "Give a table" in refusal(read_analysis, write("a.pkl", ""))
    assert "only a workspace" in refusal(read_analysis, write("t.csv", CLEAN), patch="p.json")


@pytest.mark.parametrize(
    "options", [{}, {"effects": "multiply", "set": "top=2"}, {"poi": "top", "asimov": True}]
)
def test_a_table_is_the_yaml_that_names_its_columns(write, numbers, options):
    table = write("t.csv", CLEAN)
    described = write("a.yaml", "{file: t.csv, data: data, processes: {signal: signal, top: top}}")
    assert numbers(read_analysis(table, **options)) == numbers(read_analysis(described, **options))


def test_reading_a_table_imports_no_slow_library(write):
    slow = {"h5py", "numba", "pandas", "pydantic", "pyhf", "uproot", "yaml"}
    program = "import sys, mccover; mccover.read_analysis(sys.argv[1]); print(*sys.modules)"
    command = [sys.executable, "-c", program, write("t.txt", CLEAN)]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert not slow & set(loaded)

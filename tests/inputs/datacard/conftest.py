import numpy as np
import pytest
from writers import write_root

from mccover import read_analysis

NOMINAL = {"sig": [2.0, 9.0, 4.0], "top": [50.0, 30.0, 10.0], "rare": [3.0, 0.8, 0.0]}
VARIED = {
    "top_jesUp": [58.0, 29.0, 8.0],
    "top_jesDown": [46.0, 30.0, 13.0],
    "top_tuneUp": [49.0, 33.0, 8.05],
    "top_tuneDown": [52.0, 27.0, 11.0],
    "sig_jesUp": [2.5, 9.0, 4.0],
    "sig_jesDown": [1.5, 9.5, 3.0],
}
HEADER = """imax 1
jmax 2
shapes * * shapes.root $CHANNEL/$PROCESS $CHANNEL/$PROCESS_$SYSTEMATIC
bin SR
observation 112
bin SR SR SR
process sig top rare
process 0 1 2
rate 15 90 3.8
"""
COUNTING = """imax *
bin a b
observation 12 40
bin a a b b
process s t t u
process 0 1 1 2
rate 4 8 30 5
"""


class Cards:
    """Writes a card beside its histograms. Its lines start at 10, or at 8 if it only counts."""

    def __init__(self, folder):
        self.path = folder / "card.txt"
        self.header, self.counting = HEADER, COUNTING
        contents = {name: np.array(values) for name, values in (NOMINAL | VARIED).items()}
        self.histograms = {name: (values, 0.5 * values) for name, values in contents.items()}
        self.histograms["data_obs"] = np.array([57.0, 41.0, 14.0]), None

    def __getitem__(self, name):
        return self.histograms[name][0]

    def write(self, text):
        named = {f"SR/{name}": pair for name, pair in self.histograms.items()}
        if "shapes.root" in text:
            write_root(self.path.with_name("shapes.root"), named)
        self.path.write_text(text)
        return self.path

    def templates(self, lines="", **options):
        return read_analysis(self.write(self.header + lines), **options)

    def counts(self, lines="", **options):
        return read_analysis(self.write(self.counting + lines), **options)


@pytest.fixture
def cards(tmp_path):
    return Cards(tmp_path)

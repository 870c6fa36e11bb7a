"""The commands, outputs and links of the README and the guides."""

import os
import re
import subprocess

import numpy as np
import pytest
import uproot
from campaigns import MCCOVER, REPOSITORY

STARTS = sorted(f"docs/start/{page.name}" for page in REPOSITORY.glob("docs/start/*.md"))
PAGES = ["README.md", "CONTRIBUTING.md", "config/README.md", "results/README.md", *STARTS]
PAGES += sorted(f"docs/{page.name}" for page in REPOSITORY.glob("docs/*.md"))
CHECKOUT = ("Makefile", "Snakefile", "pyproject.toml", "envs", "config", "profiles", "workflow")


def blocks(page):
    """The text before each code block, its language and its content."""
    return re.findall(r"(.*?)```(\w*)\n(.*?)```", (REPOSITORY / page).read_text(), re.DOTALL)


def squeezed(text):
    return [" ".join(line.split()) for line in text.splitlines() if line]


@pytest.fixture
def shell(tmp_path):
    """Run a script as at the top of an installed checkout, and give what it prints."""
    for name in CHECKOUT:
        (tmp_path / name).symlink_to(REPOSITORY / name)
    # The environment of the tests, which may be conda's, stands in for .venv.
    (tmp_path / ".venv/bin").mkdir(parents=True)
    (tmp_path / ".venv/bin/activate").touch()
    environment = os.environ | {"PATH": f"{MCCOVER.parent}:{os.environ['PATH']}"}

    def run(script):
        command = ["bash", "-e", "-c", script]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run


@pytest.mark.slow
def test_the_guide_prints_what_it_shows(shell, tmp_path, capsys):
    for before, language, content in blocks("docs/analysis.md"):
        if language == "yaml":
            (tmp_path / re.search(r"Save this as `(.*?)`", before)[1]).write_text(content)
        elif language == "sh":
            printed = shell(content)
        elif language == "text":
            assert set(squeezed(content)) <= set(squeezed(printed)), printed
        else:
            exec(content, {})
            assert capsys.readouterr().out.startswith("safe 0.0")


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", ["README.md", "config/README.md", "docs/configuration.md", "docs/review.md", *STARTS]
)
def test_commands_run(shell, page):
    scripts = [content for _, language, content in blocks(page) if language == "sh"]
    assert scripts
    for script in scripts:
        # Whole campaigns, and the tests themselves, are only planned.
        shell(re.sub(r"(?m)^((?:make|snakemake|mccover run) [^#\n]*)", r"\1 --dry-run ", script))


@pytest.mark.slow
def test_the_recipe_for_folds_runs(shell, tmp_path, monkeypatch, capsys):
    rng = np.random.default_rng(1)
    for name, mass in (("top", rng.normal(170, 40, 20_000)), ("signal", rng.normal(220, 10, 5000))):
        masses = {"mass": mass, "mass_up": 1.01 * mass, "mass_down": 0.99 * mass}
        with uproot.recreate(tmp_path / f"{name}.root") as file:
            file["Events"] = masses | {"event": np.arange(len(mass)), "weight": 0 * mass + 0.1}
    (*_, declared), _, (*_, recipe) = blocks("docs/noise.md")
    shell(declared)
    monkeypatch.chdir(tmp_path)
    exec(recipe, {})
    assert capsys.readouterr().out.strip() in ("safe", "at_risk", "unknown")


def test_the_readme_shows_what_check_prints(shell):
    (*_, script), (*_, shown) = blocks("README.md")[1:3]
    assert set(squeezed(shown)) <= set(squeezed(shell(script)))


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    page = REPOSITORY / page
    for file, anchor in re.findall(r"\]\((?!https://)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.is_file(), file
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text().lower())
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]

import re

import pytest
import yaml
from campaigns import REPOSITORY, TABLE

from mccover.campaign.planning.config import SCALE_KEYS, Config, ModelEntry, load_config
from mccover.campaign.planning.from_config import make_plan
from mccover.errors import InputError


@pytest.fixture
def plan_of(tmp_path):
    (tmp_path / "table.csv").write_text(TABLE)

    def plan_of(text, encoding="utf-8", **overrides):
        (tmp_path / "study.yaml").write_text(text, encoding=encoding)
        return make_plan(load_config([tmp_path / "study.yaml"], overrides)).plan

    return plan_of


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "key: value"),
        ("toy: 5", "unknown key 'toy'. Did you mean 'toys'?"),
        ("models: [{nbins: 20}]", "models[0]: unknown key 'nbins'. Did you mean 'n_bins'?"),
        ("methods: [gauss_bb.scor]", "Did you mean 'gauss_bb.score'?"),
        ("methods: [gauss.score]", "needs a full Barlow-Beeston"),
        ("models: [{}, {n_bins: [20, 21]}]", "models[1]: n_bins must be even"),
        ("models: [{epsilon: 0}]", "must not be 0"),
        ("models: [{epsilon: .nan}]", "finite"),
        ("models: [{n_events: -5}]", "n_events: should be greater than 0; got -5"),
        ("models: [{n_events: 2 million}]", "such as 0.5 or 2e6"),
        ("models: [{mc_ratio: 0}]", "mc_ratio: should be greater than 0"),
        ("models: [{mc_ratio: {signal: 1}}]", "'background' is missing"),
        ("models: [{mc_ratio: {signal: 1, backgrond: 1}}]", "Did you mean 'background'?"),
        ("models: [{n_bins: []}]", "n_bins: "),
        ("models: [{poi: diference}]", "Did you mean 'difference'?"),
        ("models: [{poi: ''}]", "poi"),
        ("models: [{mc_scale: 4}]", "'mc_scale' applies to a model with a `file`"),
        ("models: [{file: table.csv, n_bins: 4}]", "'n_bins' applies to the toy model"),
        ("models: [{file: table.csv, truth: true}]", "'denoised' or 'observed'"),
        ("models: [{file: absent.csv}]", "absent.csv: no such file"),
        ("models: [{toys: 5}, {toys: 6}]", "with 5 toys, and this one with 6"),
        ("models: []", "models: the list is empty"),
        ("models: table.csv", "`key: value` pairs"),
        ("toys: -1", "toys: should be greater than or equal to 1"),
        ("toys: 10.5", "toys: "),
        ("toys: true", "expected a number"),
        ("shifts: [-20]", "Shift -20 moves signal"),
        ("cl: 95", "between 0 and 1"),
        ("cl: 0.999\nmethods: gauss_bb.profiled_fc", "needs at least 999 ensemble toys"),
        ("name: ../elsewhere", "cannot name a folder"),
        ("name: store", "cannot name a folder"),
        ("cluster: {kind: slurn}", "Did you mean 'slurm'?"),
    ],
)
def test_a_bad_config_gets_one_message(plan_of, text, message):
    with pytest.raises(InputError, match=re.escape(message)) as caught:
        plan_of(text)
    assert "study.yaml" in str(caught.value)
    assert "\n" not in str(caught.value)


def test_spellings_of_one_campaign_give_one_plan(plan_of):
    plain = plan_of("toys: 1000\nshifts: [0]\nmodels: [{n_events: 2000000, mc_ratio: 4}]")
    others = [
        plan_of("toys: 1e3\nshifts: -0.0\nmodels: {n_events: [2e6, 2.0E+6], mc_ratio: 4.0}"),
        plan_of(
            "toys: 1_000\nshifts: 0\nmodels:\n- mc_ratio: {signal: 4, background: 4}", "utf-16"
        ),
        plan_of("shifts: [0]", toys=1000.0, models=[{"n_events": "2e6", "mc_ratio": "4"}]),
    ]
    assert plain.points[0].key == "n_events=2000000,epsilon=0.03,n_bins=200,mc_ratio=4,poi=signal"
    for other in others:
        assert [point.model_dump_json() for point in other.points] == [
            plain.points[0].model_dump_json()
        ]


def test_lists_make_a_grid_and_entries_for_one_point_merge(plan_of):
    plan = plan_of(
        """
        toys: 10
        shifts: [0]
        methods: [gauss.plr]
        models:
          - {poi: [signal, difference], mc_ratio: [1, {signal: 1, background: 4}]}
          - {methods: [gauss.hessian], shifts: [2], toys: 20}
        """
    )
    assert len(plan.points) == 4
    assert list(plan.points[0].cells()) == [("gauss.plr", 0, 10), ("gauss.hessian", 2, 20)]
    assert plan.points[3].labels["mc_ratio_background"] == 4


@pytest.mark.parametrize("name", ["config.yaml", "starter.yaml"])
def test_a_written_out_config_gives_the_same_plan(plan_of, name):
    plan = make_plan(load_config([REPOSITORY / "config" / name])).plan
    assert plan_of(yaml.safe_dump(plan.config)) == plan


def test_the_manual_has_every_key_with_its_default(plan_of):
    manual = (REPOSITORY / "docs" / "configuration.md").read_text()
    documented = re.findall(r"^\| `(\w+)` \| (?:`(.*?)`)?", manual, re.MULTILINE)
    assert {key for key, _ in documented} == {
        *Config.model_fields,
        *ModelEntry.model_fields,
        "generator",
    }
    for key, default in documented:
        if default and key in Config.model_fields:
            assert plan_of(f"{key}: {default}") == plan_of("{}")
        elif default:
            base = "file: table.csv," if key in ("asimov", "truth", *SCALE_KEYS) else ""
            stated, implied = (f"models: [{{{base} {more}}}]" for more in (f"{key}: {default}", ""))
            assert plan_of(stated).points == plan_of(implied).points

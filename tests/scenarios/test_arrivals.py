"""The `arrivals` and `restoration` keys."""

import json

import pytest
from openpyxl import Workbook

from scenarios.errors import InputError
from scenarios.load import scenario_from_dict
from scenarios.schema.dump import scenario_to_dict

STREAM = {"per_hour": 60, "holding_hours": 10}
HEADER = "id,source,target,service,users,arrive_s,leave_s\n"


def loaded(folder=None, **keys):
    return scenario_from_dict({"network": {"source": "nsfnet"}, **keys}, folder=folder)


def saved_and_loaded(scenario):
    return scenario_from_dict(json.loads(json.dumps(scenario_to_dict(scenario))))


def test_absent_keys_stay_out_of_saved_files():
    assert not {"arrivals", "restoration", "services"} & set(scenario_to_dict(loaded()))


def test_a_stream_is_saved_with_its_services():
    gold = {"functions": "FW", "per_user_mbps": 0.3, "min_availability": "99.9%"}
    exempt = {"source": "n1", "target": "n2", "service": "gold", "users": 1}
    scenario = loaded(
        services={"gold": gold},
        chains=[exempt | {"min_availability": None}],
        arrivals=STREAM
        | {"mix": {"gold": 2, "VoIP": 1}, "users": 10, "endpoints": ["n1", "n5"]},
        restoration={},
    )

    offers = [
        (o.share, o.chain.service, o.chain.rate_mbps) for o in scenario.arrivals.offers
    ]
    assert offers == [(2, "gold", 3), (1, "voip", 0.64)]
    assert (scenario.restoration.decide_s, scenario.restoration.boot_s) == (1, 30)
    assert saved_and_loaded(scenario) == scenario


@pytest.mark.parametrize("name", ["trace.csv", "trace.xlsx"])
def test_a_table_is_sorted_and_saved_whole(tmp_path, name):
    text = HEADER + "b,n1,n2,web,100,2 min,\na,n3,n4,voip,100,0.5,60\n"
    (tmp_path / "trace.csv").write_text(text)
    book = Workbook()
    for line in text.splitlines():
        book.active.append(line.split(","))
    book.save(tmp_path / "trace.xlsx")

    scenario = loaded(tmp_path, arrivals={"table": name})

    visits = [(v.chain.id, v.chain.rate_mbps, *v[1:]) for v in scenario.arrivals.visits]
    assert visits == [("a", 6.4, 0.5, 60), ("b", 10, 120, None)]
    assert not any("arrive_s" in note for note in scenario.notes)
    assert saved_and_loaded(scenario) == scenario


@pytest.mark.parametrize(
    ("arrivals", "table", "words"),
    [
        ({"per_hour": 1}, "", "give `per_hour` and `holding_hours`, or a `table`"),
        (STREAM | {"table": "t.csv"}, "", "`per_hour` belongs to a random stream"),
        (STREAM | {"mix": ["wbe"]}, "", "arrivals.mix.*'wbe'"),
        (STREAM | {"endpoints": ["n1", "n99"]}, "", "arrivals.endpoints.*'n99'"),
        (STREAM | {"endpoints": ["n1"]}, "", "no two end points are connected"),
        (
            {"table": "t.csv"},
            "source,target,service\nn1,n2,web\n",
            "needs a header row",
        ),
        ({"table": "t.csv"}, HEADER + "a,n1,n2,web,1,9,3\n", "row 2: must leave after"),
        (
            {"table": "t.csv"},
            HEADER + "a,n1,n2,web,1,x,3\n",
            "row 2, column 'arrive_s'",
        ),
        ({"table": "t.csv"}, HEADER + "a,n1,n0,web,1,1,3\n", "row 2.*'n0'"),
    ],
)
def test_mistakes_are_named(tmp_path, arrivals, table, words):
    (tmp_path / "t.csv").write_text(table)

    with pytest.raises(InputError, match=words):
        loaded(tmp_path, arrivals=arrivals)

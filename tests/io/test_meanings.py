"""Codes, labels and words mean the same in every format, and what may mislead is doubted."""

import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxopinion as jo
from jaxopinion.io.surveys.agents import read_agents

from .network_samples import ties

NAN = np.nan


@pytest.fixture
def log(save):
    return lambda text, **options: jo.read_log(save(text.replace(" / ", "\n")), **options)


@pytest.fixture
def network(load):
    return lambda text, **options: load(text.replace(" / ", "\n"), **options)


@pytest.fixture(params=["sav", "dta", "csv"])
def labelled(request, tmp_path):
    def read(columns, labels, **options):
        frame, path = pd.DataFrame(columns), tmp_path / f"survey.{request.param}"
        frame.insert(0, "id", range(len(frame)))
        if request.param == "sav":
            pytest.importorskip("pyreadstat").write_sav(frame, path, variable_value_labels=labels)
        elif request.param == "dta":
            frame.to_stata(path, write_index=False, value_labels=labels, version=118)
        else:
            for title, named in labels.items():
                frame[title] = [f"{c} - {named[c]}" if c in named else c for c in frame[title]]
            frame.to_csv(path, index=False)
        return jo.read_log(path, **options)

    return read


def test_a_label_for_no_answer_holds_in_its_own_wave(labelled):
    labels = {"opinion_0": {96: "n/a", 97: "Declined", 98: "dk", 99: "Declined"}}
    columns = {"opinion_0": [96, 97, 98, 99, 5], "opinion_1": [96, 97, 98, 99, 5]}
    found = labelled(columns, labels, scale=(0, 100))
    assert_allclose(100 * found.opinions, [[NAN] * 4 + [5], columns["opinion_1"]])


def test_unsure_is_an_answer_only_in_the_middle(labelled):
    labels = {f"opinion_{k}": {4: "Unsure", 8: "Not sure"} for k in (0, 1)}
    found = labelled({"opinion_0": [1, 4, 8], "opinion_1": [7, 8, 4]}, labels, scale=(1, 7))
    assert_allclose(found.opinions, [[0, 0.5, NAN], [1, NAN, 0.5]])


def test_an_unknown_label_on_a_usual_code_is_doubted(labelled):
    given = {"opinion_0": [10, 98], "opinion_1": [20, 30]}, {"opinion_0": {98: "Weet niet"}}
    with pytest.warns(jo.InputWarning, match=r"Weet niet.*missing=\[98\]"):
        labelled(*given, scale=(0, 100))
    for cure in ({"missing": 98}, {"values": "weet niet=NA"}):
        assert np.isnan(labelled(*given, scale=(0, 100), **cure).opinions[0, 1])


def test_labels_tell_arms_from_amounts(labelled):
    def effort(codes, labels, **options):
        columns = {"opinion": [1, 0, 1, 0], "effort": codes}
        return labelled(columns, {"effort": labels}, **options).effort[0].tolist()

    assert effort([1, 2, 2, 1], {1: "Letter", 2: "Placebo"}) == [1, 0, 0, 1]
    assert effort([0, 1, 2, 0], {0: "None", 1: "Once", 2: "Twice"}) == [0, 1, 2, 0]
    foreign = [1, 2, 2, 1], {1: "Visita", 2: "Testigo"}
    with pytest.warns(jo.InputWarning, match="nobody has 0"):
        effort(*foreign)
    assert effort(*foreign, values={"visita": 1, "testigo": 0}) == [1, 0, 0, 1]


@pytest.mark.parametrize("ends", [("Agree a lot", "Disagree a lot"), ("Always", "Never")])
def test_a_scale_that_runs_downwards_is_doubted(labelled, ends):
    columns = {"opinion_0": [1, 4], "opinion_1": [2, 4]}
    with pytest.warns(jo.InputWarning, match=f"towards '{ends[0]}', pass target=1"):
        labelled(columns, {"opinion_0": dict(zip((1, 4), ends))}, scale=(1, 4))
    labelled(columns, {"opinion_0": dict(zip((4, 1), ends))}, scale=(1, 4))


@pytest.mark.parametrize(
    ("labels", "doubted"),
    [
        ({1: "Helemaal eens", 5: "Helemaal oneens"}, True),
        ({1: "Strongly agree", 4: "Mostly disagree"}, True),
        ({1: "Very good"}, True),
        ({1: "Very bad", 3: "Neither agree nor disagree"}, False),
        ({1: "Much worse", 5: "Much better"}, False),
        ({1: "star", 5: "stars"}, False),
    ],
)
def test_labels_that_do_not_settle_the_target_are_doubted(labelled, labels, doubted):
    columns = {"opinion_0": [1, 3, 4, 5], "opinion_1": [2, 3, 4, 4]}
    with warnings.catch_warnings(record=True, action="always") as said:
        labelled(columns, {"opinion_0": labels}, scale=(1, 5))
    assert any("target=1" in str(warning.message) for warning in said) == doubted


@pytest.mark.parametrize(
    ("answers", "expected"),
    [
        ("Yes,No,Don't know", [1, 0, NAN]),
        ("y,0,--", [1, 0, NAN]),
        ("1 - Yes,2 - No,8 - DK", [1, 0, NAN]),
        ("0.5,DK,n.a.", [0.5, NAN, NAN]),
    ],
)
def test_yes_no_and_marks_for_no_answer(log, answers, expected):
    rows = (f"0,p{k},{answer}" for k, answer in enumerate(answers.split(",")))
    assert_array_equal(log(" / ".join(["round,agent,opinion", *rows])).opinions[0], expected)


@pytest.mark.parametrize(
    ("title", "codes", "doubted"),
    [
        ("gruppe", "2,3,2,3", True),
        ("arm", "0,1,2,0", True),
        ("visited", "1,2,,1", True),
        ("visits", "1,2,,1", False),
        ("minutes", "10,20,20,10", False),
        ("leaflets", "0,1,2,0", False),
    ],
)
def test_codes_of_arms_are_not_taken_for_amounts_in_silence(log, title, codes, doubted):
    rows = (f"p{k},0.2,{code},0.{k}" for k, code in enumerate(codes.split(",")))
    text = " / ".join([f"id,opinion_pre,{title},opinion_post", *rows])
    with warnings.catch_warnings(record=True, action="always") as said:
        log(text, columns={"effort": title})
    assert any("If they are arms" in str(warning.message) for warning in said) == doubted


def test_a_workbook_is_read_as_it_is_shown(tmp_path):
    book = openpyxl.Workbook()
    for row in [("agent", "opinion", "openness"), ("Al_x000d_", 0.07, 0.29), ("Bo", 55, 0.5)]:
        book.active.append(row)
    for cell, form in {"B2": "0.0%", "C2": "0%", "B3": '0"%"'}.items():
        book.active[cell].number_format = form
    book.save(tmp_path / "people.xlsx")
    table = read_agents(tmp_path / "people.xlsx", scale=jo.Scale(0, 100))
    assert table.agents == ("Al", "Bo")
    assert_allclose(list(table.values.values()), [[0.07, 0.55], [0.29, 0.5]])


@pytest.mark.parametrize(
    "values",
    [
        "Oui=1,non=0,plutôt, oui=0,75,avant=0,après=1,nsp=NA",
        ["oui=1,non=0", "plutôt, oui=0.75", "avant=0, après=1, nsp="],
        {"oui": True, "non": 0, "plutôt, oui": 0.75, "avant": 0, "après": 1, "nsp": None},
    ],
)
def test_a_user_says_what_words_mean(log, values):
    text = (
        "round;agent;opinion;effort;tirage / après;oui;plutôt, oui;;OUI / avant;oui;non;oui;OUI / "
        "avant;b;nsp;non;non / après;b;oui;;non"
    )
    found = log(text, values=values, assigned="tirage")
    assert found.agents == ("oui", "b")
    assert_array_equal(found.opinions, [[0, NAN], [0.75, 1]])
    assert_array_equal([found.effort[0], found.columns["tirage"]], [[1, 0], [1, 0]])


@pytest.mark.parametrize(
    ("values", "opinions", "effort"),
    [
        ("2=0", [1, 2, 3], [1, 0, 0]),
        ("1=1,2=0", [1, 2, 3], [1, 0, 0]),
        ("2=2", [1, 2, 3], [1, 2, 2]),
        ("1=3,2=2,3=1,effort:2=0", [3, 2, 1], [1, 0, 0]),
        ("opinion:2=3,2=0", [1, 3, 3], [1, 0, 0]),
    ],
)
def test_a_code_gets_its_meaning_in_one_column(log, values, opinions, effort):
    found = log("id,effort,opinion / a,1,1 / b,2,2 / c,2,3", scale=(1, 3), values=values)
    assert_allclose([1 + 2 * found.opinions[1], found.effort[0]], [opinions, effort])


@pytest.mark.parametrize(
    ("rows", "options", "refusal"),
    [
        ("0,a,1,0 / 0,b,tak,0", {}, "line 3: the opinion 'tak'.*missing=.*values=\"tak=N\""),
        ("0,a,1,1 / 0,b,0,nie", {}, "line 3: the effort 'nie'.*values=\"nie=N\""),
        ("0,a,1,tak / 0,b,0,nie", {}, 'values="tak=N,nie=N"'),
        ("0,a,1,0 / ca. 1,a,1,0 / 1,b,1,0 / 0,b,1,0", {}, "line 3: the round 'ca. 1'"),
        ("2026-01-05,a,1,0 / 5 Jan,b,1,0 / 2026-01-12,a,1,0", {}, "line 3: the round '5 Jan'"),
        ("0,a,1,0", {"values": "tak"}, "gives 'tak' no number"),
        ("0,a,1,0", {"values": "tak=jeden"}, "gives 'tak' no number"),
    ],
)
def test_a_refusal_names_the_row_and_the_cure(log, rows, options, refusal):
    with pytest.raises(jo.InputError, match=refusal):
        log(f"round,agent,opinion,effort / {rows}", **options)


def test_a_row_of_means_is_doubted_in_any_language(log):
    answers = np.array([[12, 31, 47, 58, 66, 83, 90], [20, 35, 41, 64, 70, 81, 97]])
    rows = [f"{t},p{k},{x}" for t, wave in enumerate(answers) for k, x in enumerate(wave)]
    log(" / ".join(["round,agent,opinion", *rows]), scale=(0, 100))
    rows += [f"{t},Средний,{wave.mean():.1f}" for t, wave in enumerate(answers)]
    with pytest.warns(jo.InputWarning, match="'Средний' as a person"):
        log(" / ".join(["round,agent,opinion", *rows]), scale=(0, 100))


@pytest.mark.parametrize(
    ("rounds", "later"),
    [
        (["2026-05-04T08:00+10:00", "2026-05-11T08:00+10:00"], {"T08": "T15"}),
        (["2026-05-04T23:10Z", "2026-05-11T23:10Z"], {"04T23": "05T01", "11T23": "12T01"}),
        (["2025-W52", "2026-W1", "2026-W2"], {}),
        (["KW 9 2026", "KW 10 2026"], {}),
        (["FY25 Q4", "FY26 Q1"], {}),
        (["2025H2", "2026H1"], {}),
        (["2026-05-04 08:00 PDT", "2026-05-11 08:00 PDT"], {"08:": "21:"}),
        (["home_arm_1", "home_arm_1b", "home_arm_1c", "home_arm_1d"], {"arm_1": "arm_2"}),
        (["visit_1_arm_1", "visit_1_arm_1b", "visit_2_arm_1"], {"arm_1": "arm_2"}),
    ],
)
def test_two_people_share_their_rounds(log, rounds, later):
    rows = ["round,agent,opinion"]
    for k, label in enumerate(rounds):
        rows.append(f"{label},a,0.{k}")
        for old, new in later.items():
            label = label.replace(old, new)
        rows.append(f"{label},b,0.{k}")
    assert_allclose(log(" / ".join(rows)).opinions.T, [np.arange(len(rounds)) / 10] * 2)


def test_events_get_their_order_from_records_that_each_lack_one(log):
    events = ["vorher_arm_1", "ende_arm_1", "nachher_arm_1"]
    rows = [f"p{p},{event},0.{k}" for p in range(3) for k, event in enumerate(events) if k != p]
    found = log(" / ".join(["record_id,redcap_event_name,opinion", *rows]))
    assert_allclose(np.nanmax(found.opinions, 1), [0, 0.1, 0.2])


def test_the_order_of_events_outranks_their_names(log):
    events = ["pre_arm_1", "exit_arm_1", "followup_arm_1"]
    rows = [f"{who},{event},0.{k}" for who in "ab" for k, event in enumerate(events)]
    with pytest.warns(jo.InputWarning, match="not their order"):
        found = log(" / ".join(["record_id,redcap_event_name,opinion", *rows]))
    assert_allclose(found.opinions[:, 0], [0, 0.1, 0.2])


@pytest.mark.parametrize(
    ("text", "stops"),
    [
        ("round,agent,opinion,visited / 0,a,0.1,1 / 0,b,0.2,0", True),
        (
            "round,agent,opinion,besucht / 0,a,0.1,ja / 0,b,0.2,nein / 1,a,0.3,nein / 1,b,0.2,nein",
            True,
        ),
        ("round,agent,opinion,visita / 0,a,0.1,1 / 0,b,0.2,0 / 1,a,0.3, / 1,b,0.2,", True),
        ("agent,opinion_0,bezocht,opinion_1 / a,0.1,1,0.3 / b,0.2,0,0.2", True),
        ("agent,opinion_0,condition,opinion_1 / a,0.1,Treatment,0.3 / b,0.2,Control,0.2", True),
        ("agent,opinion_0,treaty_spending,opinion_1 / a,0.1,4,0.3 / b,0.2,2,0.2", False),
        ("agent,opinion_0,female,opinion_1 / a,0.1,1,0.3 / b,0.2,0,0.2", False),
        ("round,agent,opinion,owner / 0,a,0.1,1 / 0,b,0.2,0 / 1,a,0.3,1 / 1,b,0.2,0", False),
    ],
)
def test_no_advice_is_blind_to_a_column_of_visits(cli, text, stops):
    Path("log.csv").write_text(text.replace(" / ", "\n"))
    command = "advise log.csv --network none --horizon 3 --controller neediest --draws 0"
    if stops:
        assert "--log-column effort=NAME" in cli.refuses(command)
        command += " --log-column effort=none"
    assert sorted(cli.json(command)["agents"]) == ["a", "b"]


KINDS = "von,nach,art,weight / a,b,Freund,2 / b,c,Rivale,3 / c,a,Freund,1 / d,a,Rivale,1"
GML = (
    'graph [ node [ id 1 ] node [ id 2 ] node [ id 3 ] edge [ source 1 target 2 art "Freund" ] '
    'edge [ source 1 target 3 art "Feind" ] edge [ source 2 target 3 art "Freund" weight 2 ] ]'
)


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        (KINDS, "'art' sorts the ties.*Freund=N,Rivale=N"),
        ("a,b,+ / b,c,- / c,a,+ / d,a,-", "Column '3' sorts the ties"),
        ("from,to,weight,sign / a,b,2,1 / b,c,3,-1 / c,a,1,1", "'sign' sorts the ties"),
        ("from,to,sentiment / a,b,pos / b,c,neg / c,a,pos", "'sentiment' sorts the ties"),
        ("from,to,tie_type / a,b,1 / b,c,2 / c,a,1", "'tie_type' sorts the ties"),
        ("from,to,类型 / a,b,朋友 / b,c,敌人 / c,a,朋友", "sorts the ties"),
        (GML, "'art' sorts the ties"),
        ("from,to,is_enemy / a,b,1 / b,c,0 / c,a,0", "larger 'is_enemy'"),
        ("km,a,b,c / a,0,1,20 / b,1,0,3 / c,20,3,0", "larger 'km'"),
        ("person_id,household_id / 1,1 / 2,1 / 3,2", "two kinds of thing"),
        ("ego,alter / Ana,Eva / Eva,nadie / Mar,nadie / Pau,Ana", "'nadie' as an agent"),
        ("from,to,distancia_km / a,b,2 / b,c,30", "larger 'distancia_km'"),
        (
            "socio,junta,horas / Ana,Mayo,1 / Eva,Mayo,2 / Eva,Junio,2 / Pau,Junio,1",
            "two kinds of thing",
        ),
        ("from,to,wave / a,b,1 / b,c,2", 'summed into one.*"round": "wave"'),
        ("from,to,year / a,b,2019 / a,b,2021 / b,c,2021", "'year' has 2 rounds"),
        ("von,nach,welle / a,b,1 / b,c,1 / a,b,2 / a,c,2", "'welle' has 2 rounds"),
        ("lid,avond / 1,1 / 2,1 / 3,2 / 4,2 / 4,1 / 5,2", "two kinds of thing"),
        (
            "navn,ven1,ven2 / Ib,Bo,ingen / Bo,Ib,Ea / Ea,Ib,Bo / Ole,Ea,ingen",
            "'ingen' as an agent",
        ),
    ],
)
def test_what_may_be_no_tie_is_doubted(network, text, doubt):
    with pytest.warns(jo.InputWarning, match=doubt):
        network(text)


@pytest.mark.parametrize(
    "text",
    [
        "from,to,relation / a,b,friend / b,c,family / c,a,friend / d,a,colleague",
        "from,to,wave / a,b,1 / b,c,1 / c,a,1",
        "from,to,year / a,b,1999 / b,c,2004 / c,a,2004",
        "a --- b / b --- c / c --- d",
        "from,to,interviewer / a,b,north / b,c,south / c,a,north",
        "employee_id,manager_id / 3,1 / 4,1 / 5,2 / 6,2 / 2,1",
        "from,to,from_role,to_role / a,b,nurse,doctor / b,c,doctor,nurse / c,a,nurse,nurse",
    ],
)
def test_ordinary_ties_raise_no_doubt(network, text):
    with warnings.catch_warnings(action="error"):
        assert network(text).edges > 2


@pytest.mark.parametrize(
    ("text", "values", "expected"),
    [
        (KINDS, "freund=1,rivale=0", {"a b": 2, "a c": 1}),
        ("from,to,Type,weight / a,b,1,2 / b,c,2,1", "type:1=1,type:2=0", {"a b": 2}),
        (GML, "freund=1,feind=0", {"1 2": 1, "2 3": 2}),
        ("a b oft / b c selten", "oft=3,selten=1", {"a b": 3, "b c": 1}),
        ("from,to,weight / a,b,oft / b,c,wn", "oft=3,wn=NA", {"a b": 3}),
        (",a,b,c / a,nej,ja,nej / b,ja,nej,ja / c,nej,ja,nej", "ja=1,nej=0", {"a b": 1, "b c": 1}),
    ],
)
def test_words_get_their_weights(network, text, values, expected):
    assert ties(network(text, values=values)) == expected


@pytest.mark.parametrize("ranks", ["1,2,3", "1st,2nd,3rd", "A,B,C"])
def test_a_word_that_fills_rows_up_is_nobody(network, ranks):
    text = "Ola,Jan,Ewa,Iga / Jan,Ola,Brak,Brak / Ewa,Jan,Iga,Brak / Iga,Ola,Ewa,Jan"
    with pytest.warns(jo.InputWarning, match="'Brak' as no tie"):
        found = network(f"Uczeń,{ranks} / {text}")
    assert (found.size, found.edges, found.directed) == (4, 9, True)

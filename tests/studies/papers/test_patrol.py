import gridward


def test_reproduce_patrol_has_the_case_study_and_every_trend():
    case_study, trends = gridward.reproduce("patrol", quick=True).tables
    assert [row[0] for row in case_study.rows] == ["paper", "z3", "local-search"]
    assert {row[0] for row in trends.rows} == {"4a", "4b", "5a", "5b", *(f"6{c}" for c in "abcdef")}
    assert [row[-1] for row in trends.rows if row[0] in ("5a", "5b")] == ["falls"] * 2 + [
        "rises"
    ] * 2

import gridward


def test_reproduce_finds_the_papers_order():
    (table,) = gridward.reproduce("cascade", quick=True).tables
    assert table.rows[0][1] > table.rows[1][1] > table.rows[2][1]
    assert "nowhere reversed" in table.note

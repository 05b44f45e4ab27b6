from bench import documents, ratios


def result(*seconds):
    return ratios.Result("job", 4, [(spell, 1.0) for spell in seconds], 1e-15, 1e-9)


def test_a_clear_drop_is_told_from_noise(tmp_path):
    ratios.save([result(0.15, 0.1)], tmp_path / "ratios.json")
    saved = ratios.load(tmp_path / "ratios.json")
    assert [ratios.has_dropped(result(seconds), saved) for seconds in (0.05, 0.12, 0.2)] == [False, False, True]
    assert not ratios.has_dropped(result(0.2, 0.1), saved)
    assert "DROPPED from 10x" in ratios.table([result(0.2)], saved)


def test_a_table_replaces_its_own_place_alone(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("<!-- one -->\nold\n<!-- end -->\ntext\n<!-- two -->\nkept\n<!-- end -->\n")
    documents.save_table("one", "new", page)
    assert page.read_text() == "<!-- one -->\nnew\n<!-- end -->\ntext\n<!-- two -->\nkept\n<!-- end -->\n"

"""What a run shows of its compile."""


def test_the_console_shows_the_progress_of_a_compile_on_the_run_s_cores(fresh, clean):
    fresh.write(progress=True, sizes=[1])
    assert fresh.run("--cores", "1", "--", "select").text.count("only once: 0 of 1 done") == 1
    assert "Compiling" not in clean.done.text

import io

from rich.console import Console

from orchestrator.cli.printing import StageBar


def test_the_bar_gives_the_time_left_in_slow_resumed_and_repeated_stages():
    now_s = 0
    console = Console(file=io.StringIO(), width=100, get_time=lambda: now_s)
    bar = StageBar(console)

    def shown():
        with console.capture() as captured:
            console.print(bar.get_renderable())
        return captured.get()

    bar.report("Solving [/a]", 4, 10)
    now_s = 100
    assert "Solving [/a]" in shown() and "0:01:40 so far" in shown()
    bar.report("Solving [/a]", 5, 10)
    assert "0:08:20 left" in shown()
    now_s = 130
    assert "0:07:50 left" in shown()
    bar.report("Solving [/a]", 10, 10)
    bar.report("Solving [/a]", 0, 10)
    now_s = 131
    bar.report("Solving [/a]", 1, 10)
    assert "0:00:09 left" in shown()
    bar.report("Checking", 0, 3)
    assert "Solving" not in shown()

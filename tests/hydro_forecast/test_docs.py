import re
from pathlib import Path

PAGE = Path(__file__).resolve().parents[2] / "docs" / "forecasts.md"


def test_the_own_model_example_runs_without_a_fallback():
    [example] = re.findall(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)
    names = {}
    exec(example, names)
    assert len(names["result"].prices) > 0
    assert names["result"].fallbacks.empty
